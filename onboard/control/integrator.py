"""`models.dynamics` in scalar arithmetic, for the many short steps between poses.

Horizontal vectors are complex numbers x + iy, which halves the work.
"""

import math
from dataclasses import dataclass

from models.dynamics import MAX_TILT_SQUARED, attitude_frequency
from models.vehicle import GRAVITY, Vehicle
from onboard.control.command_history import CommandHistory

MAX_SUBSTEP = 0.016


@dataclass(slots=True)
class ModelState:
    """The state at `t`. Tilt and thrust are what the commands alone would give."""

    t: float
    xy: complex = 0j
    z: float = 0.0
    vxy: complex = 0j
    vz: float = 0.0
    tilt: complex = 0j
    tilt_rate: complex = 0j
    thrust: float = 0.0  # a share of full scale

    def copy(self) -> "ModelState":
        return ModelState(
            self.t, self.xy, self.z, self.vxy, self.vz, self.tilt, self.tilt_rate, self.thrust
        )


class Integrator:
    """Moves a `ModelState` on by the trapezoidal rule, which is stable for any lag."""

    def __init__(self, vehicle: Vehicle) -> None:
        self.commands = CommandHistory()
        self.thrust_scale = vehicle.thrust_scale
        self.grounded = False  # the floor then carries whatever the model would accelerate
        self._vehicle = vehicle
        omega = attitude_frequency(vehicle)
        self._stiffness, self._damping = omega**2, 2 * vehicle.attitude_damping * omega

    def advance(
        self, state: ModelState, t: float, dxy: complex, dz: float, tilt_correction: complex
    ) -> None:
        """To `t`, with the further acceleration d, and with `tilt_correction` added to the tilt."""
        vehicle, stiffness = self._vehicle, self._stiffness
        while state.t < t:
            start = state.t
            state.t = end = t if t - start <= MAX_SUBSTEP else start + 0.5 * MAX_SUBSTEP
            dt = end - start
            half = 0.5 * dt
            target, command = self.commands.mean(start, end)
            mean_rate = (state.tilt_rate + half * stiffness * (target - state.tilt)) / (
                1 + half * (self._damping + half * stiffness)
            )
            tilt = state.tilt + half * mean_rate + tilt_correction
            state.tilt += dt * mean_rate
            state.tilt_rate = 2 * mean_rate - state.tilt_rate
            rise = (command - state.thrust) * half / (vehicle.thrust_lag + half)
            force = (state.thrust + rise) * self.thrust_scale
            state.thrust += 2 * rise
            axy, az = dxy, dz
            if not self.grounded:
                upright = math.sqrt(1 - min(abs(tilt) ** 2, MAX_TILT_SQUARED))
                axy += force * tilt - vehicle.drag_horizontal * state.vxy
                az += force * upright - GRAVITY - vehicle.drag_vertical * state.vz
            state.xy += dt * (state.vxy + half * axy)
            state.z += dt * (state.vz + half * az)
            state.vxy += dt * axy
            state.vz += dt * az
