"""All that is known of the vehicle and the cameras at one step."""

import cmath
from typing import Self

from msgspec.structs import asdict

from models.vehicle import Vehicle

FIRST_MOMENT_GAIN = 2.8  # that of a vehicle with a long lever


class VehicleEstimate(Vehicle, frozen=True, forbid_unknown_fields=False):
    """The nominal model as this flight has refined it, and what holds for this flight alone."""

    # Those of `Vehicle` that a flight refines. Here they have no bounds, so that any log reads.
    thrust_scale: float
    attitude_gain: float
    attitude_lag: float
    thrust_lag: float
    delay: float
    thrust_slope: float = 1.0
    drag_tilt_gain: float = 0.0

    hover_command: float = 0.0  # the thrust that hovers in the present air, measured with no GP
    drift_gain: float = 0.0  # k of `FilterDrift`
    moment_gain: float = FIRST_MOMENT_GAIN  # these two as in `MomentFit`
    torque_load: float = 0.0
    nose: float = 0.0  # how far left of the rigid body's x axis it points
    # As in `TrimFit`, forward and left. They count once the vehicle has left its first heading.
    trim: tuple[float, float] = (0.0, 0.0)
    skew: tuple[float, float] = (0.0, 0.0)
    first_heading: float | None = None
    timing_error: float = 0.0  # the standard deviation that is left in the poses' times

    @classmethod
    def of(cls, vehicle: Vehicle, drift_gain: float = 0.0) -> Self:
        """Before anything is measured."""
        return cls(**asdict(vehicle), hover_command=vehicle.hover_thrust, drift_gain=drift_gain)

    def trim_tilt(self, heading: float) -> complex:
        """What trim adds to the true tilt, beyond what it added at the first heading."""
        return self._turned(self.trim, heading)

    def skew_tilt(self, heading: float) -> complex:
        """Likewise, what a skewed rigid body adds to the measured tilt."""
        return self._turned(self.skew, heading)

    def _turned(self, error: tuple[float, float], heading: float) -> complex:
        if self.first_heading is None:
            return 0j
        return complex(*error) * (cmath.rect(1.0, heading) - cmath.rect(1.0, self.first_heading))
