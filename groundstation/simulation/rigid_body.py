"""Our own plant: a rigid body with four motors, under an attitude loop that is passed in."""

import math
from dataclasses import dataclass

from firmware_bridge.messages import Command
from groundstation.simulation.plant import PlantCondition, TrueState
from groundstation.simulation.rotations import body_axes, turn
from models.arrays import Quaternion, Vector3
from models.vehicle import GRAVITY, YAW_LEVER, Airframe

# In arm lengths: a propeller's height on the floor.
ROTOR_HEIGHT = 0.8
INFINITY = math.inf

Motors = tuple[float, float, float, float]  # front right, rear right, rear left, front left
MOTORS_AT_REST: Motors = (0.0, 0.0, 0.0, 0.0)


class AttitudeLoop:
    """The base of the loops. It is no protocol, so that the compiled build can call it in C."""

    period: float  # the longest step that it may be given

    def attitude(self, quaternion: Quaternion) -> Vector3:
        """Roll, pitch and yaw, as the loop believes them."""
        raise NotImplementedError

    def integrals(self) -> dict[str, float]:
        """Those that the firmware logs; none while the motors are off, or if it has none."""
        return {}

    def motors(
        self,
        dt: float,
        command: Command,
        velocity: Vector3,
        quaternion: Quaternion,
        rates: Vector3,
        wind: Vector3,
    ) -> Motors:
        """What each motor is asked for, as a share of full scale."""
        raise NotImplementedError


@dataclass(frozen=True)
class Build:
    """What sets one vehicle apart from its airframe's published figures."""

    drag_factor: float = 1.0
    drag_lever: float = 0.0  # how far above the centre of mass the drag acts
    center_of_mass: tuple[float, float] = (0.0, 0.0)  # forward and left of the rotors' middle
    thrust_slope: float = 1.0


def mix(thrust: float, roll: float, pitch: float, yaw: float, least: float) -> Motors:
    """If one motor would pass full scale, all are lowered equally. Below `least` one stops."""
    a, b, c, d = -roll - pitch - yaw, pitch + yaw - roll, roll + pitch - yaw, roll + yaw - pitch
    thrust = min(thrust, 1 - max(a, b, c, d))
    a, b, c, d = thrust + a, thrust + b, thrust + c, thrust + d
    return (
        a if a >= least else 0.0,
        b if b >= least else 0.0,
        c if c >= least else 0.0,
        d if d >= least else 0.0,
    )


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
        self.state, self.max_step, self._loop = state, loop.period, loop
        self._mass, self._inertia, self._arm = airframe.mass, airframe.inertia, airframe.arm
        self._drag_across = build.drag_factor * airframe.drag[0]
        self._drag_along = build.drag_factor * airframe.drag[1]
        self._drag_lever = build.drag_lever
        self._mass_forward, self._mass_left = build.center_of_mass
        self._thrust_lag, self._thrust_slope = airframe.thrust_lag, build.thrust_slope
        self._floor = state.position[2]
        hover = airframe.mass * GRAVITY / (4 * airframe.motor_thrust_max)
        self._full_thrust = airframe.motor_thrust_max * hover ** (1 - build.thrust_slope)
        self._forces = MOTORS_AT_REST

    @property
    def state(self) -> TrueState:
        return TrueState(self._position, self._velocity, self._quaternion, self._rates)

    @state.setter
    def state(self, state: TrueState) -> None:
        self._position, self._velocity, self._quaternion, self._rates = state

    @property
    def position(self) -> Vector3:
        return self._position

    @property
    def estimated_attitude(self) -> Vector3:
        return self._loop.attitude(self._quaternion)

    @property
    def integrals(self) -> dict[str, float]:
        return self._loop.integrals()

    def step(
        self, dt: float, command: Command, wind: Vector3, push: Vector3, condition: PlantCondition
    ) -> None:
        quaternion = self._quaternion
        asked = self._loop.motors(dt, command, self._velocity, quaternion, self._rates, wind)
        self._forces = self._motor_forces(dt, asked, condition)
        health, mass_factor = condition.first_motor_health, condition.mass_factor
        f1, f2, f3, f4 = self._forces
        f1 *= health
        thrust = f1 + f2 + f3 + f4

        x, y, z = self._position
        vx, vy, vz = self._velocity
        p, q, r = self._rates
        a, b, e = body_axes(quaternion)
        ux, uy, uz = vx - wind[0], vy - wind[1], vz - wind[2]
        rotor_speed = math.sqrt(thrust / (self._mass * GRAVITY))
        across, along = self._drag_across * rotor_speed, self._drag_along * rotor_speed
        moment, lever = across * self._drag_lever, self._arm / math.sqrt(2)
        roll = lever * (f3 + f4 - f1 - f2) - self._mass_left * thrust
        pitch = lever * (f2 + f3 - f1 - f4) + self._mass_forward * thrust
        jx, jy, jz = self._inertia
        dp = (roll + moment * (ux * b[0] + uy * b[1] + uz * b[2]) + (jy - jz) * q * r) / jx
        dq = (pitch - moment * (ux * a[0] + uy * a[1] + uz * a[2]) + (jz - jx) * r * p) / jy
        dr = (YAW_LEVER * self._arm * (f2 + f4 - f1 - f3) + (jx - jy) * p * q) / jz
        p, q, r = p + dt * dp, q + dt * dq, r + dt * dr

        nearness = 0.25 / (max(z - self._floor, 0.0) / self._arm + ROTOR_HEIGHT)
        axial = thrust / (1 - nearness * nearness)
        axial -= (along - across) * (ux * e[0] + uy * e[1] + uz * e[2])
        mass = self._mass * mass_factor
        dvx = dt * ((axial * e[0] - across * ux) / mass + push[0])
        dvy = dt * ((axial * e[1] - across * uy) / mass + push[1])
        dvz = dt * ((axial * e[2] - across * uz) / mass + push[2] - GRAVITY)
        self._position = x + dt * (vx + dvx / 2), y + dt * (vy + dvy / 2), z + dt * (vz + dvz / 2)
        self._velocity = vx + dvx, vy + dvy, vz + dvz
        self._quaternion, self._rates = turn(quaternion, dt * p, dt * q, dt * r), (p, q, r)

    def _motor_forces(self, dt: float, asked: Motors, condition: PlantCondition) -> Motors:
        share, slope = -math.expm1(-dt / self._thrust_lag), self._thrust_slope
        thrust_factor, motor_ceiling = condition.thrust_factor, condition.motor_ceiling
        full = thrust_factor * self._full_thrust
        ceiling = motor_ceiling * self._full_thrust if motor_ceiling < 1 else INFINITY
        f1, f2, f3, f4 = self._forces
        return (
            f1 + share * (min(full * asked[0] ** slope, ceiling) - f1),
            f2 + share * (min(full * asked[1] ** slope, ceiling) - f2),
            f3 + share * (min(full * asked[2] ** slope, ceiling) - f3),
            f4 + share * (min(full * asked[3] ** slope, ceiling) - f4),
        )
