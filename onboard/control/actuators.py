"""Tilt and thrust as the commands shape them: the inner part of `models.dynamics`.

Horizontal vectors are complex numbers x + iy, which halves the arithmetic of every pose.
"""

from collections import deque

from models.dynamics import attitude_frequency
from models.vehicle import Vehicle


class CommandHistory:
    """Commanded tilt and thrust, by the time at which they begin to act."""

    def __init__(self) -> None:
        self._commands: deque[tuple[float, complex, float]] = deque([(float("-inf"), 0j, 0.0)])

    def add(self, acts_at: float, tilt: complex, thrust: float) -> None:
        self._commands.append((acts_at, tilt, thrust))

    def drop_before(self, t: float) -> None:
        while len(self._commands) > 1 and self._commands[1][0] <= t:
            self._commands.popleft()

    def mean(self, start: float, end: float) -> tuple[complex, float]:
        """The mean tilt and thrust from `start` to `end`."""
        tilt, thrust = 0j, 0.0
        for acts_at, next_tilt, next_thrust in self._commands:
            if acts_at >= end:
                break
            share = 1.0 if acts_at <= start else (end - acts_at) / (end - start)
            if share == 1.0:
                tilt, thrust = last_tilt, last_thrust = next_tilt, next_thrust
            else:
                tilt += share * (next_tilt - last_tilt)
                thrust += share * (next_thrust - last_thrust)
                last_tilt, last_thrust = next_tilt, next_thrust
        return tilt, thrust


class AttitudeLoop:
    """s'' = ω²(target − s) − 2ζω·s', by the trapezoidal rule, which is stable at any step."""

    def __init__(self, vehicle: Vehicle) -> None:
        omega = attitude_frequency(vehicle)
        self._stiffness = omega**2
        self._damping = 2 * vehicle.attitude_damping * omega

    def step(
        self, tilt: complex, rate: complex, target: complex, dt: float
    ) -> tuple[complex, complex]:
        half = 0.5 * dt
        mean_rate = (rate + half * self._stiffness * (target - tilt)) / (
            1 + half * (self._damping + half * self._stiffness)
        )
        return tilt + dt * mean_rate, 2 * mean_rate - rate
