"""Which quantities a GP sees. They are columns of one full vector:

[x, y, z, vx, vy, vz, tilt x, tilt y, thrust acceleration, cos heading, sin heading]
"""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from models.arrays import Array

InputName = Literal["position", "velocity", "attitude", "thrust", "heading"]
FULL_SIZE = 11
COLUMNS: dict[str, tuple[int, ...]] = {
    "position": (0, 1, 2),
    "velocity": (3, 4, 5),
    "attitude": (6, 7),
    "thrust": (8,),
    "heading": (9, 10),
}
# In closed loop, tilt and thrust mirror the wind that they fight. A GP that sees them mistakes
# that for cause and effect, so they are not in the default.
DEFAULT_INPUTS: tuple[InputName, ...] = ("position", "velocity")
_TYPICAL_LENGTHSCALES = np.array([0.5, 0.5, 1.0, 4.0, 4.0, 4.0, 1.0, 1.0, 10.0, 2.0, 2.0])
# On a level path only gusts give the vehicle a vertical speed. With a short length scale there,
# a GP fits those gusts as if the speed had caused them, and more surely with every mission.
_SHORTEST_LENGTHSCALES = np.array([0.0, 0.0, 0.0, 3.0, 3.0, 3.0, 0.0, 0.0, 0.0, 0.0, 0.0])
_TYPICAL_SPANS = np.array([2.0, 2.0, 2.0, 1.0, 1.0, 1.0, 0.5, 0.5, 5.0, 2.0, 2.0])


def input_columns(inputs: Sequence[str]) -> list[int]:
    return [column for name in inputs for column in COLUMNS[name]]


def typical_lengthscales(inputs: Sequence[str]) -> Array:
    """Length scales of indoor air, for a GP that has seen no data."""
    return _TYPICAL_LENGTHSCALES[input_columns(inputs)]


def shortest_lengthscales(inputs: Sequence[str]) -> Array:
    return _SHORTEST_LENGTHSCALES[input_columns(inputs)]


def typical_spans(inputs: Sequence[str]) -> Array:
    """How far each input strays from its mean in an ordinary mission."""
    return _TYPICAL_SPANS[input_columns(inputs)]
