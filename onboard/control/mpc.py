"""The stochastic MPC (27) as one QP a step."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from msgspec.structs import replace

from models.arrays import Array
from models.dual_gp import Moments
from models.dynamics import (
    ACTUATORS,
    MOTION,
    POSITION,
    STATES,
    THRUST,
    LinearStep,
    thrust_remainder,
)
from models.gp_inputs import FULL_SIZE
from models.gusts import GustModel
from models.vehicle import GRAVITY, Vehicle
from onboard.config import Config
from onboard.control.diagnostics import SolverStatus
from onboard.control.guidance import Reference
from onboard.control.keep_out import KeepOut, Planes
from onboard.control.limits import Limits, TiltRange
from onboard.control.plan import Plan
from onboard.control.qp import QpSolver, QuadraticProgram
from onboard.control.residual import ResidualModel
from onboard.control.stages import INPUT, STAGE, STATE, Responses
from onboard.control.tracking import Tracking
from onboard.control.uncertainty import Propagation

ABSURD_RESIDUAL = 1.5 * GRAVITY
SHARED_COLUMNS = 9  # of the state and the full GP input
LEAST_VARIANCE = 1e-6  # covers the rounding of the moments, so that their root exists


class Situation(NamedTuple):
    """What the MPC is told at one step."""

    t: float  # when the first input will begin to act
    state: Array  # predicted for then
    state_std: Array
    heading: float
    unmodelled_variance: Array  # of the residual, beyond the model's own variance
    thrust_range: tuple[float, float]  # m/s²
    tilt_range: TiltRange
    near_floor: bool = False


class Result(NamedTuple):
    status: SolverStatus
    iterations: int = 0
    plan: Plan | None = None


class Mpc:
    """Predicts x⁺ = A x + B u + E(n(m) + Δ(m)) + fall, where m is the state in mid-step.

    The residual's moments are taken along the last plan, shifted, and its mean is linearised
    there. The covariance then tightens each limit by Φ⁻¹(γ) standard deviations.
    """

    make_tracking = Tracking

    def __init__(
        self, config: Config, vehicle: Vehicle, residual: ResidualModel, gusts: GustModel
    ) -> None:
        self._config, self._residual = config, residual
        self._horizon = horizon = config.mpc.horizon
        self.period = 1 / config.mpc.rate_hz
        self._half_steps = np.arange(2 * horizon + 1) * self.period / 2
        # From a state to the GP's input; the heading is no state, so its rows are zero.
        select = np.zeros((FULL_SIZE, STATES))
        select[:SHARED_COLUMNS, :SHARED_COLUMNS] = np.eye(SHARED_COLUMNS)
        self._columns = np.array(residual.columns, np.intp)
        self._select = select[self._columns]
        self._eye = np.eye(3)
        self._responses = Responses(horizon)
        persistence = np.exp(-self.period / gusts.each("gust_time"))
        self._propagation = Propagation(horizon, persistence)
        self._softness = 1.0
        self.retune(vehicle)
        stiffness = float(self.tracking.terminal_weight.diagonal()[POSITION].max())
        self._keep_out = KeepOut(config)
        self._solver = QpSolver(
            horizon, self._limits.rows, stiffness, config.mpc.max_iterations, self._keep_out.count
        )
        self.last_plan: Plan | None = None

    def retune(self, vehicle: Vehicle, soften: float = 1.0) -> None:
        """Plan for `vehicle` from now on, with inputs that cost `soften` times as much."""
        self.vehicle, self._softness = vehicle, soften * self._softness
        step, half = LinearStep.of(vehicle, self.period), LinearStep.of(vehicle, self.period / 2)
        self._push = step.E
        self._step_map = np.column_stack([step.A, step.B, step.fall])
        self._half_map = np.column_stack([half.A, half.B, half.fall])
        weights = tuple(self._softness * weight for weight in self._config.mpc.input_weight)
        self.tracking = self.make_tracking(
            replace(self._config.mpc, input_weight=weights), vehicle, step
        )
        self._under_feedback = np.vstack([np.eye(STATES), -self.tracking.gain, np.zeros(STATES)])
        self._select_ahead = self._select @ self._half_map @ self._under_feedback
        self._limits = Limits(self._config, self.tracking.gain)

    def solve(self, now: Situation, reference: Reference) -> Result:
        rows = reference(times := now.t + self._half_steps)
        middle, covariances = self._linearisation_points(now, rows)
        inputs = middle.copy()
        inputs[:, SHARED_COLUMNS:] = math.cos(now.heading), math.sin(now.heading)
        input_covariance = self._select_ahead @ covariances @ self._select_ahead.T
        try:
            moments = self._residual.moments(
                times[1::2], inputs.take(self._columns, axis=1), input_covariance
            )
            if not abs(moments.mean).max() < ABSURD_RESIDUAL:
                return Result("bad_prediction")
            gusts = self._gust_roots(moments, input_covariance, now.unmodelled_variance)
        except np.linalg.LinAlgError:
            return Result("bad_prediction")
        if now.near_floor:  # or a landing could climb, to where the GP hopes for less wind
            moments = moments._replace(slope=np.zeros_like(moments.slope))
        maps = self._linearise(middle, moments)
        covariances = self._propagation.of(
            now.state_std, np.concatenate([maps @ self._under_feedback, gusts], axis=2)
        )
        responses = self._responses.of(now.state, maps)
        problem = QuadraticProgram(
            self.tracking.cost_rows(responses, self.tracking.targets(rows, moments.mean)),
            responses,
            self._limits.bounds(covariances, now.thrust_range, now.tilt_range, now.near_floor),
            self._planes(now, covariances) if self._keep_out.count else None,
        )
        status, iterations, stages, cost = self._solver.solve(problem)
        if stages is None:
            return Result(status, iterations)
        cost += self.tracking.cost_of_covariance(covariances)
        self.last_plan = Plan(now.t, self.period, stages, covariances, moments.mean, cost)
        return Result(status, iterations, self.last_plan)

    def _steps_since_plan(self, t: float) -> int | None:
        """Which step of the last plan begins at `t`, if the plan reaches that far."""
        if self.last_plan is None:
            return None
        steps = round((t - self.last_plan.t) / self.period)
        return steps if 0 <= steps < self._horizon else None

    def _planes(self, now: Situation, covariances: Array) -> Planes:
        """Along the last plan and not the reference, which may lie beyond an obstacle."""
        plan, shift = self.last_plan, self._steps_since_plan(now.t)
        if plan is None or shift is None:
            places = np.tile(now.state[POSITION], (self._horizon + 1, 1))
        else:
            ahead = np.arange(shift, shift + self._horizon + 1)
            places = plan.stages[:, POSITION].take(ahead, axis=0, mode="clip")
        return self._keep_out.planes(places, covariances)

    def _linearisation_points(self, now: Situation, rows: Array) -> tuple[Array, Array]:
        """Mid-step states, and covariances at the steps' starts, from the shifted last plan."""
        plan, shift, horizon = self.last_plan, self._steps_since_plan(now.t), self._horizon
        if plan is None or shift is None:
            middle = np.zeros((horizon, STATES))
            middle[:, MOTION] = rows[1::2, MOTION] + (now.state[MOTION] - rows[0, MOTION])
            middle[:, THRUST] = GRAVITY
            return middle, np.zeros((horizon, STATES, STATES))
        stages = np.empty((horizon, STAGE))
        stages[: horizon - shift] = plan.stages[shift:-1]
        stages[horizon - shift :] = plan.stages[-1]
        stages[horizon - shift :, INPUT] = plan.stages[-2, INPUT]
        stages[0, STATE] = now.state
        # The covariance grows with the look-ahead, not with the clock, so it is not shifted.
        return stages @ self._half_map.T, plan.covariances[:-1]

    def _linearise(self, middle: Array, moments: Moments) -> Array:
        """The maps from stage i to state i + 1, with n + Δ replaced by its tangent at `middle`."""
        remainder, remainder_slope = thrust_remainder(middle)
        slope = moments.slope @ self._select
        slope[:, :, ACTUATORS] += remainder_slope
        tangent = slope @ self._half_map
        tangent[:, :, -1] += remainder + moments.mean - np.matvec(slope, middle)
        return self._step_map + self._push @ tangent

    def _gust_roots(self, moments: Moments, input_covariance: Array, unmodelled: Array) -> Array:
        """G of `Propagation`: the residual's covariance, less what its slope passes on."""
        own = moments.covariance - moments.slope @ input_covariance @ moments.slope.mT
        return self._push @ np.linalg.cholesky(own + self._eye * (unmodelled + LEAST_VARIANCE))


MakeMpc = Callable[[Config, Vehicle, ResidualModel, GustModel], Mpc]
