"""The path that a goal describes, and refusing one that cannot be flown."""

import math

import numpy as np

from models.arrays import Array
from models.errors import InputError
from models.signals import interpolate
from models.vehicle import Vehicle
from onboard.config import Config
from onboard.missions.feasibility import first_problem
from onboard.missions.trajectory import TABLE_STEP, Trajectory
from onboard.step.goals import Goal
from onboard.text.places import place_text

FARTHEST = 1e4  # m and m/s; beyond it the arithmetic could overflow
# Rows this far apart give the acceleration, so that rounding in a dense path does not.
ACCELERATION_SPAN = 0.1


def path_rows(goal: Goal, times: Array) -> Array:
    """Cubic Hermite pieces through the goal's points, and before the first a straight run-up.

    Velocities that are not given are those of the parabola through each point and its neighbours.
    """
    known, positions = np.array(goal.times), np.array(goal.positions)
    velocities = np.array(goal.velocities) if goal.velocities else _slopes(known, positions)
    within = np.clip(times, known[0], known[-1])
    piece = np.minimum(np.searchsorted(known, within, "right"), len(known) - 1) - 1
    step = np.diff(known)[piece, None]
    u = (within - known[piece])[:, None] / step
    p0, v0, v1 = positions[piece], velocities[piece], velocities[piece + 1]
    mean = (positions[piece + 1] - p0) / step
    b, c = 3 * mean - 2 * v0 - v1, v0 + v1 - 2 * mean
    position = p0 + step * u * (v0 + u * (b + u * c)) + (times - within)[:, None] * v0
    acceleration = interpolate(within, known, _slopes(known, velocities))
    acceleration[times < known[0] - TABLE_STEP] = 0.0
    return np.hstack([position, v0 + u * (2 * b + 3 * u * c), acceleration])


def _slopes(times: Array, values: Array) -> Array:
    """Of dense rows, only every few count."""
    count = round((times[-1] - times[0]) / ACCELERATION_SPAN) + 1
    kept = np.linspace(0, len(times) - 1, min(max(count, 3), len(times))).round().astype(int)
    slopes = np.gradient(values[kept], times[kept], axis=0, edge_order=2 if len(kept) > 2 else 1)
    return interpolate(times, times[kept], slopes)


def check_goal(goal: Goal, config: Config, vehicle: Vehicle) -> None:
    """Raise `InputError` if it is outside the arena, in an obstacle or beyond the limits."""
    if goal.finish:
        return
    if np.abs(goal.positions + goal.velocities).max() > FARTHEST:
        raise InputError("the goal is refused: it leaves the arena by far; give it in metres")
    if goal.times:
        steps = max(math.ceil((goal.times[-1] - goal.times[0]) / TABLE_STEP - 1e-6), 1)
        times = np.minimum(goal.times[0] + np.arange(steps + 1) * TABLE_STEP, goal.times[-1])
        rows = path_rows(goal, times)
    else:
        rows = np.tile([*goal.positions[0], *[0.0] * 6], (2, 1))
    found = first_problem(Trajectory(rows), config, vehicle) or _beyond_own_limit(rows, config)
    if found:
        row, problem = found
        place = place_text(rows[row, :3])
        what = f"path is refused: at {times[row]:.2f} s," if goal.times else "goal is refused:"
        # What follows the semicolon is a cure for mission files.
        raise InputError(f"the {what} at {place} m, it {problem.partition(';')[0]}")


def _beyond_own_limit(rows: Array, config: Config) -> tuple[int, str] | None:
    for index, limit in enumerate(config.limits.state):
        beyond = rows[:, :6] @ (limit.position + limit.velocity) > limit.max + 1e-6
        if beyond.any():
            return int(beyond.argmax()), f"is beyond limits.state[{index}]"
    return None
