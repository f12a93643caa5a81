"""The firmware's units, and their conversion to and from the project's."""

import math
from typing import TypeVar

import numpy as np
from numpy.typing import NDArray

Value = TypeVar("Value", float, NDArray[np.float64])

THRUST_FULL_SCALE = 65535
THRUST_CAP = 60000  # up to release 2026.08
LEAST_COUNTS = 7100  # under about 7000, a motor stops
MAX_THRUST = THRUST_CAP / THRUST_FULL_SCALE


def thrust_to_counts(thrust: float, most: float = MAX_THRUST) -> int:
    """Only no thrust stops the motors."""
    return max(round(min(thrust, most) * THRUST_FULL_SCALE), LEAST_COUNTS) if thrust > 0 else 0


def thrust_from_counts(counts: Value) -> Value:
    return counts / THRUST_FULL_SCALE


def from_degrees(angle_deg: Value) -> Value:
    return angle_deg * (math.pi / 180)


def to_degrees(angle: Value) -> Value:
    return angle * (180 / math.pi)


def pitch_from_firmware(pitch_deg: Value) -> Value:
    """The firmware's pitch is −θ, in degrees."""
    return -from_degrees(pitch_deg)


def from_millimetres(length_mm: Value) -> Value:
    return length_mm / 1000
