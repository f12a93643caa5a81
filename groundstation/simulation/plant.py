"""The interface of a plant, and our own: a rigid body with four motors under an attitude loop."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol

from firmware_bridge.messages import Command
from groundstation.simulation.rotations import body_z, to_angles, turn
from models.arrays import Quaternion, Vector3
from models.vehicle import GRAVITY, Airframe, Vehicle

ZERO: Vector3 = (0.0, 0.0, 0.0)
# The rate loop's derivative term shortens the motors' lag to this, as far as torque goes.
TORQUE_LAG = 0.012
HEADING_GAIN = 2.0
YAW_RATE_GAIN = 8.0
# In arm lengths: a propeller's drag torque over its thrust, and its height on the floor.
YAW_LEVER = 0.13
ROTOR_HEIGHT = 0.8


class TrueState(NamedTuple):
    position: Vector3
    velocity: Vector3 = ZERO
    quaternion: Quaternion = (0.0, 0.0, 0.0, 1.0)
    body_rates: Vector3 = ZERO


@dataclass
class PlantCondition:
    """What load, battery and damage do to the vehicle at the moment."""

    mass_factor: float = 1.0
    thrust_factor: float = 1.0  # thrust given over thrust asked for
    motor_ceiling: float = 1.0  # the share of full scale that the battery can still drive
    first_motor_health: float = 1.0


class Plant(Protocol):
    """Free flight under the firmware's attitude loop. `World` adds the floor by setting `state`."""

    max_step: float
    state: TrueState

    def step(
        self, dt: float, command: Command, wind: Vector3, push: Vector3, condition: PlantCondition
    ) -> None:
        """Advance by `dt` in the local `wind`, with the outside acceleration `push`."""


MakePlant = Callable[[Airframe, TrueState], Plant]  # from the preset and the state at power-on


def imitate(airframe: Airframe, vehicle: Vehicle) -> Airframe:
    """The airframe whose nominal model is `vehicle`: the inverse of `Airframe.vehicle`.

    An attitude loop quicker than the motors can follow is slowed, or it would be unstable.
    """
    lag = max(vehicle.attitude_lag, 2.5 * TORQUE_LAG)
    b = min(4 * vehicle.attitude_damping**2 / lag, 1 / TORQUE_LAG)
    mass = 4 * airframe.motor_thrust_max / vehicle.thrust_scale
    return replace(
        airframe,
        mass=mass,
        attitude_loop=(b / lag, b, vehicle.attitude_gain * b / lag),
        thrust_lag=vehicle.thrust_lag,
        drag=(mass * vehicle.drag_horizontal, mass * vehicle.drag_vertical),
    )


class RigidBody:
    """Newton and Euler with four lagging, saturating motors in an X.

    m·v' = (T·e + F_drag) − m·g·e3, with e the body's z axis; J·ω' = τ − ω × Jω.
    Rotor drag is linear in the airspeed, differs along and across e, and grows with the rotors'
    speed, √(T/mg). At rotor height h, the floor raises thrust by 1/(1 − (arm/4h)²).
    """

    max_step = 0.005

    def __init__(self, airframe: Airframe, state: TrueState, drag_factor: float = 1.0) -> None:
        self.state = state
        self._airframe = airframe
        self._drag = tuple(drag_factor * drag for drag in airframe.drag)
        self._lever = airframe.arm / math.sqrt(2)
        self._floor = state.position[2]
        self._heading_setpoint = to_angles(state.quaternion)[2]
        self._motors = [0.0] * 4  # front right, rear right, rear left, front left
        self._angular_acceleration = ZERO

    def step(
        self, dt: float, command: Command, wind: Vector3, push: Vector3, condition: PlantCondition
    ) -> None:
        frame = self._airframe
        targets = self._motor_targets(dt, command, condition)
        share = -math.expm1(-dt / frame.thrust_lag)
        self._motors = [f + share * (to - f) for f, to in zip(self._motors, targets, strict=True)]
        f1, f2, f3, f4 = self._motors
        f1 *= condition.first_motor_health

        (x, y, z), (vx, vy, vz), quaternion, (p, q, r) = self.state
        jx, jy, jz = frame.inertia
        dp = (self._lever * (f3 + f4 - f1 - f2) + (jy - jz) * q * r) / jx
        dq = (self._lever * (f2 + f3 - f1 - f4) + (jz - jx) * r * p) / jy
        dr = (YAW_LEVER * frame.arm * (f2 + f4 - f1 - f3) + (jx - jy) * p * q) / jz
        self._angular_acceleration = (dp, dq, dr)
        p, q, r = p + dt * dp, q + dt * dq, r + dt * dr

        thrust = f1 + f2 + f3 + f4
        rotor_speed = math.sqrt(thrust / (frame.mass * GRAVITY))
        across, along = self._drag[0] * rotor_speed, self._drag[1] * rotor_speed
        rotor_height = max(z - self._floor, 0.0) / frame.arm + ROTOR_HEIGHT
        ex, ey, ez = body_z(quaternion)
        ux, uy, uz = vx - wind[0], vy - wind[1], vz - wind[2]
        axial = thrust / (1 - (0.25 / rotor_height) ** 2)
        axial -= (along - across) * (ux * ex + uy * ey + uz * ez)
        mass = frame.mass * condition.mass_factor
        dvx = dt * ((axial * ex - across * ux) / mass + push[0])
        dvy = dt * ((axial * ey - across * uy) / mass + push[1])
        dvz = dt * ((axial * ez - across * uz) / mass + push[2] - GRAVITY)
        self.state = TrueState(
            (x + dt * (vx + dvx / 2), y + dt * (vy + dvy / 2), z + dt * (vz + dvz / 2)),
            (vx + dvx, vy + dvy, vz + dvz),
            turn(quaternion, dt * p, dt * q, dt * r),
            (p, q, r),
        )

    def _motor_targets(self, dt: float, command: Command, condition: PlantCondition) -> list[float]:
        """The firmware: an angle loop over a rate loop, then the mixer.

        The angle loop asks for the rate (c·command − a·φ)/b, and the rate loop for b times the
        rate's error: φ'' = −aφ − bφ' + c·command, but for `TORQUE_LAG` and saturation.
        """
        frame = self._airframe
        roll, pitch, yaw = to_angles(self.state.quaternion)
        collective = command.thrust * frame.motor_thrust_max
        if collective < frame.motor_thrust_min:
            self._heading_setpoint = yaw
            return [0.0] * 4
        a, b, c = frame.attitude_loop
        p, q, r = self.state.body_rates
        dp, dq, _ = self._angular_acceleration
        lead = max(frame.thrust_lag / TORQUE_LAG, 1.0)
        dp += lead * (c * command.roll - a * roll - b * p - dp)
        dq += lead * (c * command.pitch - a * pitch - b * q - dq)
        self._heading_setpoint += dt * command.yaw_rate
        heading_error = math.remainder(self._heading_setpoint - yaw, math.tau)
        dr = YAW_RATE_GAIN * (command.yaw_rate + HEADING_GAIN * heading_error - r)

        jx, jy, jz = frame.inertia
        x, y = jx * dp / (4 * self._lever), jy * dq / (4 * self._lever)
        z = jz * dr / (4 * YAW_LEVER * frame.arm)
        offsets = (-x - y - z, -x + y + z, x + y - z, x - y + z)
        # When one motor would pass full scale, all four are lowered equally.
        collective = min(collective, frame.motor_thrust_max - max(offsets))
        ceiling = condition.motor_ceiling * frame.motor_thrust_max
        return [
            min(condition.thrust_factor * force, ceiling) if force >= frame.motor_thrust_min else 0
            for offset in offsets
            for force in (collective + offset,)
        ]
