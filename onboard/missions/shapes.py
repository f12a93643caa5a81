"""From a mission to its trajectory."""

import math

import numpy as np
from numpy.polynomial import polynomial

from models.arrays import Array
from models.errors import InputError
from models.signals import interpolate
from models.vehicle import DEFAULT_RADIUS
from onboard.config.control import ArenaConfig
from onboard.missions import spec
from onboard.missions.exploration import exploration_rows
from onboard.missions.smoothing import rows_from_positions
from onboard.missions.trajectory import TABLE_STEP, Trajectory
from onboard.text.decoding import quoted

RAMP_DURATION = 2.0  # from rest to the full pace of a lap, and back
LEG_ACCELERATION = 2.0
RETURN_SPEED = 0.5  # back to the start of an open path that is repeated
CLOSED_PATH_GAP = 0.005
TABLE_SMOOTHING = 0.3  # s
# s(u) = 10u³ − 15u⁴ + 6u⁵ goes from rest to rest with the least jerk; the peaks of s' and s''.
_LEAST_JERK = np.array([0.0, 0.0, 0.0, 10.0, -15.0, 6.0, 0.0, 0.0])
_PEAK_SPEED, _PEAK_ACCELERATION = 15 / 8, 10 / math.sqrt(3)

Pieces = list[tuple[float, Array]]  # each a duration, and coefficients (8, 3) of rising powers


def build_trajectory(
    mission: spec.Mission, arena: ArenaConfig, vehicle_radius: float = DEFAULT_RADIUS
) -> Trajectory:
    """The mission's reference. It starts and ends at rest, unless a file or table does not."""
    match mission:
        case spec.Hover():
            rows = _piecewise(
                mission, [_leg(mission.position, mission.position, mission.duration_s)]
            )
        case spec.Circle() | spec.FigureEight() | spec.Helix():
            rows = _laps(mission)
        case spec.Waypoints():
            rows = _piecewise(mission, waypoint_pieces(mission))
        case spec.Explore():
            rows = exploration_rows(mission, arena, vehicle_radius)
        case spec.Polynomial():
            rows = _polynomial(mission)
        case spec.Table():
            rows = _table(mission)
    return Trajectory(rows)


def waypoint_pieces(mission: spec.Waypoints) -> Pieces:
    pieces = []
    for index, (start, end) in enumerate(zip(mission.points, mission.points[1:], strict=False)):
        if mission.times_s:
            pieces.append(_leg(start, end, mission.times_s[index + 1] - mission.times_s[index]))
            continue
        pieces.append(_leg(start, end, _leg_duration(math.dist(start, end), mission.speed)))
        if mission.hold_s >= TABLE_STEP:
            pieces.append(_leg(end, end, mission.hold_s))
    return pieces


def _times(mission: spec.Mission, duration: float) -> Array:
    """The table's times, of which the last is held at `duration`."""
    if duration > spec.MAX_DURATION:
        raise InputError(
            f"mission {quoted(mission.name)}: {duration:.0f} s is over the limit of "
            f"{spec.MAX_DURATION:.0f} s; shorten it"
        )
    steps = max(math.ceil(duration / TABLE_STEP - 1e-9), 1)
    return np.minimum(np.arange(steps + 1) * TABLE_STEP, duration)


def _leg_duration(distance: float, speed: float) -> float:
    by_acceleration = math.sqrt(_PEAK_ACCELERATION * distance / LEG_ACCELERATION)
    return max(_PEAK_SPEED * distance / speed, by_acceleration, TABLE_STEP)


def _leg(
    start: spec.Point | Array, end: spec.Point | Array, duration: float
) -> tuple[float, Array]:
    scaled = _LEAST_JERK / duration ** np.arange(spec.POLYNOMIAL_TERMS)
    coefficients = np.outer(scaled, np.subtract(end, start))
    coefficients[0] = start
    return duration, coefficients


def _piecewise(mission: spec.Mission, pieces: Pieces, repeats: int = 1, cut: float = 0.0) -> Array:
    """Rows along `pieces`, flown `repeats` times but for the last `cut` seconds."""
    starts = np.cumsum([0.0] + [duration for duration, _ in pieces])
    times = _times(mission, repeats * starts[-1] - cut)
    times -= np.minimum(times // starts[-1], repeats - 1) * starts[-1]
    piece = np.clip(np.searchsorted(starts, times) - 1, 0, len(pieces) - 1)
    elapsed = (times - starts[piece])[:, None]
    coefficients = np.stack([terms for _, terms in pieces], axis=1)
    rows = np.zeros((len(times), 3, 3))
    for order in range(3):
        for term in polynomial.polyder(coefficients, order)[::-1]:
            rows[:, order] = rows[:, order] * elapsed + term[piece]
    return rows.reshape(-1, 9)


def _polynomial(mission: spec.Polynomial) -> Array:
    stretch = mission.time_scale ** np.arange(spec.POLYNOMIAL_TERMS)[:, None]
    pieces = [
        (piece.duration_s * mission.time_scale, np.transpose([piece.x, piece.y, piece.z]) / stretch)
        for piece in mission.pieces
    ]
    start, end = pieces[0][1][0], polynomial.polyval(*pieces[-1])
    gap, way_back = math.dist(start, end), 0.0
    if mission.repeats > 1 and gap > CLOSED_PATH_GAP:
        way_back = _leg_duration(gap, RETURN_SPEED)
        pieces.append(_leg(end, start, way_back))
    rows = _piecewise(mission, pieces, mission.repeats, cut=way_back)
    rows[:, :3] += mission.offset
    return rows


def _laps(mission: spec.Circle | spec.FigureEight | spec.Helix) -> Array:
    """p = center + A∘sin(kφ + ψ) + climb·φ/φ_end·e3, with φ' eased in and out."""
    if isinstance(mission, spec.FigureEight):
        amplitude = np.array([*mission.size, 0.0]) / 2
        multiple, shift = np.array([1.0, 2.0, 0.0]), np.zeros(3)
    else:
        amplitude = np.array([mission.radius, mission.radius, 0.0])
        multiple, shift = np.array([1.0, 1.0, 0.0]), np.array([math.pi / 2, 0.0, 0.0])
    climb = mission.climb if isinstance(mission, spec.Helix) else 0.0
    rise = np.array([0.0, 0.0, climb / (math.tau * mission.laps)])

    cruise = mission.laps * mission.period_s
    ramp = min(RAMP_DURATION, cruise)
    times = _times(mission, cruise + ramp)
    eased = _ease_in(times, ramp) - _ease_in(times - cruise, ramp)
    phase, rate, rate_change = math.tau / mission.period_s * eased[:, :, None]

    angle = multiple * phase + shift
    tangent = amplitude * multiple * np.cos(angle) + rise
    bend = -amplitude * multiple**2 * np.sin(angle)
    position = np.array(mission.center) + amplitude * np.sin(angle) + rise * phase
    return np.hstack([position, tangent * rate, bend * rate**2 + tangent * rate_change])


def _ease_in(times: Array, ramp: float) -> Array:
    """τ, τ' and τ'' of a clock whose pace rises as τ' = 3u² − 2u³, u = t/ramp, and stays at 1."""
    u = np.clip(times / ramp, 0.0, 1.0)
    clock = ramp * (u**3 - u**4 / 2) + np.maximum(times - ramp, 0.0)
    return np.array([clock, 3 * u**2 - 2 * u**3, 6 * u * (1 - u) / ramp])


def _table(mission: spec.Table) -> Array:
    given_times = np.arange(len(mission.rows), dtype=np.float64) * mission.step_s
    times = _times(mission, float(given_times[-1]))
    rows = interpolate(times, given_times, np.array(mission.rows))
    if rows.shape[1] == 9:
        return rows
    return rows_from_positions(rows, max(TABLE_SMOOTHING, 2 * mission.step_s))
