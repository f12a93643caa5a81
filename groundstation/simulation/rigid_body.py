"""Our own plant: a rigid body with four motors, under an attitude loop that is passed in."""

import math
from dataclasses import dataclass
from typing import Protocol

from firmware_bridge.messages import Command
from groundstation.simulation.plant import PlantCondition, TrueState
from groundstation.simulation.rotations import body_axes, turn
from models.arrays import Vector3
from models.vehicle import GRAVITY, YAW_LEVER, Airframe

# In arm lengths: a propeller's height on the floor.
ROTOR_HEIGHT = 0.8

Motors = tuple[float, float, float, float]  # front right, rear right, rear left, front left
MOTORS_AT_REST: Motors = (0.0, 0.0, 0.0, 0.0)


class AttitudeLoop(Protocol):
    period: float  # the longest step that it may be given

    def attitude(self, state: TrueState) -> Vector3:
        """Roll, pitch and yaw, as the loop believes them."""

    def integrals(self) -> dict[str, float]:
        """Those that the firmware logs; none while the motors are off, or if it has none."""

    def motors(self, dt: float, command: Command, state: TrueState, wind: Vector3) -> Motors:
        """What each motor is asked for, as a share of full scale."""


@dataclass(frozen=True)
class Build:
    """What sets one vehicle apart from its airframe's published figures."""

    drag_factor: float = 1.0
    drag_lever: float = 0.0  # how far above the centre of mass the drag acts
    center_of_mass: tuple[float, float] = (0.0, 0.0)  # forward and left of the rotors' middle
    thrust_slope: float = 1.0


def mix(thrust: float, roll: float, pitch: float, yaw: float, least: float) -> Motors:
    """If one motor would pass full scale, all are lowered equally. Below `least` one stops."""
    offsets = (-roll - pitch - yaw, pitch + yaw - roll, roll + pitch - yaw, roll + yaw - pitch)
    thrust = min(thrust, 1 - max(offsets))
    a, b, c, d = [share if (share := thrust + offset) >= least else 0.0 for offset in offsets]
    return a, b, c, d


class RigidBody:
    """Newton and Euler with four lagging, saturating motors in an X.

    m·v' = T·e + F − m·g·e3, with e the body's z axis; J·ω' = τ + lever·e × F − ω × Jω.
    The rotor drag F is linear in the airspeed, differs along and across e, and grows with the
    rotors' speed, √(T/mg). A motor that is asked for u gives hover·(u/hover)^slope. At rotor height
    h, the floor raises thrust by 1/(1 − (arm/4h)²).
    """

    def __init__(
        self, airframe: Airframe, state: TrueState, loop: AttitudeLoop, build: Build
    ) -> None:
        self.state, self.max_step = state, loop.period
        self._airframe, self._loop, self._build = airframe, loop, build
        self._drag = tuple(build.drag_factor * drag for drag in airframe.drag)
        self._arm = airframe.arm / math.sqrt(2)
        self._floor = state.position[2]
        hover = airframe.mass * GRAVITY / (4 * airframe.motor_thrust_max)
        self._full_thrust = airframe.motor_thrust_max * hover ** (1 - build.thrust_slope)
        self._forces = list(MOTORS_AT_REST)

    @property
    def estimated_attitude(self) -> Vector3:
        return self._loop.attitude(self.state)

    @property
    def integrals(self) -> dict[str, float]:
        return self._loop.integrals()

    def step(
        self, dt: float, command: Command, wind: Vector3, push: Vector3, condition: PlantCondition
    ) -> None:
        frame, build = self._airframe, self._build
        share, slope = -math.expm1(-dt / frame.thrust_lag), build.thrust_slope
        full, ceiling = condition.thrust_factor * self._full_thrust, math.inf
        if condition.motor_ceiling < 1:
            ceiling = condition.motor_ceiling * self._full_thrust
        asked = self._loop.motors(dt, command, self.state, wind)
        f1, f2, f3, f4 = self._forces = [
            force + share * (min(full * motor**slope, ceiling) - force)
            for force, motor in zip(self._forces, asked, strict=True)
        ]
        f1 *= condition.first_motor_health
        thrust = f1 + f2 + f3 + f4

        (x, y, z), (vx, vy, vz), quaternion, (p, q, r) = self.state
        (ax, ay, az), (bx, by, bz), (ex, ey, ez) = body_axes(quaternion)
        ux, uy, uz = vx - wind[0], vy - wind[1], vz - wind[2]
        rotor_speed = math.sqrt(thrust / (frame.mass * GRAVITY))
        across, along = self._drag[0] * rotor_speed, self._drag[1] * rotor_speed
        moment, (forward, left) = across * build.drag_lever, build.center_of_mass
        roll = self._arm * (f3 + f4 - f1 - f2) - left * thrust
        pitch = self._arm * (f2 + f3 - f1 - f4) + forward * thrust
        jx, jy, jz = frame.inertia
        dp = (roll + moment * (ux * bx + uy * by + uz * bz) + (jy - jz) * q * r) / jx
        dq = (pitch - moment * (ux * ax + uy * ay + uz * az) + (jz - jx) * r * p) / jy
        dr = (YAW_LEVER * frame.arm * (f2 + f4 - f1 - f3) + (jx - jy) * p * q) / jz
        p, q, r = p + dt * dp, q + dt * dq, r + dt * dr

        rotor_height = max(z - self._floor, 0.0) / frame.arm + ROTOR_HEIGHT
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
