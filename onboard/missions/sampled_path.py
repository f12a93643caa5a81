"""From the rows of a sampled path to polynomial pieces."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from firmware_bridge.units import from_degrees
from models.arrays import Array
from models.errors import InputError
from onboard.missions import spline
from onboard.missions.feasibility import MAX_JUMP
from onboard.missions.pieces import LEG_ACCELERATION, TimedTerms, evaluate_pieces
from onboard.missions.spec import MAX_DURATION

FAR_ROWS = 1.0  # s; rows this far apart could be waypoints
CLOSE_ROWS = 0.3  # s; rows as close as this tell the derivatives by themselves
RESTING_SPEED, RESTING_ACCELERATION = 0.1, 0.1
SHORTEST_GAP = 1e-5
SHORTEST_PATH = 0.1  # s
LEAST_TOLERANCE = 3e-4
YAW_TOLERANCE = from_degrees(0.75)  # enough for whole degrees
VELOCITY_TOLERANCE = 0.2


@dataclass(frozen=True, eq=False)
class PathRows:
    path: Path
    lines: Array  # of the file
    times: Array | None
    positions: Array  # (N, 3)
    derivatives: Array | None  # (N, 2, 3) velocity and acceleration; NaN where there is none
    yaw: Array | None


def times_at(speed: float, rows: PathRows) -> PathRows:
    """Rows that have no times, timed from rest to rest with `speed` in between."""
    steps = np.linalg.norm(np.diff(rows.positions, axis=0, prepend=np.inf), axis=1)
    kept = steps > 0
    along = np.append(0.0, np.cumsum(steps[kept][1:]))
    acceleration = LEG_ACCELERATION / 2
    ramp = min(speed**2 / (2 * acceleration), along[-1] / 2)
    speeding, slowing = np.minimum(along, ramp), np.minimum(along[-1] - along, ramp)
    times = np.sqrt(2 * speeding / acceleration) - np.sqrt(2 * slowing / acceleration)
    times += (np.clip(along, ramp, along[-1] - ramp)) / speed
    yaw = None if rows.yaw is None else rows.yaw[kept]
    return replace(
        rows,
        lines=rows.lines[kept],
        times=times,
        positions=rows.positions[kept],
        derivatives=None,
        yaw=yaw,
    )


def smooth_pieces(rows: PathRows, warn: Callable[[str], None]) -> list[TimedTerms]:
    """The smoothest path that meets each row to within its rounding or noise."""
    times, time_error = _checked_times(rows)
    positions = rows.positions
    speed = np.abs(np.gradient(positions, times, axis=0)).max(axis=1)
    precision = max(
        0.75 * spline.last_digit(positions),
        spline.NOISE_SIGMAS * spline.noise_of(times, positions),
        LEAST_TOLERANCE,
    )
    tolerance = min(precision, MAX_JUMP) + time_error * speed
    samples = _with_rests(times, positions, rows.derivatives)
    durations, terms, missed = _fit(times, samples, tolerance)
    if not (missed - tolerance).max() <= MAX_JUMP:
        raise InputError(
            f"{rows.path}, line {rows.lines[np.argmax(missed)]:.0f}: the path jumps: no smooth one "
            f"comes nearer to this row than {missed.max():.2f} m; correct the row or its time"
        )
    if rows.derivatives is not None:
        velocity = evaluate_pieces(list(zip(durations, terms, strict=True)), times)[:, 1]
        apart = np.nan_to_num(np.abs(velocity - rows.derivatives[:, 0])).max(axis=1)
        if np.percentile(apart, 75) > VELOCITY_TOLERANCE:
            warn(
                f"{rows.path}: its velocities differ from those of its positions by up to "
                f"{apart.max():.2f} m/s, and the positions are flown; check the units of both"
            )
    if rows.yaw is not None:
        yaw = np.unwrap(rows.yaw)[:, None]
        slack = max(YAW_TOLERANCE, spline.NOISE_SIGMAS * spline.noise_of(times, yaw))
        turn = _fit(times, _with_rests(times, yaw, None), np.full(len(yaw), slack))
        terms = np.concatenate([terms, turn[1]], axis=2)
    return list(zip(durations.tolist(), terms, strict=True))


def _fit(times: Array, samples: Array, tolerance: Array) -> tuple[Array, Array, Array]:
    """`fit_spline`, at rest at each end where that takes hardly more acceleration."""

    def ends(fit: tuple[Array, Array, Array]) -> Array:
        pieces = list(zip(fit[0], fit[1], strict=True))
        return np.linalg.norm(evaluate_pieces(pieces, times[[0, -1]]), axis=2)

    best = spline.fit_spline(times, samples, tolerance)
    for end in (0, -1):
        _, speed, acceleration = ends(best)[end]
        if speed < RESTING_SPEED and np.isnan(samples[end, 1]).any():
            resting = samples.copy()
            resting[end, 1] = 0.0
            fit = spline.fit_spline(times, resting, tolerance)
            if ends(fit)[end, 2] < acceleration + RESTING_ACCELERATION:
                best, samples = fit, resting
    return best


def _checked_times(rows: PathRows) -> tuple[Array, float]:
    assert rows.times is not None
    span = rows.times[-1] - rows.times[0]
    times, error = spline.steady_times(rows.times) if span > 0 else (rows.times, 0.0)
    for row in np.flatnonzero(np.diff(times) < SHORTEST_GAP):
        raise InputError(
            f"{rows.path}, line {rows.lines[row + 1]:.0f}: its time is not after that of the row "
            "before; sort the rows, or save the times with more digits"
        )
    if not SHORTEST_PATH <= span <= MAX_DURATION:
        raise InputError(
            f"{rows.path}: lasts {span:g} s, and a path may last {SHORTEST_PATH:g} to "
            f"{MAX_DURATION:.0f} s; if its times are not seconds, name the column like t[ms]"
        )
    if np.abs(rows.positions).max() > 1e6:
        raise InputError(f"{rows.path}: reaches beyond 1000 km; give positions in metres")
    return times, error


def _with_rests(times: Array, values: Array, derivatives: Array | None) -> Array:
    """Rows for `fit_spline`, at rest where a value is repeated and at an end that stands alone."""
    samples = np.full((len(times), 3, values.shape[1]), np.nan)
    samples[:, 0] = values
    gaps = np.diff(times)
    still = ~np.diff(values, axis=0).any(axis=1) & (gaps > 2 * CLOSE_ROWS)
    resting = np.append(still, False) | np.append(False, still)
    resting[[0, -1]] |= (gaps[[0, -1]] >= FAR_ROWS) | (len(times) < 3)
    if derivatives is not None:
        apart = np.maximum(np.append(gaps, 0.0), np.append(0.0, gaps)) > CLOSE_ROWS
        apart |= len(times) < 3
        samples[apart, 1:] = derivatives[apart]
        resting &= np.isnan(derivatives[:, 0]).any(axis=1)
    samples[resting, 1:] = 0.0
    return samples
