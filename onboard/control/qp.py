"""The MPC's quadratic programme on OSQP: set up once, updated in place, warm-started."""

from dataclasses import dataclass

import numpy as np
import osqp
from scipy import sparse
from scipy.linalg import lapack

from models.arrays import Array
from models.dynamics import INPUTS
from onboard.control.diagnostics import SolverStatus

UNBOUNDED = 1e20
_SOLVED = (osqp.SolverStatus.OSQP_SOLVED, osqp.SolverStatus.OSQP_SOLVED_INACCURATE)


@dataclass(frozen=True)
class Problem:
    """Over the inputs U, ordered from the last step to the first, and a slack εᵢ ≥ 0 a step:

        min |cost·[U, 1]|²/2 + penalty·Σεᵢ + Σ(εᵢ/slack_unit)²/2
        lower ≤ input_rows·uᵢ ≤ upper,    state_rowsᵢ·[U, 1] ≤ εᵢ

    The linear penalty is exact: the slack is zero whenever the limits can be kept at a price
    below it.
    """

    cost: Array  # (rows, 3H + 1)
    input_lower: Array  # (H, input rows)
    input_upper: Array
    state_rows: Array  # (H, state rows, 3H + 1)


@dataclass(frozen=True)
class Solution:
    status: SolverStatus
    iterations: int
    inputs: Array  # [U, 1]


class QpSolver:
    """Solves for w in U = U* + L⁻ᵀw, where U* is the optimum without limits and LLᵀ the Hessian.

    That makes the Hessian I, and with rows of unit length OSQP needs few iterations. As U runs
    backward in time, L⁻ᵀ keeps each step's rows free of later inputs, so the sparsity is fixed.
    """

    def __init__(
        self,
        horizon: int,
        input_rows: Array,
        state_row_count: int,
        slack_unit: float,
        penalty: float,
        max_iterations: int,
    ) -> None:
        self._size = size = INPUTS * horizon
        self._max_iterations = max_iterations
        self._hard = hard = horizon * len(input_rows)
        self._soft = slice(hard, hard + horizon * state_row_count)
        self._rows = np.zeros((self._soft.stop, size + 1))
        self._rows[:hard, :size] = np.kron(np.eye(horizon)[::-1], input_rows)
        soft_steps = np.repeat(np.arange(horizon), state_row_count)
        row_steps = np.concatenate([np.repeat(np.arange(horizon), len(input_rows)), soft_steps])
        self._slack = np.zeros(self._soft.stop)
        self._slack[self._soft] = slack_unit

        self._matrix = np.zeros((self._soft.stop + horizon, size + horizon))
        self._matrix[: self._soft.stop, :size] = (
            np.repeat(np.arange(horizon)[::-1], INPUTS) <= row_steps[:, None]
        )
        self._slack_entries = (np.arange(hard, self._soft.stop), size + soft_steps)
        self._matrix[self._slack_entries] = -1.0
        self._matrix[self._soft.stop :, size:] = np.eye(horizon)
        columns, rows = np.nonzero(self._matrix.T)
        self._entries = np.ravel_multi_index((rows, columns), self._matrix.shape)
        self._lower = np.full(len(self._matrix), -UNBOUNDED)
        self._upper = np.full(len(self._matrix), UNBOUNDED)
        self._lower[self._soft.stop :] = 0.0

        gradient = np.concatenate([np.zeros(size), np.full(horizon, penalty * slack_unit)])
        self._free_duals = np.concatenate([np.zeros(self._soft.stop), -gradient[size:]])
        self._osqp = osqp.OSQP(algebra="builtin")
        # Replay must be exact, so the step size adapts by iteration count and never by time.
        self._osqp.setup(
            sparse.identity(size + horizon, format="csc"),
            gradient,
            sparse.csc_matrix(self._matrix),
            self._lower,
            self._upper,
            verbose=False,
            scaling=0,
            rho=1.0,
            adaptive_rho=1,
            adaptive_rho_interval=25,
            check_termination=5,
            check_dualgap=False,
            eps_abs=2e-3,
            eps_rel=1e-5,
            max_iter=max_iterations,
        )
        self._restart()

    def solve(self, problem: Problem, cripple: bool = False) -> Solution:
        """`cripple` rehearses a failure: one iteration, from far away."""
        size, hard, limits = self._size, self._hard, self._soft.stop
        normal = problem.cost.T @ problem.cost
        factor, failed = lapack.dpotrf(normal[:size, :size], lower=1)
        if failed or not np.isfinite(normal[size, size]):
            return Solution("failed", 0, np.zeros(size + 1))
        unwhiten = lapack.dtrtri(factor, lower=1)[0].T
        inputs = np.ones(size + 1)
        inputs[:size] = -unwhiten @ (normal[size, :size] @ unwhiten)

        self._rows[self._soft] = problem.state_rows.reshape(-1, size + 1)
        rows, values = self._rows[:, :size] @ unwhiten, self._rows @ inputs
        scale = 1 / np.sqrt(np.einsum("ij,ij->i", rows, rows) + self._slack**2)
        np.multiply(rows, scale[:, None], out=self._matrix[:limits, :size])
        self._matrix[self._slack_entries] = -(self._slack * scale)[self._soft]
        self._lower[:hard] = (problem.input_lower.ravel() - values[:hard]) * scale[:hard]
        values[:hard] -= problem.input_upper.ravel()
        self._upper[:limits] = -values * scale
        if not np.isfinite(values.sum()):
            return Solution("failed", 0, inputs)

        self._osqp.update(l=self._lower, u=self._upper, Ax=self._matrix.take(self._entries))
        if values.max() <= 0 and self._lower[:hard].max() <= 0:
            self._restart()
        if cripple:
            self._osqp.update_settings(max_iter=1)
            self._osqp.warm_start(x=np.full(self._matrix.shape[1], 1e3))
        result = self._osqp.solve(raise_error=False)
        if cripple:
            self._osqp.update_settings(max_iter=self._max_iterations)
        if result.info.status_val not in _SOLVED:
            capped = result.info.status_val == osqp.SolverStatus.OSQP_MAX_ITER_REACHED
            if cripple or not capped:
                self._restart()
            return Solution("iteration_cap" if capped else "failed", result.info.iter, inputs)
        inputs[:size] += unwhiten @ result.x[:size]
        return Solution("solved", result.info.iter, inputs)

    def _restart(self) -> None:
        """Start from the optimum without limits: the answer itself, unless a limit is active."""
        self._osqp.warm_start(x=np.zeros(self._matrix.shape[1]), y=self._free_duals)
