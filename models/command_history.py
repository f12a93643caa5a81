"""The commands that were sent, by the time at which they begin to act."""

import math
from dataclasses import dataclass, field


@dataclass
class CommandHistory:
    """Tilt is the complex number x + iy; thrust is a share of full scale."""

    rows: list[tuple[float, complex, float]] = field(default_factory=lambda: [(-math.inf, 0j, 0.0)])

    def add(self, acts_at: float, tilt: complex, thrust: float) -> None:
        self.rows.append((acts_at, tilt, thrust))

    def drop_before(self, t: float) -> None:
        commands = self.rows
        while len(commands) > 1 and commands[1][0] <= t:
            del commands[0]

    def hold(self, t: float) -> tuple[complex, float]:
        """Forget those that would act after `t`. Returns the tilt and thrust that stand."""
        while len(self.rows) > 1 and self.rows[-1][0] > t:
            self.rows.pop()
        return self.rows[-1][1:]

    def mean(self, start: float, end: float) -> tuple[complex, float]:
        """The mean tilt and thrust from `start` to `end`."""
        tilt = last_tilt = 0j
        thrust = last_thrust = 0.0
        for acts_at, next_tilt, next_thrust in self.rows:
            if acts_at >= end:
                break
            if acts_at <= start:
                tilt, thrust = next_tilt, next_thrust
            else:
                share = (end - acts_at) / (end - start)
                tilt += share * (next_tilt - last_tilt)
                thrust += share * (next_thrust - last_thrust)
            last_tilt, last_thrust = next_tilt, next_thrust
        return tilt, thrust
