"""The commands that were sent, by the time at which they begin to act."""

import math
from collections import deque


class CommandHistory:
    """Tilt is the complex number x + iy; thrust is a share of full scale."""

    def __init__(self) -> None:
        self._commands: deque[tuple[float, complex, float]] = deque([(-math.inf, 0j, 0.0)])

    def add(self, acts_at: float, tilt: complex, thrust: float) -> None:
        self._commands.append((acts_at, tilt, thrust))

    def drop_before(self, t: float) -> None:
        commands = self._commands
        while len(commands) > 1 and commands[1][0] <= t:
            commands.popleft()

    def mean(self, start: float, end: float) -> tuple[complex, float]:
        """The mean tilt and thrust from `start` to `end`."""
        tilt = last_tilt = 0j
        thrust = last_thrust = 0.0
        for acts_at, next_tilt, next_thrust in self._commands:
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
