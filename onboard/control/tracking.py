"""The tracking cost: its weights, its LQR, and the inputs that fly a reference."""

import numpy as np
from scipy.linalg import solve_discrete_are

from models.arrays import Array
from models.dynamics import (
    ACTUATORS,
    MOTION,
    POSITION,
    STATES,
    TILT_RATE,
    LinearStep,
    actuators_for,
    attitude_frequency,
)
from models.vehicle import GRAVITY, Vehicle
from onboard.config.control import MpcConfig

FEEDBACK_REACH = 0.4


class Tracking:
    """Σᵢ |xᵢ − rᵢ|²_Q + |uᵢ − u_ref,ᵢ|²_R, plus |x_H − r_H|²_P with P the LQR's cost to go."""

    def __init__(self, settings: MpcConfig, vehicle: Vehicle, step: LinearStep) -> None:
        self.motion_weight = np.array(settings.position_weight + settings.velocity_weight)
        self.input_weight = np.array(settings.input_weight)
        Q, R = np.zeros((STATES, STATES)), np.diag(self.input_weight)
        Q[MOTION, MOTION] = np.diag(self.motion_weight)
        self.terminal_weight = P = solve_discrete_are(step.A, step.B, Q, R)
        self.gain = np.linalg.solve(R + step.B.T @ P @ step.B, step.B.T @ P @ step.A)

        self._period = 1 / settings.rate_hz
        self._drag = np.array([vehicle.drag_horizontal] * 2 + [vehicle.drag_vertical])
        eye = np.eye(settings.horizon)
        self._derivative = np.gradient(eye, self._period, axis=0)
        curvature = self._derivative @ self._derivative / attitude_frequency(vehicle) ** 2
        tilt_lead = eye + vehicle.attitude_lag * self._derivative + curvature
        self._lead = np.array([tilt_lead, tilt_lead, eye + vehicle.thrust_lag * self._derivative])

    def within_reach(self, error: Array) -> Array:
        """`error` with its position part capped: an LQR that saturates for long overshoots."""
        error[POSITION] /= max(1.0, float(np.linalg.norm(error[POSITION])) / FEEDBACK_REACH)
        return error

    def actuators(self, reference: Array, residual: Array) -> Array:
        """The [s, T] whose thrust is a_ref + g·e₃ + drag∘v_ref − Δ, for rows of a trajectory."""
        force = reference[:, 6:] + self._drag * reference[:, 3:6] - residual
        force[:, 2] += GRAVITY
        return actuators_for(force)

    def inputs_and_end(self, actuators: Array, last_row: Array) -> tuple[Array, Array]:
        """u_ref (H, 3) and r_H, from the `actuators` wanted in the middle of each step.

        u_ref inverts the lags: s + lag·s' + s''/ω² for tilt, and T + lag·T' for thrust.
        """
        rate = self._derivative[-1] @ actuators
        end = np.empty(STATES)
        end[MOTION] = last_row[:6]
        end[ACTUATORS] = actuators[-1] + 0.5 * self._period * rate
        end[TILT_RATE] = rate[:2]
        return np.einsum("aij,ja->ia", self._lead, actuators), end
