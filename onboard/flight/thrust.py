"""How long much more than the thrust that hovers may be given."""

from models.vehicle import GRAVITY, Vehicle
from onboard.config import Config

BURST_TIME = 0.5
BURST_RECOVERY = 0.5  # s of burst regained per s


class ThrustBudget:
    """Thrust over `safety.sustained_thrust` is given in short bursts only.

    If the radio dies, the firmware holds the last thrust for 2 s. This keeps the time short in
    which that would be a fast climb.
    """

    def __init__(self, config: Config, most_thrust: float) -> None:
        self._sustained = min(config.safety.sustained_thrust, config.limits.thrust_max)
        self.ceiling = self.most = most_thrust
        self.saturated = False
        self._burst_left = BURST_TIME

    def _sustained_command(self, vehicle: Vehicle) -> float:
        """By the slope, unless that is low: a wrong one must not let a dead radio climb faster."""
        sustained = self._sustained * GRAVITY
        return min(vehicle.thrust_command(sustained), sustained / vehicle.thrust_scale)

    def spend(self, thrust: float, vehicle: Vehicle, dt: float) -> None:
        """Note a command, and set `ceiling` for the next."""
        sustained = min(self._sustained_command(vehicle), self.most)
        self.saturated = thrust >= 0.995 * sustained
        if self.saturated:
            self._burst_left = max(self._burst_left - dt, 0.0)
        else:
            self._burst_left = min(self._burst_left + BURST_RECOVERY * dt, BURST_TIME)
        self.ceiling = self.most if self._burst_left >= dt / 2 else sustained
