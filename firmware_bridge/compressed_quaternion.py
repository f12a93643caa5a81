"""The firmware's 32-bit quaternion, as `stateEstimateZ.quat` logs it."""

import math

import numpy as np
from numpy.typing import NDArray

_MAGNITUDE_MASK = 511


def decompress_quaternions(words: NDArray[np.int64]) -> NDArray[np.float64]:
    """Rows of x, y, z, w.

    The top two bits say which component is the largest; it is positive and left out. The other
    three follow in order, each a sign bit and nine bits of magnitude in units of 1/(511·√2).
    """
    fields = words[:, None] >> np.array([20, 10, 0])
    signs = 1 - 2 * (fields >> 9 & 1)
    small = signs * (fields & _MAGNITUDE_MASK) / (_MAGNITUDE_MASK * math.sqrt(2))
    largest = np.arange(4) == (words[:, None] >> 30 & 3)
    quaternions = np.empty((len(words), 4))
    quaternions[~largest] = small.ravel()
    quaternions[largest] = np.sqrt(np.maximum(1 - (small**2).sum(axis=1), 0.0))
    return quaternions
