"""Straight legs made flyable by a moving mean, which cuts corners only where there is room."""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.signals import interpolate
from onboard.missions.smoothing import smoothed
from onboard.missions.trajectory import TABLE_STEP
from onboard.obstacles.prisms import Obstacles

DETOUR_PACE = 0.6  # of a straight move's peak speed
KEPT_GAP = 0.13  # from obstacles, where the legs themselves keep more
KEPT_SHARE = 0.75  # of the legs' own gap, where they do not
WAIT_STEP = 0.25  # of the window
MAX_ROUNDS = 12


class Legs(NamedTuple):
    """A point that passes `corners` at `times`, from time zero, and then stays."""

    times: Array
    corners: Array

    def at(self, times: Array) -> Array:
        return interpolate(np.clip(times, 0.0, self.times[-1]), self.times, self.corners)

    def rows(self, window: float, until: float = math.inf) -> Array:
        """Its Hann-weighted mean over the last `window` seconds, as rows from rest to rest.

        The point stops at `until`. The mean is never faster than the point, stays in the hull of
        its path, and turns a step Δv into an acceleration of at most 2Δv/window.
        """
        end, delay = min(until, self.times[-1]), round(window / TABLE_STEP / 2) + 1
        steps = np.arange(-delay, math.ceil(end / TABLE_STEP) + delay + 2)
        positions = smoothed(self.at(np.minimum(steps * TABLE_STEP, end)), window)
        velocities = np.gradient(positions, TABLE_STEP, axis=0)
        return np.hstack([positions, velocities, np.gradient(velocities, TABLE_STEP, axis=0)])


def window_for(speed: float, acceleration: float) -> float:
    """The window that keeps even a reversal within `acceleration`."""
    return max(4 * speed / acceleration, 0.8)


def timed(corners: Array, speed: float) -> Legs:
    lengths = np.linalg.norm(np.diff(corners, axis=0), axis=1)
    return Legs(np.cumsum([0.0, *np.maximum(lengths / speed, 1e-6)]), corners)


def detour_rows(way: Array, speed: float, acceleration: float, obstacles: Obstacles) -> Array:
    """From rest to rest along `way`, for a move that would go at `speed` if it were straight."""
    window = window_for(DETOUR_PACE * speed, acceleration)
    return with_waits(timed(way, DETOUR_PACE * speed), window, obstacles).rows(window)


def superposed(settling: Array, move: Array) -> Array:
    """Rows of both at once, where `move` starts at the place at which `settling` comes to rest."""
    count = np.arange(max(len(settling), len(move)))
    rows = settling.take(count, axis=0, mode="clip") + move.take(count, axis=0, mode="clip")
    rows[:, :3] -= settling[-1, :3]
    return rows


def with_waits(
    legs: Legs, window: float, obstacles: Obstacles, settling: Array | None = None
) -> Legs:
    """`legs`, waiting at each corner whose cutting would lead too near an obstacle.

    After a wait of one window, the mean reaches the corner itself. `settling` is motion from
    before, as in `superposed`.
    """
    if not obstacles:
        return legs
    waits, waiting = np.zeros(len(legs.times)), legs
    longest = np.full(len(waits), window)
    longest[0] = 0.0 if settling is None else len(settling) * TABLE_STEP
    for _ in range(MAX_ROUNDS):
        rows = waiting.rows(window)
        rows = rows if settling is None else superposed(settling, rows)
        gaps = obstacles.least_gap(rows[:, :3])
        times = np.arange(len(rows)) * TABLE_STEP
        own = obstacles.least_gap(waiting.at(times - window / 2))
        tight = times[gaps < np.minimum(KEPT_GAP, KEPT_SHARE * own) - 1e-3]
        arrivals = legs.times + np.cumsum(waits) - waits
        # A corner is felt for a window after it is left, and most in the middle of that.
        felt = np.searchsorted(tight, arrivals + waits + window) > np.searchsorted(tight, arrivals)
        felt &= waits < longest
        if not felt.any():
            break
        waits[felt] += WAIT_STEP * window
        arrivals = legs.times + np.cumsum(waits) - waits
        both = np.column_stack([arrivals, arrivals + waits + 1e-9]).ravel()
        waiting = Legs(both, np.repeat(legs.corners, 2, axis=0))
    return waiting
