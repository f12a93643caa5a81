"""The simulator's plant put through a log's commands, while it is held to the logged path."""

from dataclasses import dataclass

import numpy as np
from msgspec import structs
from scipy.optimize import least_squares

from firmware_bridge.messages import Command
from groundstation.flights.smoothing import smooth
from groundstation.flights.track import Track
from groundstation.flights.trim import LEAST_TURN
from groundstation.simulation.plant import ZERO, PlantCondition, TrueState
from groundstation.simulation.plant_choice import build_plant, imitating
from groundstation.simulation.rotations import body_z
from groundstation.simulation.scenario import PlantSettings
from groundstation.training.identify import BOUNDS, PRIOR_STD, Identification
from models.arrays import Array
from models.attitude import roll_pitch_of, tilt_and_heading, tilt_of
from models.signals import interpolate
from models.vehicle import AIRFRAMES

CUTOFF_HZ = 4.0  # above it, a second derivative of the poses is mostly their noise
TURN_CUTOFF_HZ = 1.5
SETTLING_TIME = 0.6  # of the plant's motors and attitude
# What each kind of plant lets the tilt decide.
FITTED = {
    "stock": ("drag_tilt_gain", "delay"),
    "rigid_body": ("attitude_gain", "attitude_lag", "attitude_damping", "delay"),
}
MATCHED_DURATION = 12.0


@dataclass(frozen=True, eq=False)
class Response:
    """At each pose of the track."""

    travel: Array  # (N, 3) the plant's acceleration, integrated twice
    tilt: Array  # (N, 2)


class OpenLoop:
    def __init__(self, track: Track, floor: float) -> None:
        """`track` is airborne throughout. Times here count from its first pose."""
        self.t = track.t - track.t[0]
        self.path = smooth(self.t, track.position, CUTOFF_HZ)
        attitudes = np.array([tilt_and_heading(row) for row in track.quaternion.tolist()])
        self.measured_tilt = attitudes[:, :2]
        self._floor = floor
        self._sent_at = track.command_t - track.t[0]
        self._heading = smooth(self.t, track.heading[:, None], TURN_CUTOFF_HZ)
        self._turns = bool(np.ptp(track.heading) > LEAST_TURN)  # a wobble the plant makes by itself
        self._commands = np.clip(track.command, -1.0, 1.0).tolist()

    def respond(self, settings: PlantSettings) -> Response:
        vehicle, start = settings.vehicle, TrueState((0.0, 0.0, self._floor))
        assert vehicle is not None
        plant, condition = build_plant(settings, AIRFRAMES[vehicle.preset], start), PlantCondition()
        acts_at = self._sent_at + vehicle.delay
        changes = acts_at[(acts_at > -SETTLING_TIME) & (acts_at < self.t[-1])]
        grid = np.arange(-SETTLING_TIME, self.t[-1] + plant.max_step, plant.max_step)
        grid = np.unique(np.round(np.concatenate([grid, changes]), 9))
        steps = np.diff(grid)
        acting = np.maximum(np.searchsorted(acts_at, grid[:-1] + steps / 2) - 1, 0)
        along = np.clip(grid[:-1], 0.0, self.t[-1])
        positions, velocities = self.path(along), self.path(along, 1)

        headings, turn_rates = self._heading(along)[:, 0], self._heading(along, 1)[:, 0]
        turn_rates *= self._turns & (grid[:-1] >= 0)

        results = []
        columns = (steps, acting, positions, velocities, headings, turn_rates)
        for dt, index, position, velocity, heading, turn_rate in zip(
            *(column.tolist() for column in columns), strict=True
        ):
            plant.state = TrueState(position, velocity, *plant.state[2:])
            # The plant turns about as the vehicle did, and is asked for the same tilt in the room.
            roll, pitch, thrust = self._commands[index]
            own_heading = tilt_and_heading(plant.state.quaternion)[2] if self._turns else 0.0
            angles = roll_pitch_of(*tilt_of(roll, pitch, heading), own_heading)
            plant.step(dt, Command(*angles, turn_rate, thrust), ZERO, ZERO, condition)
            results.append((*plant.state.velocity, *body_z(plant.state.quaternion)[:2]))
        after, tilt = np.hsplit(np.array(results), [3])
        gained = after - velocities
        travel = np.cumsum((np.cumsum(gained, axis=0) - gained / 2) * steps[:, None], axis=0)
        return Response(interpolate(self.t, grid[1:], travel), interpolate(self.t, grid[1:], tilt))


def matching_plant(
    track: Track, found: Identification, drift: float, floor: float
) -> PlantSettings:
    """The plant that imitates the vehicle `found`, from a `track` that is airborne throughout.

    Identification fits the nominal model, and the plant's attitude loop is not quite that. A loop
    near its stability limit feels the difference, so the plant itself is fitted to the tilt.
    """
    settings = imitating(found.vehicle, drift)
    if "attitude_gain" not in found.identified:
        return settings
    assert settings.vehicle is not None and settings.kind is not None
    imitated, names = settings.vehicle, FITTED[settings.kind]
    first = int(track.usable.argmax())
    end = int(np.searchsorted(track.t, track.t[first] + MATCHED_DURATION))
    part = track.cut(slice(first, end), history=SETTLING_TIME)
    loop = OpenLoop(part, floor)
    start, std, bounds = (
        np.array([table[name] for name in names])
        for table in (structs.asdict(imitated), PRIOR_STD, BOUNDS)
    )

    def plant(shift: Array) -> PlantSettings:
        named = zip(names, np.clip(start + std * (shift - 1), *bounds.T).tolist(), strict=True)
        return structs.replace(settings, vehicle=structs.replace(imitated, **dict(named)))

    def misfit(shift: Array) -> Array:
        error = (loop.measured_tilt - loop.respond(plant(shift)).tilt)[part.usable]
        return (error - error.mean(axis=0)).ravel()  # the mean is trim

    # Shifts count from 1, since the steps that find the slopes are shares of them.
    low, high = (bounds.T - start) / std + 1
    first_shift = np.clip(1.0, low + 0.01, high - 0.01)
    fit = least_squares(
        misfit, first_shift, bounds=(low, high), diff_step=0.01, ftol=1e-2, max_nfev=8
    )
    return plant(fit.x)
