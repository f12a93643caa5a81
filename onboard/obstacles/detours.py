"""The corners of a short way from one point to another, round or over the obstacles."""

import math

import numpy as np

from models.arrays import Array, Mask, Vector3
from onboard.obstacles.prisms import Obstacles

GAPS = (0.2, 0.07)  # to keep: the wide one, unless there is then no way
WALL_GAP = 0.12
SIDES = 12
CLIMB_COST = 1.5  # of a metre of height against a level one, since the air is worse over a thing
_SLACK = 1e-6

_ANGLES = np.arange(SIDES) * math.tau / SIDES
_OUTWARD = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), np.zeros(SIDES)])
_NORMALS = np.vstack([_OUTWARD, [0.0, 0.0, 1.0], [0.0, 0.0, -1.0]])
# From the axis to the corners of a polygon whose sides are at distance 1.
_TO_CORNERS = (_OUTWARD + np.roll(_OUTWARD, -1, axis=0)) / (1 + math.cos(math.tau / SIDES))


def find_way(
    obstacles: Obstacles, start: Array, end: Array, low: Array, high: Array
) -> Array | None:
    """(N, 3) from `start` to `end`, with the corners between `low` and `high`; or None.

    An end may be closer to an obstacle than the gap to keep. Its leg then comes no closer.
    """
    if not obstacles:
        return np.array([start, end])
    ways = (_search(obstacles, gap, start, end, low, high) for gap in GAPS)
    return next((way for way in ways if way is not None), None)


def way_in_arena(
    obstacles: Obstacles, start: Array, end: Array, low: Vector3, high: Vector3
) -> Array | None:
    """`find_way`, with its corners off the walls of the arena from `low` to `high`."""
    margin = np.minimum(WALL_GAP, np.subtract(high, low) / 2)
    return find_way(obstacles, start, end, low + margin, high - margin)


def _search(
    obstacles: Obstacles, gap: float, start: Array, end: Array, low: Array, high: Array
) -> Array | None:
    """A* on the graph of the corners that see each other, with each obstacle as a polytope."""
    grown = gap + obstacles.vehicle_radius
    faces = _NORMALS @ obstacles.centre.T + abs(_NORMALS) @ obstacles.half.T + grown
    faces[:SIDES] += obstacles.radius
    nodes = np.vstack([start, end, _corners(obstacles, grown, start, end, low, high)])
    outside = (_NORMALS @ nodes.T)[:, :, None] - faces[:, None]  # (faces, nodes, obstacles)
    intrusion = np.minimum(outside.max(axis=0), 0.0) - _SLACK
    waiting = intrusion.min(axis=1) > -2 * _SLACK
    waiting[:2] = True
    # A bit for each face. Most legs have both ends beyond one, and need no closer look.
    beyond_faces = np.tensordot(2 ** np.arange(len(_NORMALS)), outside > -_SLACK, axes=1)

    weighted = nodes * [1.0, 1.0, CLIMB_COST]
    to_go = np.linalg.norm(weighted - weighted[1], axis=1)
    cost, before = np.full(len(nodes), np.inf), np.zeros(len(nodes), np.intp)
    cost[0], here = 0.0, 0
    while here != 1:
        waiting[here] = False
        through = cost[here] + np.linalg.norm(weighted - weighted[here], axis=1)
        ends = np.flatnonzero(waiting & (through < cost))
        leg, near = np.nonzero(beyond_faces[ends] & beyond_faces[here] == 0)
        allowed = np.minimum(intrusion[here, near], intrusion[ends[leg], near])
        meets = _meets(outside[:, here, near] - allowed, outside[:, ends[leg], near] - allowed)
        ends = np.delete(ends, leg[meets])
        cost[ends], before[ends] = through[ends], here
        promise = np.where(waiting, cost + to_go, np.inf)
        here = int(promise.argmin())
        if promise[here] == np.inf:
            return None
    way = [1]
    while way[-1]:
        way.append(int(before[way[-1]]))
    return nodes[way[::-1]]


def _corners(
    obstacles: Obstacles, grown: float, start: Array, end: Array, low: Array, high: Array
) -> Array:
    """A ring beside each obstacle at about the way's own height, one over it and one under it."""
    rings = obstacles.centre[:, None] + np.sign(_TO_CORNERS) * obstacles.half[:, None]
    rings += (obstacles.radius + grown)[:, None, None] * _TO_CORNERS
    gone, left = (np.linalg.norm((rings - point)[..., :2], axis=2) for point in (start, end))
    rings[..., 2] = start[2] + (end[2] - start[2]) * gone / (gone + left + _SLACK)
    corners = [rings.reshape(-1, 3)]
    for heights in (obstacles.top + grown, obstacles.bottom - grown):
        for ring, height in zip(rings, heights.tolist(), strict=True):
            if low[2] <= height <= high[2]:
                corners.append(np.vstack([ring, start, end]) * [1.0, 1.0, 0.0] + [0, 0, height])
    return np.clip(np.vstack(corners), low, high)


def _meets(first: Array, last: Array) -> Mask:
    """Whether each leg meets its polytope, from how far its ends are outside of each face."""
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = first / (first - last)
    enters = np.where(first > 0, np.where(last > 0, 2.0, crossing), 0.0).max(axis=0)
    leaves = np.where(last > 0, crossing, 1.0).min(axis=0)
    return enters < leaves
