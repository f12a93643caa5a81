"""Flights on an even clock, cut into the short windows that identification compares."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.fft import dct
from scipy.spatial.transform import Rotation

from groundstation.flights.filter_drift import drift_at, drift_gain
from groundstation.flights.smoothing import smooth
from groundstation.flights.track import Track
from groundstation.flights.trim import LEAST_TURN
from groundstation.training.runs import Rows, runs
from models.arrays import Array, Mask
from models.signals import interpolate
from models.tilt_errors import DragMoment
from models.vehicle import GRAVITY

STEP = 0.02
WINDOW = 100  # steps
HISTORY = 40  # steps of sound commands that must precede a window
DRAG_CUTOFF_HZ = 2.5
MOMENT_LEAD = 0.05  # a moment acts at once, and a command only through the motors
# Cosines up to 5 Hz. The constant is left out: it holds trim, steady wind and the battery's state.
COSINES = dct(np.eye(WINDOW), axis=0, norm="ortho")[1:21]
SLOW_COSINES = COSINES[:6]  # up to 1.5 Hz, where the commands have their power


@dataclass(frozen=True, eq=False)
class Windows:
    """Measurements are (windows, WINDOW, 3). The inputs run through all flights, end to end."""

    flight: Rows  # (windows,) which track each is from
    rows: Rows  # (windows, WINDOW) into `commands`
    commands: Array  # (N, 3) world tilt x and y and thrust, each the mean over the step before
    drag: Array  # (N, 3) the measured drag, as the tilt command that its moment is worth
    drift: Array  # (N, 3) of the tilt filter
    position: Array
    velocity: Array
    acceleration: Array
    body_z: Array
    reference: Array  # the velocity that was asked for; NaN if the log has none

    @property
    def has_reference(self) -> Mask:
        return np.isfinite(self.reference.sum(axis=(1, 2)))

    def only(self, chosen: Mask) -> "Windows":
        names = ("flight", "rows", "position", "velocity", "acceleration", "body_z", "reference")
        return replace(self, **{name: getattr(self, name)[chosen] for name in names})


def cut_windows(tracks: Sequence[Track]) -> Windows | None:
    """None if no flight has a usable stretch that is long enough."""
    signals, joins, flights = [], [], []
    for number, track in enumerate(tracks):
        gain = drift_gain(track)
        for poses in track.usable_stretches():
            if np.ptp(track.t[poses]) > (HISTORY + WINDOW + 2) * STEP:
                signal, joined = _resample(track, poses, gain)
                signals.append(signal)
                joins.append(joined)
                flights.append(np.full(len(signal), number))
    rows = runs(np.concatenate([np.empty(0, bool), *joins]), WINDOW)
    if not len(rows):
        return None
    commands, drag, drift, *measured = np.split(np.concatenate(signals), 8, axis=1)
    flight = np.concatenate(flights)[rows[:, 0]]
    return Windows(flight, rows, commands, drag, drift, *(signal[rows] for signal in measured))


def mean_commands(track: Track, edges: Array) -> Array:
    """Commanded forward tilt, leftward tilt and thrust, averaged between `edges` (..., n + 1)."""
    first, last = np.searchsorted(track.command_t, [edges.min(), edges.max()])
    sent = slice(max(first - 1, 0), last + 1)
    roll, pitch, thrust = track.command[sent].T
    held = np.column_stack([np.sin(pitch) * np.cos(roll), -np.sin(roll), thrust])
    times = np.append(track.command_t[sent], max(track.command_t[sent][-1], edges.max()) + STEP)
    integral = np.vstack([np.zeros(3), np.cumsum(held * np.diff(times)[:, None], axis=0)])
    at_edges = interpolate(edges.ravel(), times, integral).reshape(*edges.shape, 3)
    return np.diff(at_edges, axis=-2) / np.diff(edges)[..., None]


def _drag_moment(grid: Array, position: Array, body_z: Array, heading: Array) -> Array:
    """`DragMoment` of the horizontal acceleration that thrust does not give, smoothed."""
    pushed = smooth(grid, position, DRAG_CUTOFF_HZ)(grid, 2) + np.array([0.0, 0.0, GRAVITY])
    axis = smooth(grid, body_z, DRAG_CUTOFF_HZ)(grid)
    drag = pushed - pushed[:, 2:] * axis / np.maximum(axis[:, 2:], 0.3)
    early = interpolate(grid + MOMENT_LEAD - STEP / 2, grid, drag) @ [1, 1j, 0]
    nose = np.exp(1j * heading * (np.ptp(heading) > LEAST_TURN))  # a wobble is no turn
    in_body = early / nose
    moment = DragMoment(rate_integral=in_body[:HISTORY].mean())
    return _columns(nose * [moment.advance(STEP, value) for value in in_body.tolist()])


def _columns(horizontal: Array) -> Array:
    return np.column_stack([horizontal.real, horizontal.imag, np.zeros(len(horizontal))])


def _resample(track: Track, poses: slice, gain: float) -> tuple[Array, Mask]:
    t = track.t[poses]
    grid = np.arange(t[0], t[-1], STEP)
    axes = Rotation.from_quat(track.quaternion[poses]).as_matrix()
    position = interpolate(grid, t, track.position[poses])
    velocity = np.gradient(position, STEP, axis=0)
    acceleration = np.zeros_like(position)
    acceleration[1:-1] = np.diff(position, 2, axis=0) / STEP**2
    body_z = interpolate(grid, t, axes[:, :, 2])

    forward, left, thrust = mean_commands(track, np.append(t[0] - STEP, grid)).T
    heading = np.interp(grid, t, np.unwrap(np.arctan2(axes[:, 1, 0], axes[:, 0, 0])))
    tilt = (forward + 1j * left) * np.exp(1j * heading)
    commands = np.column_stack([tilt.real, tilt.imag, thrust])

    joined = grid > max(t[0], track.command_t[0]) + HISTORY * STEP
    joined[-2:] = False
    return np.hstack(
        [
            commands,
            _drag_moment(grid, position, body_z, heading),
            _columns(drift_at(track, gain, grid)),
            position,
            velocity,
            acceleration,
            body_z,
            track.reference_at(grid)[:, 3:],
        ]
    ), joined
