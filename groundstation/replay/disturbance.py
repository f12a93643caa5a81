"""The disturbance of a logged flight, recovered from its poses and commands alone.

The simulator's own plant is put through the logged commands. Whatever acceleration it then lacks
to follow the logged path is the disturbance, so the plant's flaws cancel when it flies again.
Where no plant follows the logged tilt, the thrust acts along the measured one.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from groundstation.flights.smoothing import smooth
from groundstation.flights.track import Track
from groundstation.replay.measured_tilt import response_at_measured_tilt
from groundstation.replay.open_loop import CUTOFF_HZ, OpenLoop
from groundstation.simulation.plant import TrueState
from groundstation.simulation.rotations import from_angles, multiply
from groundstation.simulation.scenario import PlantSettings
from groundstation.training.fit import fit_gp
from groundstation.training.runs import runs
from models.arrays import Array, Mask, Vector3
from models.gp_inputs import typical_lengthscales
from models.signals import interpolate, rms
from models.sparse_gp import SparseGP
from models.vehicle import GRAVITY, Vehicle

TIME_STEP = 0.02
FIT_EVERY = 5  # time steps
FIT_RUN = 20  # samples whose noise is taken as correlated
FIT_INDUCING = 30
MOST_TILT_ERROR = 0.6
LEAST_SPEED = 0.1


@dataclass(frozen=True, eq=False)
class Disturbance:
    """a(t, p) = field(p) + series(t), in m/s². Outside the series its end rows are held."""

    field: SparseGP | None  # None: the flight was too short to tell place from time
    start: float  # of the series
    series: Array  # (n, 3), `TIME_STEP` apart; the last row is the median of the others
    field_rms: float  # of the field along the logged path
    # What motion capture saw beyond the plant's pose: noise, and tilt that no command explains.
    pose_t: Array  # (N,) from `start`
    pose_error: Array  # (N, 6) position, tilt x and y, and time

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

    def faded_in(self, seconds: float) -> "Disturbance":
        """From its median, for a flight that joins the logged one in mid-air."""
        share = np.minimum(np.arange(len(self.series)) * TIME_STEP / seconds, 1.0)[:, None] ** 2
        return replace(self, series=self.series[-1] + share * (self.series - self.series[-1]))

    def seen(self, clock: float, state: TrueState) -> TrueState:
        """`state` with the error of the nearest logged pose."""
        elapsed = clock - self.start
        if not 0 <= elapsed <= self.pose_t[-1]:
            return state
        row = int(self._midpoints.searchsorted(elapsed))
        dx, dy, dz, tilt_x, tilt_y, early = self.pose_error[row].tolist()
        x, y, z = (p + early * v for p, v in zip(state.position, state.velocity, strict=True))
        quaternion = multiply(from_angles(-tilt_y, tilt_x, 0.0), state.quaternion)
        return state._replace(position=(x + dx, y + dy, z + dz), quaternion=quaternion)

    @cached_property
    def _midpoints(self) -> Array:
        return (self.pose_t[1:] + self.pose_t[:-1]) / 2

    @cached_property
    def _weights(self) -> Array:
        assert self.field is not None
        return self.field.weight_mean @ self.field.whiten


def recover(
    track: Track, vehicle: Vehicle, plant: PlantSettings | None, floor: float, mission_start: float
) -> Disturbance:
    """From a `track` that is airborne throughout. The result's clock starts at `mission_start`.

    `plant` is the one that imitates `vehicle`, or None if none can.
    """
    loop = OpenLoop(track, floor)
    t, response = loop.t, loop.respond(plant) if plant else None
    if response is None or not abs(response.tilt - loop.measured_tilt).max() < MOST_TILT_ERROR:
        response = response_at_measured_tilt(track, vehicle)
    strayed = track.position - response.travel
    drift = smooth(t, strayed, CUTOFF_HZ)
    # An error along the velocity is one of time, so a slower flight meets less of it.
    noise, velocity = strayed - drift(t), loop.path(t, 1)
    early = (np.vecdot(noise, velocity) / (np.vecdot(velocity, velocity) + LEAST_SPEED**2))[:, None]
    pose_error = np.hstack([noise - early * velocity, loop.measured_tilt - response.tilt, early])
    times = np.arange(0.0, t[-1], TIME_STEP)
    # A push moves the vehicle, and the place that it came to would then pass for the cause.
    places = flown = loop.path(times)
    if track.reference is not None and np.isfinite(track.reference).all():
        places = interpolate(times, t, track.reference)
    # More than this is a collision, which another flight need not meet.
    total = np.clip(drift(times, 2), -GRAVITY, GRAVITY)
    sound = np.interp(times, t, track.usable) == 1
    field = _fit_field(places[::FIT_EVERY], total[::FIT_EVERY], sound[::FIT_EVERY])
    by_place = np.zeros_like(total) if field is None else field.predict(flown)[0]
    series = np.vstack([total - by_place, np.median(total - by_place, axis=0)])
    start = float(track.t[0]) - mission_start
    return Disturbance(field, start, series, rms(by_place), t, pose_error)


def _fit_field(places: Array, total: Array, sound: Mask) -> SparseGP | None:
    """A GP on position whose noise is correlated in time, so that a gust is not made a place."""
    rows = runs(sound[1:] & sound[:-1], FIT_RUN)
    if len(rows) < 2:
        return None
    return fit_gp(places[rows], total[rows], FIT_INDUCING, typical_lengthscales(["position"])).gp
