"""From a mission to its trajectory."""

import math

import numpy as np
from msgspec.structs import replace
from numpy.polynomial import polynomial

from models.arrays import Array
from models.errors import InputError
from models.signals import interpolate
from models.vehicle import DEFAULT_RADIUS
from onboard.config.control import ArenaConfig
from onboard.missions import spec
from onboard.missions.exploration import exploration_rows
from onboard.missions.heading import along_path
from onboard.missions.joining import joined
from onboard.missions.live import idle_rows
from onboard.missions.pieces import TimedTerms, evaluate_pieces, leg, leg_at, waypoint_pieces
from onboard.missions.smoothing import rows_from_positions
from onboard.missions.trajectory import TABLE_STEP, Trajectory
from onboard.text.decoding import quoted

RAMP_DURATION = 2.0  # from rest to the full pace of a lap, and back
RETURN_SPEED = 0.5  # back to the start of an open path that is repeated
CLOSED_PATH_GAP = 0.005
TABLE_SMOOTHING = 0.3  # s


def build_trajectory(
    mission: spec.Mission, arena: ArenaConfig, vehicle_radius: float = DEFAULT_RADIUS
) -> Trajectory:
    """The mission's reference. It starts and ends at rest, unless a file or table does not."""
    if isinstance(mission, spec.MissionSequence):
        return _sequence(mission, arena, vehicle_radius)
    match mission:
        case spec.Hover():
            still = leg(mission.position, mission.position, mission.duration_s)
            rows = _piecewise(mission, [still])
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
        case spec.Live():
            rows = idle_rows(mission, arena, vehicle_radius)
    if mission.reverse:
        rows = rows[::-1].copy()
        rows[:, 3:6] *= -1
    return Trajectory(np.ascontiguousarray(rows[:, :9]), _heading(mission, rows))


def _heading(mission: spec.Mission, rows: Array) -> Array | None:
    """A file's yaw is the tenth column of `rows`."""
    match mission.heading:
        case "hold":
            return None
        case "path":
            return along_path(rows[:, 3:6])
        case "file" if rows.shape[1] > 9:
            return np.unwrap(rows[:, 9])
        case "file":
            raise InputError(
                f'mission {quoted(mission.name)}: heading = "file", but it has no yaw; give a '
                'trajectory file with a yaw column, or use "hold", "path" or an angle'
            )
    return np.full(len(rows), mission.heading)


def _sequence(mission: spec.MissionSequence, arena: ArenaConfig, radius: float) -> Trajectory:
    parts, duration = [], 0.0
    for part in mission.missions[:: -1 if mission.reverse else 1]:
        heading, reverse = part_heading(mission, part), part.reverse != mission.reverse
        parts.append(
            build_trajectory(replace(part, heading=heading, reverse=reverse), arena, radius)
        )
        duration += parts[-1].duration
        _check_duration(mission, duration)
    whole = joined(parts, arena, radius)
    _check_duration(mission, whole.duration)
    return whole


def part_heading(mission: spec.MissionSequence, part: spec.Part) -> spec.Heading:
    """A sequence's "file" goes only to the parts that have yaw, if any has."""
    lacks_yaw = not has_yaw(part) and any(map(has_yaw, mission.missions))
    if part.heading != "hold" or (mission.heading == "file" and lacks_yaw):
        return part.heading
    return mission.heading


def has_yaw(mission: spec.Mission) -> bool:
    return isinstance(mission, spec.Polynomial) and all(piece.yaw for piece in mission.pieces)


def _check_duration(mission: spec.Mission, duration: float) -> None:
    if duration > spec.MAX_DURATION:
        raise InputError(
            f"mission {quoted(mission.name)}: {duration:.0f} s is over the limit of "
            f"{spec.MAX_DURATION:.0f} s; shorten it"
        )


def _times(mission: spec.Mission, duration: float) -> Array:
    """The table's times. The step that is flown last may be a short one."""
    _check_duration(mission, duration)
    steps = max(math.ceil(duration / TABLE_STEP - 1e-9), 1)
    times = np.minimum(np.arange(steps + 1) * TABLE_STEP, duration)
    return duration - times[::-1] if mission.reverse else times


def _piecewise(
    mission: spec.Mission, pieces: list[TimedTerms], repeats: int = 1, cut: float = 0.0
) -> Array:
    """Rows along `pieces`, flown `repeats` times but for the last `cut` seconds."""
    period = np.cumsum([duration for duration, _ in pieces])[-1]
    times = _times(mission, repeats * period - cut)
    rows = evaluate_pieces(pieces, times - np.minimum(times // period, repeats - 1) * period)
    return np.hstack([rows[:, :, :3].reshape(-1, 9), rows[:, 0, 3:]])


def _polynomial(mission: spec.Polynomial) -> Array:
    stretch = mission.time_scale ** np.arange(spec.POLYNOMIAL_TERMS)[:, None]
    axes = 4 if mission.heading == "file" and has_yaw(mission) else 3
    pieces = [
        (
            piece.duration_s * mission.time_scale,
            np.transpose([piece.x, piece.y, piece.z, piece.yaw][:axes]) / stretch,
        )
        for piece in mission.pieces
    ]
    start, end = pieces[0][1][0].copy(), polynomial.polyval(*pieces[-1])
    start[3:] += math.tau * np.round((end - start)[3:] / math.tau)  # it turns back the short way
    way_back = 0.0
    if mission.repeats > 1 and math.dist(start, end) > CLOSED_PATH_GAP:
        pieces.append(leg_at(RETURN_SPEED, end, start))
        way_back = pieces[-1][0]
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
