"""The stochastic MPC [48] as one QP a step."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from statistics import NormalDist

import numpy as np

from models.arrays import Array
from models.dynamics import (
    ACTUATORS,
    INPUTS,
    MOTION,
    POSITION,
    STATES,
    THRUST,
    LinearStep,
    thrust_remainder,
)
from models.expansion import Moments
from models.gp_inputs import FULL_SIZE
from models.vehicle import GRAVITY, Vehicle
from onboard.config import Config
from onboard.control.diagnostics import SolverStatus
from onboard.control.limits import INPUT_ROWS, octagon_radius, state_rows
from onboard.control.qp import Problem, QpSolver
from onboard.control.residual import ResidualModel
from onboard.control.tracking import Tracking
from onboard.control.uncertainty import propagate

Reference = Callable[[Array], Array]

ABSURD_RESIDUAL = 1.5 * GRAVITY
MAX_INPUT_TIGHTENING = 0.15  # of an input's range, on each side
PENALTY_REACH = 3.0  # m: state limits are hard against a reference up to about this far beyond
SHARED_COLUMNS = 9  # of the state and the full GP input


@dataclass(frozen=True)
class Situation:
    """What the MPC is told at one step."""

    t: float  # when the first input will begin to act
    state: Array  # predicted for then
    state_std: Array
    heading: float
    unmodelled_variance: Array  # of the residual, beyond the model's own variance
    thrust_range: tuple[float, float]  # m/s²
    near_floor: bool = False


@dataclass(frozen=True)
class Plan:
    t: float
    inputs: Array  # (H, 3)
    states: Array  # (H + 1, 11)
    covariances: Array  # (H + 1, 11, 11)
    residual: Array  # (H, 3)
    cost: float


@dataclass(frozen=True)
class Result:
    status: SolverStatus
    iterations: int = 0
    plan: Plan | None = None


class Mpc:
    """Predicts x⁺ = A x + B u + E(n(m) + Δ(m)) + fall, where m is the state in mid-step.

    The residual's moments are taken along the last plan, shifted, and its mean is linearised
    there. The covariance then tightens each limit by Φ⁻¹(γ) standard deviations.
    """

    def __init__(self, config: Config, vehicle: Vehicle, residual: ResidualModel) -> None:
        settings = config.mpc
        self._horizon = horizon = settings.horizon
        self.period = 1 / settings.rate_hz
        self._residual = residual
        self._step = LinearStep.of(vehicle, self.period)
        self._half = LinearStep.of(vehicle, self.period / 2)
        self._whole_map = np.column_stack([self._step.A, self._step.B, self._step.fall])
        self._half_map = np.column_stack([self._half.A, self._half.B, self._half.fall])
        self.tracking = tracking = Tracking(settings, vehicle, self._step)
        self._half_steps = np.arange(2 * horizon + 1) * self.period / 2
        # From a state to the GP's input; the heading is no state, so its rows are zero.
        select = np.zeros((FULL_SIZE, STATES))
        select[:SHARED_COLUMNS, :SHARED_COLUMNS] = np.eye(SHARED_COLUMNS)
        self._select = select[residual.columns]
        self._select_ahead = self._select @ (self._half.A - self._half.B @ tracking.gain)

        self._state_rows, self._state_bounds = state_rows(config)
        self._floor_rows = np.flatnonzero(self._state_rows[:, 2] < 0)
        self.tilt_radius = octagon_radius(config.limits.tilt_rad)
        self._quantile = NormalDist().inv_cdf(config.limits.probability)
        self._persistence = math.exp(-self.period / config.limits.gust_duration)
        rows = np.zeros((len(self._state_rows), STATES))
        rows[:, MOTION] = self._state_rows
        rows = np.vstack([rows, INPUT_ROWS @ tracking.gain])
        self._row_squares = np.einsum("ri,rj->ijr", rows, rows).reshape(STATES**2, -1)
        self._covariance_weights = self._weights_on_covariances()

        self._motion_root = np.sqrt(tracking.motion_weight)[:, None]
        values, vectors = np.linalg.eigh(tracking.terminal_weight)
        self._terminal_root = (vectors * np.sqrt(np.maximum(values, 0.0))).T
        self._input_root = np.sqrt(tracking.input_weight)
        self._cost = np.zeros((9 * horizon + 5, INPUTS * horizon + 1))
        self._cost[: INPUTS * horizon, :-1] = np.kron(
            np.eye(horizon)[::-1], np.diag(self._input_root)
        )
        stiffness = float(tracking.terminal_weight.diagonal()[POSITION].max())
        self._solver = QpSolver(
            horizon,
            INPUT_ROWS,
            len(self._state_rows),
            slack_unit=0.1 / math.sqrt(stiffness),
            penalty=PENALTY_REACH * stiffness,
            max_iterations=settings.max_iterations,
        )
        self.last_plan: Plan | None = None

    def solve(self, now: Situation, reference: Reference, cripple: bool = False) -> Result:
        rows = reference(now.t + self._half_steps)
        middle, covariances = self._linearisation_points(now, rows)
        moments = self._moments(middle, covariances, now.heading)
        if not abs(moments.mean).max() < ABSURD_RESIDUAL > math.sqrt(abs(moments.covariance).max()):
            return Result("bad_prediction")
        maps = self._linearise(middle, moments)
        covariances = self._covariances(now, maps, moments, covariances)
        responses = self._responses(now.state, maps)
        problem = Problem(
            self._cost_rows(responses, rows, moments.mean),
            *self._limits(now, responses, covariances),
        )
        solution = self._solver.solve(problem, cripple)
        if solution.status != "solved":
            return Result(solution.status, solution.iterations)
        errors = problem.cost @ solution.inputs
        self.last_plan = Plan(
            now.t,
            solution.inputs[:-1].reshape(-1, INPUTS)[::-1],
            responses @ solution.inputs,
            covariances,
            moments.mean,
            float(errors @ errors + covariances.ravel() @ self._covariance_weights),
        )
        return Result("solved", solution.iterations, self.last_plan)

    def steps_since_plan(self, t: float) -> int | None:
        """Which step of the last plan begins at `t`, if the plan reaches that far."""
        if self.last_plan is None:
            return None
        steps = round((t - self.last_plan.t) / self.period)
        return steps if 0 <= steps < self._horizon else None

    def _linearisation_points(self, now: Situation, rows: Array) -> tuple[Array, Array]:
        """Mid-step states, and covariances at the steps' starts, from the shifted last plan."""
        plan, shift = self.last_plan, self.steps_since_plan(now.t)
        if plan is None or shift is None:
            middle = np.zeros((self._horizon, STATES))
            middle[:, MOTION] = rows[1::2, :6] + (now.state[MOTION] - rows[0, :6])
            middle[:, THRUST] = GRAVITY
            return middle, np.zeros((self._horizon, STATES, STATES))
        steps = np.minimum(np.arange(shift, shift + self._horizon), self._horizon)
        states, inputs = plan.states[steps], plan.inputs.take(steps, axis=0, mode="clip")
        states[0] = now.state
        middle = states @ self._half.A.T + inputs @ self._half.B.T + self._half.fall
        # The spread grows with the look-ahead, not with the clock, so it is not shifted.
        return middle, plan.covariances[:-1]

    def _moments(self, middle: Array, covariances: Array, heading: float) -> Moments:
        inputs = middle.copy()
        inputs[:, SHARED_COLUMNS:] = math.cos(heading), math.sin(heading)
        spread = self._select_ahead @ covariances @ self._select_ahead.T
        return self._residual.moments(inputs[:, self._residual.columns], spread)

    def _linearise(self, middle: Array, moments: Moments) -> Array:
        """[Aᵢ, Bᵢ, cᵢ] of x⁺ = Aᵢx + Bᵢu + cᵢ, with n + Δ replaced by its tangent at `middle`."""
        remainder, remainder_slope = thrust_remainder(middle)
        # Lift is concave in tilt, so its tangent would promise free lift for a reversed tilt.
        remainder_slope[:, 2, :2] = 0.0
        slope = moments.slope @ self._select
        slope[:, :, ACTUATORS] += remainder_slope
        tangent = slope @ self._half_map
        tangent[:, :, -1] += remainder + moments.mean - (slope @ middle[:, :, None])[:, :, 0]
        return self._whole_map + self._step.E @ tangent

    def _covariances(self, now: Situation, maps: Array, moments: Moments, last: Array) -> Array:
        """The slope passes on its share of the residual's covariance; the rest is disturbance."""
        through = moments.slope @ self._select_ahead
        explained = np.einsum("hij,hij->hi", through @ last, through)
        variance = np.maximum(moments.covariance.diagonal(axis1=1, axis2=2) - explained, 0.0)
        root = self._step.E * np.sqrt(variance + now.unmodelled_variance)[:, None]
        closed_loop = maps[:, :, :STATES] - maps[:, :, STATES:-1] @ self.tracking.gain
        return propagate(np.diag(now.state_std), closed_loop, root, self._persistence)

    def _responses(self, state: Array, maps: Array) -> Array:
        """Gᵢ of xᵢ = Gᵢ·[U, 1], for i = 0 … H. U runs from the last step to the first."""
        size = INPUTS * self._horizon
        # Below each Gᵢ stand the rows that pick uᵢ and 1, so that a step is one product.
        stacked = np.zeros((self._horizon + 1, STATES + INPUTS + 1, size + 1))
        stacked[:-1, STATES:-1, :-1] = np.eye(size).reshape(-1, INPUTS, size)[::-1]
        stacked[:, -1, -1] = 1.0
        stacked[0, :STATES, -1] = state
        for step in range(self._horizon):
            np.dot(maps[step], stacked[step], out=stacked[step + 1, :STATES])
        return stacked[:, :STATES]

    def _cost_rows(self, responses: Array, rows: Array, residual: Array) -> Array:
        """W, such that the cost of the means is |W·[U, 1]|²."""
        wanted = self.tracking.actuators(rows[1::2], residual)
        inputs, end = self.tracking.inputs_and_end(wanted, rows[-1])
        cost, size = self._cost, INPUTS * self._horizon
        cost[:size, -1] = -(inputs * self._input_root).ravel()
        stages = cost[size:-STATES].reshape(-1, 6, size + 1)
        stages[:] = responses[1:-1, MOTION]
        stages[:, :, -1] -= rows[2:-1:2, :6]
        stages *= self._motion_root
        cost[-STATES:] = self._terminal_root @ responses[-1]
        cost[-STATES:, -1] -= self._terminal_root @ end
        return cost

    def _limits(
        self, now: Situation, responses: Array, covariances: Array
    ) -> tuple[Array, Array, Array]:
        """Each row r is tightened by Φ⁻¹(γ)·√(rΣrᵀ); for an input, r is the feedback's row."""
        variances = covariances.reshape(self._horizon + 1, -1) @ self._row_squares
        margins = self._quantile * np.sqrt(np.maximum(variances, 0.0))
        count = len(self._state_rows)
        limit_rows = self._state_rows @ responses[1:, MOTION]
        limit_rows[:, :, -1] += margins[1:, :count] - self._state_bounds
        if now.near_floor:
            limit_rows[:, self._floor_rows, -1] -= 1e3

        least, most = now.thrust_range
        centre = np.array([0.0, 0.0, 0.0, 0.0, 0.5 * (least + most)])
        reach = np.array([*[self.tilt_radius] * 4, 0.5 * (most - least)])
        # Thrust keeps at least half of its margin over hover, however small that is.
        cap = 2 * MAX_INPUT_TIGHTENING * reach
        cap[-1] = min(cap[-1], 0.25 * max(most - GRAVITY, 0.0))
        reach = reach - np.minimum(margins[:-1, count:], cap)
        reach[0] = *[self.tilt_radius] * 4, 0.5 * (most - least)
        return centre - reach, centre + reach, limit_rows

    def _weights_on_covariances(self) -> Array:
        """The vector whose product with all Σᵢ is Σ tr(QΣᵢ) + tr(PΣ_H), as in [44]."""
        weights = np.zeros((self._horizon + 1, STATES, STATES))
        weights[1:-1, MOTION, MOTION] = np.diag(self.tracking.motion_weight)
        weights[-1] = self.tracking.terminal_weight
        return weights.ravel()
