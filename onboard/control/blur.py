"""How far along the velocity a pose may be off, because its time is."""

import math

from models.arrays import Vector3
from onboard.calibration.timing_fit import MOST_ERROR

SIGMAS, MEASURED_SIGMAS = 5.0, 4.0
NOISE_GAIN, OUTLIER = 0.02, 9.0
SUDDEN_ACCELERATION = 3.0  # a gust may bring this much from one frame to the next
BURST_TIME = 0.15


class Blur:
    """Timing errors come in bursts, and `TimingFit` follows too slowly for the first of them.

    An innovation that leaps along the velocity, further than noise or a gust can make it, shows
    one. The timing error is then taken to be that large, and fades to the fitted one.

    Cameras may be noisier than the setting says. The leaps across the velocity show that.
    """

    def __init__(self, position_noise: float) -> None:
        self._noise = SIGMAS * math.sqrt(2) * position_noise
        self._across = 2 * position_noise**2  # the variance of a leap, on one axis
        self._innovation: Vector3 = (0.0, 0.0, 0.0)
        self._burst = 0.0

    def of(self, dt: float, innovation: Vector3, velocity: Vector3, fitted: float) -> Vector3:
        """τ·v, for the pose that has this innovation."""
        (x, y, z), (last_x, last_y, last_z), (vx, vy, vz) = innovation, self._innovation, velocity
        self._innovation, speed = innovation, math.hypot(vx, vy, vz) + 1e-9
        dx, dy, dz = x - last_x, y - last_y, z - last_z
        leap = abs(dx * vx + dy * vy + dz * vz) / speed
        across = (dx * dx + dy * dy + dz * dz - leap * leap) / 2
        self._across += NOISE_GAIN * (min(across, OUTLIER * self._across + 1e-10) - self._across)
        noise = max(self._noise, MEASURED_SIGMAS * math.sqrt(abs(self._across)))
        self._burst *= math.exp(-dt / BURST_TIME)
        if leap > noise + SUDDEN_ACCELERATION * dt * dt:
            self._burst = max(self._burst, min(leap / speed, MOST_ERROR))
        error = max(self._burst, fitted)
        return error * vx, error * vy, error * vz
