"""Keeps the model of the thrust's response true to the vehicle in flight."""

from msgspec.structs import replace

from models.vehicle import GRAVITY, Vehicle
from onboard.calibration.estimate import VehicleEstimate
from onboard.calibration.evidence import Sighting
from onboard.calibration.regression import Regression, doubts, within

PRIOR_STD = {"thrust_slope": 0.25, "thrust_lag": 0.04}
LIFE, BIAS_WALK, NOISE_STD = 600.0, 0.7, 0.2
SLOPE_RANGE, LAG_RANGE = (0.6, 1.8), (0.02, 0.18)
# In shares of full scale: what the busiest motor spends on a moment worth a radian, what it may
# give with room for the rest, and how quickly (1/s) a peak of thrust is forgotten.
MIXER_SHARE, SATURATION, FORGET_RATE = 0.9, 0.9, 0.3


class ThrustFit:
    """Fits Δ_z = δslope·∂T/∂slope + δlag·∂T/∂lag + bias.

    The estimator's filter colours Δ_z, so both sensitivities pass through a copy of it. They go
    together as one complex number, the slope's + i·the lag's. What the loop feeds back of gusts and
    noise makes the slope come out too high, if anything, which lowers the loop's gain.
    """

    def __init__(self, vehicle: Vehicle, preset: Vehicle) -> None:
        self._first = vehicle
        self._fit = Regression(doubts(vehicle, preset, PRIOR_STD), LIFE, BIAS_WALK, NOISE_STD)
        self._thrust: float | None = None  # as a share of full scale
        self._lagged_rate = self._highest = 0.0
        self._p = self._v = self._d = self._gained = 0j

    def see(self, seen: Sighting, vehicle: Vehicle) -> None:
        dt, thrust, gains = seen.dt, seen.thrust, seen.gains
        last, self._thrust = thrust if self._thrust is None else self._thrust, thrust
        self._highest = max(thrust, self._highest - FORGET_RATE * dt)
        lag, scale = vehicle.thrust_lag, vehicle.thrust_scale
        self._lagged_rate += (thrust - last - dt * self._lagged_rate) / (lag + dt / 2)
        by_lag = -vehicle.thrust_slope * scale * self._lagged_rate
        unexplained = complex(scale * (thrust + last) / 2 - GRAVITY, by_lag) - self._d
        innovation = self._p + dt * (self._v + dt * unexplained / 2)
        if seen.starts_span:
            self._gained = 0j
        self._gained += dt * self._d + gains[1] * innovation
        self._p = (1 - gains[0]) * innovation
        self._v += dt * unexplained - gains[1] * innovation
        self._d += gains[2] * innovation

    def rescale(self, before: Vehicle, after: Vehicle) -> None:
        """A new thrust scale changes the residual, for a known reason."""
        if self._thrust is not None:
            self._fit.shift(before.thrust_of(self._thrust) - after.thrust_of(self._thrust))

    def update(
        self, vehicle: VehicleEstimate, span: float, residual: float, drag: float
    ) -> VehicleEstimate:
        """The vehicle that fits the last span's vertical residual better, at a drag in m/s²."""
        if self._highest + MIXER_SHARE * vehicle.drag_tilt_gain * drag / GRAVITY > SATURATION:
            return vehicle  # the mixer may have cut the thrust, which would pass for a low slope
        first, mean = self._first, self._gained / span
        slope, lag = self._fit.update(span, residual, (mean.real, mean.imag))
        return replace(
            vehicle,
            thrust_slope=within(vehicle.thrust_slope + slope, *SLOPE_RANGE, first.thrust_slope),
            thrust_lag=within(vehicle.thrust_lag + lag, *LAG_RANGE, first.thrust_lag),
        )
