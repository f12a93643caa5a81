"""Where the nose points along a mission. Headings are unwrapped, one for each row of a table."""

import math

import numpy as np

from models.arrays import Array
from onboard.missions.pieces import evaluate_pieces, leg, turn_duration
from onboard.missions.smoothing import smoothed
from onboard.missions.trajectory import TABLE_STEP

MAX_TURN_RATE = 3.0  # with the controller's correction on top, well short of what the guard refuses
LEAST_SPEED = 0.03  # slower motion has no direction
CORNER_TIME = 0.6  # over which the nose eases into a turn
LASTING_TIME = 4.0


def along_path(velocity: Array) -> Array | None:
    """The direction of the level motion, or None if there is none.

    Round a corner that is too sharp, the nose begins early and ends late. A turn that is too quick
    for long is left as it is, to be refused.
    """
    level = velocity[:, 0] + 1j * velocity[:, 1]
    moving = np.flatnonzero(abs(level) > LEAST_SPEED)
    if not len(moving):
        return None
    rows = np.arange(len(level))
    heading = np.interp(rows, moving, np.unwrap(np.angle(level[moving])))
    if np.abs(turn_rate(heading, LASTING_TIME)).max() > MAX_TURN_RATE:
        return heading
    ramp: Array = np.arange(len(rows), dtype=np.float64) * (0.99 * MAX_TURN_RATE * TABLE_STEP)
    limited = (_under(heading, ramp) - _under(-heading, ramp)) / 2
    return smoothed(limited[:, None], CORNER_TIME)[:, 0]


def turn_rate(heading: Array, window: float = 0.0) -> Array:
    """The derivative, as a mean over `window` seconds."""
    return smoothed(np.gradient(heading, TABLE_STEP)[:, None], window)[:, 0]


def turned_from(start: float, heading: Array) -> Array:
    """`heading` with its leading NaNs filled: from `start`, the short way, just in time."""
    first = int(np.isfinite(heading).argmax())
    angle = math.remainder(heading[first] - start, math.tau)
    duration = turn_duration(angle)
    times = np.maximum(duration + (np.arange(first) - first) * TABLE_STEP, 0.0)
    turn = evaluate_pieces([leg([-angle], [0.0], duration)], times)[:, 0, 0]
    return start + angle + np.concatenate([turn, heading[first:] - heading[first]])


def _under(values: Array, ramp: Array) -> Array:
    """The highest curve under `values` that is nowhere steeper than `ramp`."""
    from_before = np.minimum.accumulate(values - ramp) + ramp
    from_after = np.minimum.accumulate((values + ramp)[::-1])[::-1] - ramp
    return np.minimum(from_before, from_after)
