"""Several trajectories in a row, as one."""

import math
from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from models.arrays import Array
from models.signals import interpolate
from onboard.config.control import ArenaConfig
from onboard.missions.heading import turned_from
from onboard.missions.pieces import LEG_ACCELERATION, evaluate_pieces, leg_at, turn_duration
from onboard.missions.trajectory import TABLE_STEP, Trajectory
from onboard.obstacles.detours import find_way

JOIN_SPEED = 1.0
WALL_MARGIN = 0.2
SAME_PLACE, SAME_VELOCITY, SAME_HEADING = 0.005, 0.05, 0.01


def joined(parts: Sequence[Trajectory], arena: ArenaConfig, vehicle_radius: float) -> Trajectory:
    """Where two do not meet, the vehicle brakes, goes round any obstacles, and takes a run-up.

    A part with no heading of its own keeps the one that it finds.
    """
    low, high = np.add(arena.min, WALL_MARGIN), np.subtract(arena.max, WALL_MARGIN)
    detour = partial(find_way, arena.obstacles_for(vehicle_radius), low=low, high=high)
    tables: list[Array] = []
    headings: list[Array] = []
    for part in parts:
        last = headings[-1][-1] if headings else math.nan
        wanted = np.full(len(part.table), last) if part.heading is None else part.heading
        way, early = np.empty((0, 9)), 0.0
        if tables:
            turn = 0.0
            if part.heading is not None:  # from a heading that is not known yet, it may be half
                turn = math.pi if math.isnan(last) else math.remainder(wanted[0] - last, math.tau)
            way = _way(tables[-1][-1], part.table[0], turn, detour)
            early = _short_by(tables[-1])
            tables[-1], headings[-1] = tables[-1][:-1], headings[-1][:-1]
        heading = np.concatenate([np.full(len(way), math.nan), wanted])
        heading = heading if math.isnan(last) else turned_from(last, heading)
        times = np.arange(len(heading)) * TABLE_STEP
        end = times[-1] - _short_by(part.table)
        later = np.append(times[times + early < end - 1e-6] + early, end)
        own = np.append(times[:-1], end)  # when each row is true
        tables.append(interpolate(later, own, np.vstack([way, part.table])))
        headings.append(np.interp(later, own, heading))
    heading = np.concatenate(headings)
    return Trajectory(np.vstack(tables), None if math.isnan(heading[-1]) else heading)


def _short_by(table: Array) -> float:
    """The last row is at the very end, which may be less than a step away: by this much."""
    speed = float(np.linalg.norm(table[-2:, 3:6].mean(axis=0)))
    if speed < SAME_VELOCITY:
        return 0.0
    short = TABLE_STEP - math.dist(table[-2, :3], table[-1, :3]) / speed
    return min(max(short, 0.0), 0.99 * TABLE_STEP)


def _way(
    end: Array, start: Array, turn: float, detour: Callable[[Array, Array], Array | None]
) -> Array:
    """The rows from `end` up to, but without, `start`."""
    meet = math.dist(end[:3], start[:3]) < SAME_PLACE
    if meet and math.dist(end[3:6], start[3:6]) < SAME_VELOCITY and abs(turn) < SAME_HEADING:
        return np.empty((0, 9))
    backwards = np.repeat([1.0, -1.0, 1.0], 3)
    braking, run_up = _braking(end), (_braking(start * backwards) * backwards)[::-1]
    ends = braking[-1, :3], run_up[0, :3]
    corners = detour(*ends)  # with no way round, the check of the mission names what is in the way
    legs = [leg_at(JOIN_SPEED, *pair) for pair in pairwise(ends if corners is None else corners)]
    duration = sum(duration for duration, _ in legs)
    times = np.arange(0.0, max(duration, turn_duration(turn)), TABLE_STEP)
    move = evaluate_pieces(legs, np.minimum(times, duration)).reshape(-1, 9)
    return np.vstack([braking[:-1], move, run_up[:-1]])


def _braking(row: Array) -> Array:
    """To rest along a line: v·(1 − 3u² + 2u³)."""
    velocity = row[3:6]
    steps = max(math.ceil(1.5 * math.hypot(*velocity) / LEG_ACCELERATION / TABLE_STEP), 1)
    u, duration = np.linspace(0.0, 1.0, steps + 1)[:, None], steps * TABLE_STEP
    position = row[:3] + velocity * duration * (u - u**3 + u**4 / 2)
    slowing = 6 * u * (u - 1) / duration
    return np.hstack([position, velocity * (1 - 3 * u**2 + 2 * u**3), velocity * slowing])
