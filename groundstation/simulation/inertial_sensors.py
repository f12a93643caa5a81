"""What the firmware can log of its accelerometer and its barometer."""

import math

import numpy as np

from groundstation.simulation.tilt_filter import ACCELEROMETER_BIAS, ACCELEROMETER_NOISE
from groundstation.simulation.wind import Gusts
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
        self._rng, bias_rng, pressure_rng = rng.spawn(3)
        self._bias: list[float] = rng.normal(0.0, ACCELEROMETER_BIAS, 3).tolist()
        self._scale: list[float] = rng.normal(1.0, SCALE_ERROR, 3).tolist()
        self._bias_drift = Gusts(bias_rng, DRIFT_TIME)
        self._pressure_drift = Gusts(pressure_rng, DRIFT_TIME)

    def read(
        self, time: float, force: Vector3, height: float, thrusting: bool
    ) -> tuple[Vector3, float]:
        """The specific force in the body's frame, and the altitude."""
        *noise, pressure_noise = self._rng.standard_normal(4).tolist()
        parts = zip(force, self._scale, self._bias, self._bias_drift(time), noise, strict=True)
        x, y, z = (
            scale * true + bias + BIAS_DRIFT * drift + ACCELEROMETER_NOISE * draw
            for true, scale, bias, drift, draw in parts
        )
        error = BAROMETER_NOISE * pressure_noise + BAROMETER_DRIFT * self._pressure_drift(time)[0]
        wash = thrusting * WASH_DEPTH * math.exp(-max(height, 0.0) / WASH_HEIGHT)
        return (x, y, z), ALTITUDE + height + error - wash
