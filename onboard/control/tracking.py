"""The tracking cost: its weights, its LQR, and the inputs that fly a reference."""

import numpy as np
from scipy.linalg import solve_discrete_are

from models.arrays import Array
from models.dynamics import (
    ACTUATORS,
    INPUTS,
    MOTION,
    POSITION,
    STATES,
    TILT_RATE,
    LinearStep,
    actuators_for,
)
from models.vehicle import GRAVITY, Vehicle, attitude_frequency
from onboard.config.control import MpcConfig
from onboard.control.stages import INPUT, STAGE, STATE

FEEDBACK_REACH = 0.4


class Tracking:
    """Σᵢ |xᵢ − rᵢ|²_Q + |uᵢ − u_ref,ᵢ|²_R, plus |x_H − r_H|²_P with P the LQR's cost to go."""

    def __init__(self, settings: MpcConfig, vehicle: Vehicle, step: LinearStep) -> None:
        horizon = settings.horizon
        self.motion_weight = np.array(settings.position_weight + settings.velocity_weight)
        self.input_weight = np.array(settings.input_weight)
        Q, R = np.zeros((STATES, STATES)), np.diag(self.input_weight)
        Q[MOTION, MOTION] = np.diag(self.motion_weight)
        self.terminal_weight = P = solve_discrete_are(step.A, step.B, Q, R)
        self.gain = np.linalg.solve(R + step.B.T @ P @ step.B, step.B.T @ P @ step.A)

        # The cost of stage i is |rootᵢ·(stage − target)|². The first state is given, so it is free.
        self._roots = np.zeros((horizon + 1, STATES, STAGE))
        self._roots[1:-1, MOTION, MOTION] = np.sqrt(Q[MOTION, MOTION])
        self._roots[:-1, -INPUTS:, INPUT] = np.sqrt(R)
        values, vectors = np.linalg.eigh(P)
        self._roots[-1, :, STATE] = (vectors * np.sqrt(np.maximum(values, 0.0))).T
        self._state_weights = (self._roots.mT @ self._roots)[:, STATE, STATE].ravel()

        drag = np.diag([vehicle.drag_horizontal, vehicle.drag_horizontal, vehicle.drag_vertical])
        self._force_of_row = np.vstack([np.zeros((3, 3)), drag, np.eye(3)])
        self._weight = np.array([0.0, 0.0, GRAVITY])
        self._targets_of_actuators = _inverse_lags(horizon, 1 / settings.rate_hz, vehicle)

    def actuators(self, reference: Array, residual: Array) -> Array:
        """The [s, T] whose thrust is a_ref + g·e₃ + drag∘v_ref − Δ, for rows of a trajectory."""
        return actuators_for(reference @ self._force_of_row + self._weight - residual)

    def targets(self, reference: Array, residual: Array) -> Array:
        """The stages that fly `reference`, given every half step, under `residual`."""
        wanted = self.actuators(reference[1::2], residual)
        targets = (self._targets_of_actuators @ wanted.ravel()).reshape(-1, STAGE)
        targets[:, MOTION] = reference[::2, MOTION]
        return targets

    def cost_rows(self, responses: Array, targets: Array) -> Array:
        """W, such that the cost of the means is |W·[U, 1]|²."""
        rows = self._roots @ responses
        rows[:, :, -1] -= np.matvec(self._roots, targets)
        return rows.reshape(-1, rows.shape[2])

    def cost_of_covariance(self, covariances: Array) -> float:
        """Σ tr(QΣᵢ) + tr(PΣ_H): what uncertainty adds to the expected cost (26)."""
        return float(covariances.ravel() @ self._state_weights)

    def within_reach(self, error: Array) -> Array:
        """`error` with its position part capped: an LQR that saturates for long overshoots."""
        error[POSITION] /= max(1.0, float(np.linalg.norm(error[POSITION])) / FEEDBACK_REACH)
        return error


def _inverse_lags(horizon: int, period: float, vehicle: Vehicle) -> Array:
    """The map from the [s, T] wanted in mid-step to the stages' inputs and the last stage's state.

    u_ref is s + lag·s' + s''/ω² for tilt and T + lag·T' for thrust, by finite differences.
    """
    eye = np.eye(horizon)
    rate = np.asarray(np.gradient(eye, period, axis=0))
    tilt = eye + vehicle.attitude_lag * rate + rate @ rate / attitude_frequency(vehicle) ** 2
    stages = np.zeros((horizon + 1, STAGE, horizon, INPUTS))
    for axis, lead in enumerate([tilt, tilt, eye + vehicle.thrust_lag * rate]):
        stages[:-1, INPUT.start + axis, :, axis] = lead
        stages[-1, ACTUATORS.start + axis, :, axis] = eye[-1] + 0.5 * period * rate[-1]
    for axis in range(2):
        stages[-1, TILT_RATE.start + axis, :, axis] = rate[-1]
    return stages.reshape(-1, horizon * INPUTS)
