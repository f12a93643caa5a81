"""What hovering takes, how long more than that may be given, and how to sink without poses."""

import math

from firmware_bridge.messages import Failsafe
from firmware_bridge.units import MAX_THRUST
from models.vehicle import GRAVITY, Vehicle
from onboard.config import Config
from onboard.control.diagnostics import Diagnostics

HOVER_GAIN = 0.25  # per measured residual
BURST_TIME = 0.5
BURST_RECOVERY = 0.5  # s of burst regained per s

FAILSAFE_TOUCHDOWN = 1.0  # m/s
FAILSAFE_SINK = (0.5, 1.5)  # the least and the most, m/s²
FAILSAFE_LONGEST = 6.0


class ThrustBudget:
    """Thrust over `safety.sustained_thrust` is given in short bursts only.

    If the radio dies, the firmware holds the last thrust for 2 s. This keeps the time short in
    which that would be a fast climb.
    """

    def __init__(self, config: Config, vehicle: Vehicle) -> None:
        self._sustained = min(config.safety.sustained_thrust, config.limits.thrust_max)
        self._drag = vehicle.drag_vertical
        self.hover = vehicle.hover_thrust  # measured in flight, so it needs no GP
        self.ceiling = MAX_THRUST
        self.saturated = False
        self._burst_left = BURST_TIME

    def measure(self, diagnostics: Diagnostics) -> None:
        if diagnostics.residual is not None:
            hover = (GRAVITY - diagnostics.residual[2]) / diagnostics.thrust_scale
            self.hover += HOVER_GAIN * (hover - self.hover)

    def spend(self, thrust: float, thrust_scale: float, dt: float) -> None:
        """Note a command, and set `ceiling` for the next."""
        sustained = min(self._sustained * GRAVITY / thrust_scale, MAX_THRUST)
        self.saturated = thrust >= 0.995 * sustained
        if self.saturated:
            self._burst_left = max(self._burst_left - dt, 0.0)
        else:
            self._burst_left = min(self._burst_left + BURST_RECOVERY * dt, BURST_TIME)
        self.ceiling = MAX_THRUST if self._burst_left >= dt / 2 else sustained

    def failsafe(self, height: float, climb_rate: float) -> Failsafe:
        """Level, sinking at the a of v² = v₀² + 2ah that meets the floor at `FAILSAFE_TOUCHDOWN`.

        Thrust also gives up what drag will carry. The time is that of half this a, for a margin.
        """
        height = max(height, 0.05)
        sink = (FAILSAFE_TOUCHDOWN**2 - climb_rate**2) / (2 * height)
        sink += 0.6 * self._drag * FAILSAFE_TOUCHDOWN
        sink = min(max(sink, FAILSAFE_SINK[0]), FAILSAFE_SINK[1])
        slow = sink / 2
        duration = (climb_rate + math.sqrt(climb_rate**2 + 2 * slow * height)) / slow
        thrust = min(max(self.hover, 0.0), MAX_THRUST) * (1 - sink / GRAVITY)
        return Failsafe(thrust, min(duration + 0.5, FAILSAFE_LONGEST))
