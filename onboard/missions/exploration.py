"""A seeded flight that covers the arena, to train the long-term GP on.

Straight legs at varied speeds, each chosen to cross the ground that is farthest from all earlier
ones, with the corners rounded. Unlike a Lissajous figure, it ties neither velocity nor tilt to
position, so the GP can tell their effects apart. A leg goes round or over what stands in its way.
"""

import math
import random
from itertools import pairwise

import numpy as np

from models.arrays import Array
from onboard.config.control import ArenaConfig
from onboard.missions.rounding import Legs, timed, with_waits
from onboard.missions.smoothing import rows_from_positions, smoothed
from onboard.missions.spec import Explore
from onboard.missions.trajectory import TABLE_STEP
from onboard.obstacles.detours import GAPS, find_way
from onboard.obstacles.landing_spot import open_place
from onboard.obstacles.prisms import Obstacles

FLOOR_MARGIN = 0.5
CEILING_MARGIN = 0.5
PEAK_ACCELERATION = 3.0
PACES = (0.9, 1.4)  # of the legs, times the mean speed; rounding the corners takes some away
WEAVE_HEIGHT, WEAVE_PERIOD = 0.04, 1.6  # up and down, which tells training what thrust does
MAX_SLOPE = 0.4
PACE_ON_DETOUR = 0.7  # of a straight leg's, so that rounding takes less of the gap
_GRID = 16
_CANDIDATES = 24
_TRIES = 3  # of the best candidates, for one that there is a way to
_REACH = 0.25  # of the floor plan's size: how far around itself a leg counts as having explored


def exploration_rows(mission: Explore, arena: ArenaConfig, vehicle_radius: float) -> Array:
    obstacles = arena.obstacles_for(vehicle_radius)
    size = np.subtract(arena.max, arena.min)
    low = arena.min + np.minimum([mission.margin, mission.margin, FLOOR_MARGIN], 0.4 * size)
    high = arena.max - np.minimum([mission.margin, mission.margin, CEILING_MARGIN], 0.4 * size)
    # Among obstacles, the gaps leave no room for it.
    weave = 0.0 if obstacles else min(WEAVE_HEIGHT, (high[2] - low[2]) / 4)
    low[2], high[2] = low[2] + weave, high[2] - weave
    # A Hann window of length W turns a step Δv into an acceleration of at most 2Δv/W.
    top_speed = PACES[1] * mission.speed
    window = min(max(4 * top_speed / PEAK_ACCELERATION, 1.0), mission.duration_s / 2)
    legs = _legs(mission, obstacles, low, high, shortest_leg=window / 2)
    legs = with_waits(legs, window, obstacles)
    times = np.arange(round(mission.duration_s / TABLE_STEP) + 1) * TABLE_STEP
    along = np.clip(times - window / 2, 0.0, mission.duration_s - window)
    path = smoothed(legs.at(along), window)
    ease = np.minimum(np.minimum(times, times[::-1]) / WEAVE_PERIOD, 1.0)
    path[:, 2] += weave * np.sin(np.pi / 2 * ease) ** 4 * np.sin(math.tau * times / WEAVE_PERIOD)
    return rows_from_positions(path, window=0.0)


def _legs(
    mission: Explore, obstacles: Obstacles, low: Array, high: Array, shortest_leg: float
) -> Legs:
    # Python promises the same stream from a seed in every release, so old logs replay.
    draw = random.Random(mission.seed).random
    span = high - low
    ticks = np.linspace(0.0, 1.0, _GRID)
    cells = low[:2] + span[:2] * np.stack(np.meshgrid(ticks, ticks), axis=-1).reshape(-1, 2)
    reach = _REACH * math.sqrt(span[0] * span[1])
    unexplored = np.full(len(cells), reach)  # each cell's distance from the path so far
    times, corners = [0.0], [(low + high) / 2]
    if obstacles:
        corners[0][:2] = open_place(obstacles, low, high)
        places = np.column_stack([cells, np.full(len(cells), high[2])])
        unexplored[obstacles.least_gap(places) < 0] = 0.0
    while times[-1] < mission.duration_s:
        here = corners[-1]
        # Drawn beyond the edges and clipped, since rounding keeps the path from its corners.
        shares = np.array([1.6 * draw() - 0.3 for _ in range(3 * _CANDIDATES)]).reshape(-1, 3)
        ends = low + span * np.clip(shares, 0.0, 1.0)
        lengths = np.linalg.norm(ends[:, :2] - here[:2], axis=1)
        left = np.minimum(unexplored, _distances(cells, here[:2], ends[:, :2]))
        gain = (unexplored**2 - left**2).sum(axis=1)
        climbs = MAX_SLOPE * lengths
        ends[:, 2] = np.clip(ends[:, 2], here[2] - climbs, here[2] + climbs)
        ranked = ends[np.argsort(-(gain / (lengths + reach) + 1e-9 * lengths), kind="stable")]
        ranked = ranked[obstacles.least_gap(ranked) > GAPS[0]][:_TRIES]
        ways = (find_way(obstacles, here, end, low, high) for end in ranked)
        way = next((way for way in ways if way is not None), np.array([here, here]))
        speed = mission.speed * (PACES[0] + (PACES[1] - PACES[0]) * draw())
        if len(way) == 2:
            times.append(times[-1] + max(math.dist(*way) / speed, shortest_leg))
        else:
            times += (times[-1] + timed(way, PACE_ON_DETOUR * speed).times[1:]).tolist()
        corners.extend(way[1:])
        for start, end in pairwise(way):
            unexplored = np.minimum(unexplored, _distances(cells, start[:2], end[None, :2])[0])
    return Legs(np.array(times), np.array(corners))


def _distances(points: Array, start: Array, ends: Array) -> Array:
    """(legs, points): from each point to the nearest one on each leg."""
    legs, offsets = ends - start, points - start
    share = np.clip(legs @ offsets.T / ((legs**2).sum(axis=1)[:, None] + 1e-12), 0.0, 1.0)
    return np.linalg.norm(offsets - share[:, :, None] * legs[:, None], axis=2)
