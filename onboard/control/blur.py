"""How far along the velocity a pose may be off, because its time is."""

import math

from models.arrays import Vector3
from onboard.calibration.timing_fit import MOST_ERROR

SIGMAS = 5.0
SUDDEN_ACCELERATION = 3.0  # a gust may bring this much from one frame to the next
BURST_TIME = 0.15


class Blur:
    """Timing errors come in bursts, and `TimingFit` follows too slowly for the first of them.

    An innovation that leaps along the velocity, further than noise or a gust can make it, shows
    one. The timing error is then taken to be that large, and fades to the fitted one.
    """

    def __init__(self, position_noise: float) -> None:
        self._noise = SIGMAS * math.sqrt(2) * position_noise
        self._innovation: Vector3 = (0.0, 0.0, 0.0)
        self._burst = 0.0

    def of(self, dt: float, innovation: Vector3, velocity: Vector3, fitted: float) -> Vector3:
        """τ·v, for the pose that has this innovation."""
        (x, y, z), (last_x, last_y, last_z), (vx, vy, vz) = innovation, self._innovation, velocity
        self._innovation, speed = innovation, math.hypot(vx, vy, vz) + 1e-9
        leap = abs((x - last_x) * vx + (y - last_y) * vy + (z - last_z) * vz) / speed
        self._burst *= math.exp(-dt / BURST_TIME)
        if leap > self._noise + SUDDEN_ACCELERATION * dt * dt:
            self._burst = max(self._burst, min(leap / speed, MOST_ERROR))
        error = max(self._burst, fitted)
        return error * vx, error * vy, error * vz
