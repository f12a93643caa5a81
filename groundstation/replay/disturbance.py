"""The disturbance of a logged flight, recovered from its poses and commands alone.

The simulator's own plant is put through the logged commands. Whatever acceleration it then lacks
to follow the logged path is the disturbance, so the plant's flaws cancel when it flies again.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline

from firmware_bridge.messages import Command
from groundstation.replay.smoothing import smooth
from groundstation.replay.track import Track
from groundstation.replay.track_io import interpolate
from groundstation.simulation.plant import ZERO, Condition, RigidBody, TrueState, imitate
from groundstation.training.fit import fit_gp
from groundstation.training.stretches import runs
from models.arrays import Array, Mask, Vector3
from models.attitude import roll_pitch_of, tilt_and_heading, tilt_of
from models.gp_inputs import typical_lengthscales
from models.sparse_gp import SparseGP
from models.vehicle import AIRFRAMES, GRAVITY, Vehicle

CUTOFF_HZ = 4.0  # above it, a second derivative of the poses is mostly their noise
TIME_STEP = 0.02
SETTLING_TIME = 0.6  # of the plant's motors and attitude
FIT_EVERY = 5  # time steps
FIT_RUN = 20  # samples whose noise is taken as correlated
FIT_INDUCING = 30


@dataclass(frozen=True, eq=False)
class Disturbance:
    """a(t, p) = field(p) + series(t), in m/s². Outside the series its ends are held."""

    field: SparseGP | None  # None: the flight was too short to tell place from time
    start: float  # of the series
    series: Array  # (n, 3), `TIME_STEP` apart
    field_rms: float  # of the field along the logged path

    def __call__(self, clock: float, position: Vector3, velocity: Vector3) -> Vector3:
        last = len(self.series) - 1
        place = min(max((clock - self.start) / TIME_STEP, 0.0), last)
        row = min(int(place), last - 1)
        before = self.series[row]
        push = before + (place - row) * (self.series[row + 1] - before)
        if self.field is not None:
            apart = (self.field.inducing - position) / self.field.lengthscales
            push += self.field.offset + self._weights @ np.exp(-0.5 * (apart * apart).sum(axis=1))
        x, y, z = push.tolist()
        return x, y, z

    @cached_property
    def _weights(self) -> Array:
        assert self.field is not None
        return self.field.weight_mean @ self.field.whiten


def recover(track: Track, vehicle: Vehicle, floor: float, mission_start: float) -> Disturbance:
    """From a `track` that is airborne throughout. The result's clock starts at `mission_start`."""
    t = track.t - track.t[0]
    path = smooth(t, track.position, CUTOFF_HZ)
    plant_t, plant_position = _undisturbed(track, vehicle, floor, path)
    drift = smooth(t, track.position - interpolate(t, plant_t, plant_position), CUTOFF_HZ)
    times = np.arange(0.0, t[-1], TIME_STEP)
    places = path(times)
    # More than this is a collision, which another flight need not meet.
    total = np.clip(drift(times, 2), -GRAVITY, GRAVITY)
    sound = np.interp(times, t, track.usable) == 1
    field = _fit_field(places[::FIT_EVERY], total[::FIT_EVERY], sound[::FIT_EVERY])
    by_place = np.zeros_like(total) if field is None else field.predict(places)[0]
    field_rms = float(np.sqrt((by_place**2).sum(axis=1).mean()))
    return Disturbance(field, float(track.t[0]) - mission_start, total - by_place, field_rms)


def _undisturbed(
    track: Track, vehicle: Vehicle, floor: float, path: BSpline
) -> tuple[Array, Array]:
    """The plant's acceleration under the logged commands along `path`, integrated twice."""
    duration = track.t[-1] - track.t[0]
    acts_at = track.command_t - track.t[0] + vehicle.delay
    changes = acts_at[(acts_at > -SETTLING_TIME) & (acts_at < duration)]
    grid = np.arange(-SETTLING_TIME, duration + RigidBody.max_step, RigidBody.max_step)
    grid = np.unique(np.round(np.concatenate([grid, changes]), 6))
    steps = np.diff(grid)
    acting = np.maximum(np.searchsorted(acts_at, grid[:-1] + steps / 2) - 1, 0)
    along = np.clip(grid[:-1], 0.0, duration)
    commands = _at_heading_zero(track)

    plant = RigidBody(imitate(AIRFRAMES[vehicle.preset], vehicle), TrueState((0.0, 0.0, floor)))
    condition, gains = Condition(), []
    for dt, index, position, velocity in zip(
        steps.tolist(), acting.tolist(), path(along).tolist(), path(along, 1).tolist(), strict=True
    ):
        plant.state = TrueState(position, velocity, *plant.state[2:])
        plant.step(dt, commands[index], ZERO, ZERO, condition)
        gains.append(plant.state.velocity)
    gained = np.vstack([ZERO, np.cumsum(np.array(gains) - path(along, 1), axis=0)])
    moved = np.cumsum(0.5 * (gained[1:] + gained[:-1]) * steps[:, None], axis=0)
    return grid[1:], moved


def _at_heading_zero(track: Track) -> list[Command]:
    """The commands that ask for the same tilt from a plant that does not turn."""
    nearest = np.minimum(np.searchsorted(track.t, track.command_t), len(track.t) - 1)
    commands = []
    for (roll, pitch, thrust), quaternion in zip(
        track.command.tolist(), track.quaternion[nearest].tolist(), strict=True
    ):
        tilt = tilt_of(roll, pitch, tilt_and_heading(quaternion)[2])
        commands.append(Command(*roll_pitch_of(*tilt, 0.0), 0.0, thrust))
    return commands


def _fit_field(places: Array, total: Array, sound: Mask) -> SparseGP | None:
    """A GP on position whose noise is correlated in time, so that a gust is not made a place."""
    rows = runs(sound[1:] & sound[:-1], FIT_RUN)
    if len(rows) < 2:
        return None
    return fit_gp(places[rows], total[rows], FIT_INDUCING, typical_lengthscales(["position"])).gp
