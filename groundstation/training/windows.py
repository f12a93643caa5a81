"""Flights on an even clock, cut into the short windows that identification compares."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from groundstation.replay.track import Track
from groundstation.training.stretches import Rows, runs, stretches
from models.arrays import Array, Mask

STEP = 0.02
WINDOW = 100  # steps
HISTORY = 40  # steps of sound commands that must precede a window
MAX_POSE_GAP = 0.06


@dataclass(frozen=True, eq=False)
class Windows:
    """Measurements are (windows, WINDOW, 3). `commands` runs through all flights, end to end."""

    flight: Rows  # (windows,) which track each is from
    rows: Rows  # (windows, WINDOW) into `commands`
    commands: Array  # (N, 3) world tilt x and y and thrust, each the mean over the step before
    position: Array
    velocity: Array
    acceleration: Array
    body_z: Array


def cut_windows(tracks: Sequence[Track]) -> Windows | None:
    """None if no flight has a usable stretch that is long enough."""
    signals, joins, flights = [], [], []
    for number, track in enumerate(tracks):
        for start, stop in stretches(track.usable):
            if track.t[stop - 1] - track.t[start] > (HISTORY + WINDOW + 2) * STEP:
                signal, joined = _resample(track, slice(start, stop))
                signals.append(signal)
                joins.append(joined)
                flights.append(np.full(len(signal), number))
    rows = runs(np.concatenate([np.empty(0, bool), *joins]), WINDOW)
    if not len(rows):
        return None
    commands, *measured = np.split(np.concatenate(signals), 5, axis=1)
    flight = np.concatenate(flights)[rows[:, 0]]
    return Windows(flight, rows, commands, *(signal[rows] for signal in measured))


def _resample(track: Track, poses: slice) -> tuple[Array, Mask]:
    t = track.t[poses]
    grid = np.arange(t[0], t[-1], STEP)
    axes = Rotation.from_quat(track.quaternion[poses]).as_matrix()
    position, body_z = _at(grid, t, track.position[poses]), _at(grid, t, axes[:, :, 2])
    acceleration = np.zeros_like(position)
    acceleration[1:-1] = np.diff(position, 2, axis=0) / STEP**2

    first, last = np.searchsorted(track.command_t, [t[0], t[-1]])
    sent = slice(max(first - 1, 0), last + 1)
    command_t, (roll, pitch, thrust) = track.command_t[sent], track.command[sent].T
    heading = np.interp(command_t, t, np.unwrap(np.arctan2(axes[:, 1, 0], axes[:, 0, 0])))
    wanted = Rotation.from_euler("xyz", np.column_stack([roll, pitch, heading])).as_matrix()
    held = np.column_stack([wanted[:, :2, 2], thrust])
    edges = np.append(command_t, max(command_t[-1], t[-1]) + STEP)
    integral = np.vstack([np.zeros(3), np.cumsum(held * np.diff(edges)[:, None], axis=0)])
    commands = (_at(grid, edges, integral) - _at(grid - STEP, edges, integral)) / STEP

    after = np.searchsorted(t, grid, side="right").clip(1, len(t) - 1)
    joined = (t[after] - t[after - 1] <= MAX_POSE_GAP) & (grid > command_t[0] + HISTORY * STEP)
    joined[:HISTORY] = joined[-2:] = False
    velocity = np.gradient(position, STEP, axis=0)
    return np.hstack([commands, position, velocity, acceleration, body_z]), joined


def _at(times: Array, known_t: Array, columns: Array) -> Array:
    return np.column_stack([np.interp(times, known_t, column) for column in columns.T])
