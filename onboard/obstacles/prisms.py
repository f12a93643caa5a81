"""Upright cylinders and boxes as one shape, and how far the vehicle is from them."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import Array

ENDLESS = 1e3  # the height of a top, or the depth of a bottom, that there is no way past
_TINY = 1e-9
_BATCH = 4096  # points, which bounds the memory that hours of mission take


class Prism(NamedTuple):
    """All within `radius` of a level rectangle, from `bottom` to `top`.

    A cylinder's rectangle is a point, and a box has no radius.
    """

    x: float
    y: float
    half_x: float
    half_y: float
    radius: float
    bottom: float
    top: float


class Obstacles:
    """Prisms, for a vehicle that is a ball. A gap is the air between the two: negative in contact.

    Points are (..., 3), and results have an entry for each prism after the points' axes.
    """

    def __init__(self, prisms: Sequence[Prism], vehicle_radius: float) -> None:
        self.prisms, self.vehicle_radius = tuple(prisms), vehicle_radius
        table = np.array(prisms, float).reshape(-1, len(Prism._fields))
        self.radius, self.bottom, self.top = table[:, 4:].T
        self.centre = np.column_stack([table[:, :2], (self.top + self.bottom) / 2])
        self.half = np.column_stack([table[:, 2:4], (self.top - self.bottom) / 2])

    def __len__(self) -> int:
        return len(self.prisms)

    def gaps(self, points: ArrayLike) -> Array:
        beyond = abs(np.asarray(points)[..., None, :] - self.centre) - self.half
        level = _corner_distance(beyond[..., 0], beyond[..., 1]) - self.radius
        return _corner_distance(level, beyond[..., 2]) - self.vehicle_radius

    def least_gap(self, points: ArrayLike) -> Array:
        """To the nearest prism, for each point."""
        points = np.asarray(points)
        if points.ndim == 2 and len(points) > _BATCH:
            batches = np.array_split(points, len(points) // _BATCH + 1)
            return np.concatenate([self.least_gap(batch) for batch in batches])
        return self.gaps(points).min(axis=-1, initial=np.inf)

    def level_gaps(self, points: ArrayLike) -> Array:
        """As seen from above. The points need no height."""
        beyond = abs(np.asarray(points)[..., None, :2] - self.centre[:, :2]) - self.half[:, :2]
        return _corner_distance(beyond[..., 0], beyond[..., 1]) - self.radius - self.vehicle_radius

    def gaps_and_normals(self, points: Array) -> tuple[Array, Array]:
        """The gaps and their gradients, which are of unit length inside a prism too."""
        offsets = points[..., None, :] - self.centre
        beyond = abs(offsets) - self.half
        level, along_x, along_y = _corner_slopes(beyond[..., 0], beyond[..., 1])
        distance, sideways, upward = _corner_slopes(level - self.radius, beyond[..., 2])
        normals = np.stack([sideways * along_x, sideways * along_y, upward], axis=-1)
        return distance - self.vehicle_radius, np.copysign(normals, offsets)


def _corner_distance(a: Array, b: Array) -> Array:
    """The signed distance of (a, b) from the quadrant a ≤ 0, b ≤ 0."""
    return np.hypot(np.maximum(a, 0.0), np.maximum(b, 0.0)) + np.minimum(np.maximum(a, b), 0.0)


def _corner_slopes(a: Array, b: Array) -> tuple[Array, Array, Array]:
    """`_corner_distance`, and its derivatives by a and by b."""
    depth = np.minimum(np.maximum(a, b) - _TINY, 0.0)
    out_a, out_b = np.maximum(a - depth, 0.0), np.maximum(b - depth, 0.0)
    length = np.hypot(out_a, out_b)
    return length + depth, out_a / length, out_b / length
