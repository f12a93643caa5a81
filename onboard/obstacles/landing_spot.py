"""Where to come down, if not straight below."""

import math

import numpy as np
from numpy.typing import ArrayLike

from models.arrays import Array
from onboard.obstacles.prisms import Obstacles

LANDING_GAP = 0.25
OVERHEAD_GAP = 0.15  # to keep above a top until it is passed
# What a metre too near an obstacle, or a wall, is worth in metres of travel.
OBSTACLE_COST, WALL_COST = 12.0, 3.0
LEAST_GAP = 0.03  # on the way there

_DISTANCES = np.concatenate([np.arange(0.0, 1.0, 0.05), np.arange(1.0, 3.0, 0.1)])
_ANGLES = np.arange(16) * math.tau / 16
_OFFSETS = np.column_stack([np.cos(_ANGLES), np.sin(_ANGLES), 0 * _ANGLES])[:, None]
_OFFSETS = _OFFSETS * _DISTANCES[:, None]  # (directions, distances, 3)


def landing_spot(
    obstacles: Obstacles,
    position: ArrayLike,
    wish: ArrayLike,
    walls: tuple[ArrayLike, ArrayLike],
    gap: float = LANDING_GAP,
) -> Array:
    """The x and y of `wish` if all is clear; else the best in a level line from `position`.

    `walls` are the corners of the arena.
    """
    here, wished = np.asarray(position, float), np.asarray(wish, float)[:2]
    below = obstacles.bottom < here[2] + obstacles.vehicle_radius + OVERHEAD_GAP
    if (obstacles.level_gaps(_line(here, wished))[:, below] >= gap).all():
        return wished
    places = here + _OFFSETS
    low, high = (np.asarray(corner)[:2] for corner in walls)
    inside = np.minimum(places[..., :2] - low, high - places[..., :2]).min(axis=-1)
    passable = np.ones(inside.shape, bool)
    for room in (obstacles.least_gap(places), inside):
        passable &= np.minimum.accumulate(room, axis=1) >= min(LEAST_GAP, room[0, 0])
    free = obstacles.level_gaps(places)[..., below].min(axis=-1)
    wall_gap = min(*(wished - low), *(high - wished), gap)
    cost = np.linalg.norm(places[..., :2] - wished, axis=-1) + _DISTANCES / 2
    cost += OBSTACLE_COST * np.maximum(gap - free, 0.0)
    cost += WALL_COST * np.maximum(wall_gap - inside, 0.0)
    return places[passable][cost[passable].argmin(), :2]


def least_height(obstacles: Obstacles, position: ArrayLike, spot: Array) -> float:
    """How low the vehicle may sink before it is at `spot`: −∞ if it passes over nothing."""
    here = np.asarray(position, float)
    gaps = obstacles.level_gaps(_line(here, spot))
    passed = (gaps.min(axis=0) < np.minimum(OVERHEAD_GAP, gaps[-1] - LEAST_GAP)) & (
        obstacles.top < here[2]
    )
    return (
        float(obstacles.top[passed].max(initial=-np.inf)) + obstacles.vehicle_radius + OVERHEAD_GAP
    )


def free_share(obstacles: Obstacles, start: ArrayLike, end: ArrayLike) -> float:
    """How much of the line from `start` to `end` comes before an obstacle."""
    shares = np.linspace(0.0, 1.0, 41)
    gaps = obstacles.least_gap(np.asarray(start) + shares[:, None] * np.subtract(end, start))
    return float(shares[np.minimum.accumulate(gaps) >= min(LEAST_GAP, gaps[0])][-1])


def open_place(obstacles: Obstacles, low: ArrayLike, high: ArrayLike) -> Array:
    """The x and y, between these corners, that are farthest from all obstacles and from the rim."""
    ticks = np.linspace(np.asarray(low)[:2], np.asarray(high)[:2], 41)
    places = np.stack(np.meshgrid(*ticks.T), axis=-1).reshape(-1, 2)
    rim = np.minimum(places - ticks[0], ticks[-1] - places).min(axis=1) + LANDING_GAP
    free = obstacles.level_gaps(places).min(axis=1, initial=np.inf)
    return places[np.minimum(free, rim).argmax()]


def _line(start: Array, end: Array) -> Array:
    return np.linspace(start[:2], end, 20)
