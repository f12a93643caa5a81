"""What the firmware can log of its accelerometer and its barometer."""

import math

import numpy as np

from groundstation.simulation.noise import Gusts, WhiteNoise
from groundstation.simulation.tilt_filter import ACCELEROMETER_BIAS, ACCELEROMETER_NOISE
from models.arrays import Vector3

SCALE_ERROR = 0.01
BIAS_DRIFT, DRIFT_TIME = 0.05, 20.0  # m/s² and s
ALTITUDE = 120.0  # of the floor, above the sea
BAROMETER_NOISE, BAROMETER_DRIFT = 0.15, 0.3
# The rotors' wash raises the pressure near the floor: by this much altitude, fading over this.
WASH_DEPTH, WASH_HEIGHT = 0.4, 0.15


class InertialSensors:
    """The errors are standard deviations, but for the wash."""

    def __init__(self, rng: np.random.Generator) -> None:
        noise_rng, bias_rng, pressure_rng = rng.spawn(3)
        self._noise = WhiteNoise(noise_rng)
        self._bias: Vector3 = tuple(rng.normal(0.0, ACCELEROMETER_BIAS, 3).tolist())
        self._scale: Vector3 = tuple(rng.normal(1.0, SCALE_ERROR, 3).tolist())
        self._bias_drift = Gusts(bias_rng, DRIFT_TIME)
        self._pressure_drift = Gusts(pressure_rng, DRIFT_TIME)

    def read(
        self, time: float, force: Vector3, height: float, thrusting: bool
    ) -> tuple[Vector3, float]:
        """The specific force in the body's frame, and the altitude."""
        noise, drift = self._noise.vector(ACCELEROMETER_NOISE), self._bias_drift.at(time)
        x = self._scale[0] * force[0] + self._bias[0] + BIAS_DRIFT * drift[0] + noise[0]
        y = self._scale[1] * force[1] + self._bias[1] + BIAS_DRIFT * drift[1] + noise[1]
        z = self._scale[2] * force[2] + self._bias[2] + BIAS_DRIFT * drift[2] + noise[2]
        error = BAROMETER_NOISE * self._noise.draw()
        error += BAROMETER_DRIFT * self._pressure_drift.at(time)[0]
        wash = thrusting * WASH_DEPTH * math.exp(-max(height, 0.0) / WASH_HEIGHT)
        return (x, y, z), ALTITUDE + height + error - wash
