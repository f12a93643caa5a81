"""A pose that is believed. It stands apart so that the guard can screen poses without scipy."""

from typing import NamedTuple

from models.arrays import Quaternion, Vector3


class Pose(NamedTuple):
    t: float  # when it was true
    position: Vector3
    quaternion: Quaternion
