"""`models.dynamics` in scalar arithmetic, for the many short steps between poses.

Horizontal vectors are complex numbers x + iy, which halves the work.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

from models.command_history import CommandHistory
from models.tilt_errors import DragMoment, FilterDrift
from models.vehicle import Vehicle, attitude_frequency

MAX_SUBSTEP = 0.016


@dataclass(slots=True)
class ModelState:
    """The state at `t`. Tilt and thrust are what the model gives, with no regard to the poses."""

    t: float
    xy: complex = 0j
    z: float = 0.0
    vxy: complex = 0j
    vz: float = 0.0
    tilt: complex = 0j
    tilt_rate: complex = 0j
    thrust: float = 0.0  # a share of full scale
    drift: FilterDrift = field(default_factory=FilterDrift)
    moment: DragMoment = field(default_factory=DragMoment)
    drag_tilt: complex = 0j  # about the part of `tilt` that comes of the drag, per its gain

    def copy(self) -> "ModelState":
        return ModelState(
            *(self.t, self.xy, self.z, self.vxy, self.vz, self.tilt, self.tilt_rate, self.thrust),
            FilterDrift(self.drift.slow_velocity),
            DragMoment(self.moment.rate_integral, self.moment.angle_integral),
        )


class Push(NamedTuple):
    """What moves the model beyond its commands."""

    xy: complex = 0j  # the further acceleration d
    z: float = 0.0
    wind: complex = 0j  # the drag that makes a moment, beyond that of the vehicle's own speed
    tilt: complex = 0j  # is added to the tilt


@dataclass
class Integrator:
    """Moves a `ModelState` on by the trapezoidal rule, which is stable for any lag."""

    vehicle: Vehicle
    drift_gain: float = 0.0
    grounded: bool = False  # the floor then carries whatever the model would accelerate
    commands: CommandHistory = field(default_factory=CommandHistory)

    def thrust(self, state: ModelState) -> float:
        return self.vehicle.thrust_of(state.thrust)

    def advance(self, state: ModelState, t: float, push: Push) -> None:
        vehicle, drift_gain = self.vehicle, self.drift_gain
        omega = attitude_frequency(vehicle)
        stiffness, damping = omega**2, 2 * vehicle.attitude_damping * omega
        while state.t < t:
            start = state.t
            state.t = end = t if t - start <= MAX_SUBSTEP else start + 0.5 * MAX_SUBSTEP
            dt = end - start
            half = 0.5 * dt
            asked, command = self.commands.mean(start, end)
            drag = -vehicle.drag_horizontal * state.vxy
            moment = 0j if self.grounded else state.moment.advance(dt, drag + push.wind)
            state.drag_tilt += (moment - state.drag_tilt) * dt / (vehicle.attitude_lag + half)
            target = vehicle.tilt_of(asked, moment, drift_gain * state.drift.per_gain(state.vxy))
            mean_rate = (state.tilt_rate + half * stiffness * (target - state.tilt)) / (
                1 + half * (damping + half * stiffness)
            )
            tilt = state.tilt + half * mean_rate + push.tilt
            state.tilt += dt * mean_rate
            state.tilt_rate = 2 * mean_rate - state.tilt_rate
            rise = (command - state.thrust) * half / (vehicle.thrust_lag + half)
            force = vehicle.thrust_of(state.thrust + rise)
            state.thrust += 2 * rise
            axy, az = push.xy, push.z
            if not self.grounded:
                level, up = vehicle.acceleration(tilt, force, state.vxy, state.vz)
                axy, az = axy + level, az + up
            state.drift.advance(dt, drift_gain, state.vxy)
            state.xy += dt * (state.vxy + half * axy)
            state.z += dt * (state.vz + half * az)
            state.vxy += dt * axy
            state.vz += dt * az
