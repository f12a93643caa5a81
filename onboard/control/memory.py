"""Running means of the residual, which outlive a failure of the GP."""

import math

import numpy as np

from models.arrays import Array, Vector3

# Gains per sample: memories of about 0.7 s, 3 s and 20 s.
RECENT_GAIN, INNOVATION_GAIN, USUAL_GAIN = 0.15, 0.03, 0.005
FIRST_INNOVATION = 0.2  # m/s²
LARGEST_INNOVATION = 30.0  # beyond it the prediction was broken, and says nothing of the air
BLIND_GRACE, BLIND_FADE = 0.3, 0.5


class ResidualMemory:
    def __init__(self) -> None:
        self._count = 0
        self._recent, self._usual = [0.0] * 3, [0.0] * 3
        self._innovation_variance = [FIRST_INNOVATION**2] * 3

    @property
    def innovation_variance(self) -> Array:
        """The recent mean square of measured less predicted residual."""
        return np.array(self._innovation_variance)

    def add(self, residual: Vector3, predicted: Vector3) -> None:
        self._count += 1
        usual_gain = max(1 / self._count, USUAL_GAIN)
        for axis, value in enumerate(residual):
            self._recent[axis] += RECENT_GAIN * (value - self._recent[axis])
            self._usual[axis] += usual_gain * (value - self._usual[axis])
            if abs(innovation := value - predicted[axis]) < LARGEST_INNOVATION:
                self._innovation_variance[axis] += INNOVATION_GAIN * (
                    innovation**2 - self._innovation_variance[axis]
                )

    def expected(self, blind_for: float) -> Array:
        """The recent mean. Without poses it fades to the flight's: a jet is soon left behind."""
        share = math.exp(-max(blind_for - BLIND_GRACE, 0.0) / BLIND_FADE)
        return share * np.array(self._recent) + (1 - share) * np.array(self._usual)
