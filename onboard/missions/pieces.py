"""Paths made of polynomial pieces, and the straight legs that join points and missions."""

import math
from itertools import pairwise

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from models.arrays import Array
from onboard.missions import spec
from onboard.missions.trajectory import TABLE_STEP

LEG_ACCELERATION = 2.0
TURN_RATE, TURN_ACCELERATION = 2.0, 4.0  # the peaks of a turn on the spot
# s(u) = 10u³ − 15u⁴ + 6u⁵ goes from rest to rest with the least jerk; the peaks of s' and s''.
_LEAST_JERK = np.array([0.0, 0.0, 0.0, 10.0, -15.0, 6.0, 0.0, 0.0])
_PEAK_SPEED, _PEAK_ACCELERATION = 15 / 8, 10 / math.sqrt(3)

# A duration, and coefficients (8, d) of rising powers: of x, y, z and perhaps yaw.
TimedTerms = tuple[float, Array]


def leg_duration(distance: float, speed: float, acceleration: float = LEG_ACCELERATION) -> float:
    by_acceleration = math.sqrt(_PEAK_ACCELERATION * distance / acceleration)
    return max(_PEAK_SPEED * distance / speed, by_acceleration, TABLE_STEP)


def turn_duration(angle: float) -> float:
    return leg_duration(abs(angle), TURN_RATE, TURN_ACCELERATION)


def leg(start: ArrayLike, end: ArrayLike, duration: float) -> TimedTerms:
    scaled = _LEAST_JERK / duration ** np.arange(spec.POLYNOMIAL_TERMS)
    coefficients = np.outer(scaled, np.subtract(end, start))
    coefficients[0] = start
    return duration, coefficients


def leg_at(speed: float, start: Array, end: Array) -> TimedTerms:
    """A leg whose peak is `speed`, or less if it is short or has far to turn."""
    duration = leg_duration(math.dist(start[:3], end[:3]), speed)
    return leg(start, end, max([duration, *map(turn_duration, (end - start)[3:].tolist())]))


def waypoint_pieces(mission: spec.Waypoints, yaw: Array | None = None) -> list[TimedTerms]:
    points = np.array(mission.points) if yaw is None else np.column_stack([mission.points, yaw])
    pieces = []
    for index, (start, end) in enumerate(pairwise(points)):
        if mission.times_s:
            pieces.append(leg(start, end, mission.times_s[index + 1] - mission.times_s[index]))
            continue
        pieces.append(leg_at(mission.speed, start, end))
        if mission.hold_s >= TABLE_STEP:
            pieces.append(leg(end, end, mission.hold_s))
    return pieces


def evaluate_pieces(pieces: list[TimedTerms], times: Array) -> Array:
    """The values and their two derivatives, (len(times), 3, d)."""
    starts = np.cumsum([0.0] + [duration for duration, _ in pieces])
    piece = np.clip(np.searchsorted(starts, times) - 1, 0, len(pieces) - 1)
    elapsed = (times - starts[piece])[:, None]
    coefficients = np.stack([terms for _, terms in pieces], axis=1)
    rows = np.zeros((len(times), 3, coefficients.shape[2]))
    for order in range(3):
        for term in polynomial.polyder(coefficients, order)[::-1]:
            rows[:, order] = rows[:, order] * elapsed + term[piece]
    return rows
