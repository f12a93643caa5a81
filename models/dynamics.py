"""The nominal model, and its discretisation.

State x = [p, v, s, T, s'] (11): position, velocity, tilt, thrust acceleration and tilt rate.
Input u = [s_u, T_u] (3): the tilt and thrust acceleration at which the vehicle would settle.

    p' = v
    v' = T·b(s) − g·e₃ − drag∘v + Δ,    b(s) = (s, √(1 − |s|²))
    s'' = ω²(s_u − s) − 2ζω·s',         ω = 2ζ / attitude_lag
    T' = (T_u − T) / thrust_lag

`Vehicle` maps between u and a command, which acts `delay` after it is sent.
"""

from dataclasses import dataclass

import numpy as np
from scipy.linalg import expm

from models.arrays import Array
from models.vehicle import GRAVITY, MAX_TILT_SQUARED, Vehicle, attitude_frequency

STATES, INPUTS = 11, 3
POSITION, VELOCITY, TILT, THRUST, TILT_RATE = slice(0, 3), slice(3, 6), slice(6, 8), 8, slice(9, 11)
MOTION, ACTUATORS = slice(0, 6), slice(6, 9)


@dataclass(frozen=True)
class LinearStep:
    """x⁺ = A x + B u + E d + fall: exact for the model linearised at hover, with u and d held.

    d is all further acceleration: `thrust_remainder` and the residual Δ.
    """

    A: Array
    B: Array
    E: Array
    fall: Array

    @classmethod
    def of(cls, vehicle: Vehicle, duration: float) -> "LinearStep":
        omega, eye = attitude_frequency(vehicle), np.eye(2)
        drag = [vehicle.drag_horizontal, vehicle.drag_horizontal, vehicle.drag_vertical]
        rates = np.zeros((STATES + 6, STATES + 6))
        rates[POSITION, VELOCITY] = np.eye(3)
        rates[VELOCITY, VELOCITY] = -np.diag(drag)
        rates[VELOCITY, ACTUATORS] = np.diag([GRAVITY, GRAVITY, 1.0])
        rates[VELOCITY, STATES + 3 :] = np.eye(3)
        rates[TILT, TILT_RATE] = eye
        rates[TILT_RATE, TILT] = -(omega**2) * eye
        rates[TILT_RATE, TILT_RATE] = -2 * vehicle.attitude_damping * omega * eye
        rates[TILT_RATE, STATES : STATES + 2] = omega**2 * eye
        rates[THRUST, THRUST] = -1 / vehicle.thrust_lag
        rates[THRUST, STATES + 2] = 1 / vehicle.thrust_lag
        A, B, E = np.split(expm(rates * duration)[:STATES], [STATES, STATES + 3], axis=1)
        return cls(A.copy(), B.copy(), E.copy(), -GRAVITY * E[:, 2])


def thrust_remainder(states: Array) -> tuple[Array, Array]:
    """What linearising at hover leaves out, n = T·b(s) − (g·s, T), for states (H, 11).

    Returns n (H, 3) and its slope by [s, T], (H, 3, 3). That slope leaves out the loss of lift
    by tilt: lift is concave in tilt, so its tangent promises free lift for a reversed tilt. And it
    leaves out the sideways push of more thrust, for which a plan that is short of tilt would climb.
    """
    tilt, thrust = states[:, TILT], states[:, THRUST]
    slope = np.zeros((len(states), 3, 3))
    slope[:, 0, 0] = slope[:, 1, 1] = thrust - GRAVITY
    slope[:, 2, 2] = np.sqrt(1 - np.minimum(np.vecdot(tilt, tilt), MAX_TILT_SQUARED)) - 1
    remainder = slope[:, :, 2] * thrust[:, None]
    remainder[:, :2] = slope[:, :1, 0] * tilt
    return remainder, slope


def actuators_for(force: Array) -> Array:
    """The [s, T] whose thrust is `force` (N, 3), per unit mass. Thrust cannot point down."""
    actuators = force.copy()
    actuators[:, 2] = np.maximum(force[:, 2], 0.2 * GRAVITY)
    thrust = np.sqrt(np.vecdot(actuators, actuators))
    actuators /= thrust[:, None]
    actuators[:, 2] = thrust
    return actuators
