"""The MPC's quadratic programme on OSQP: set up once, updated in place, warm-started."""

import math
from typing import NamedTuple

import numpy as np
import osqp
from scipy import sparse
from scipy.linalg import lapack

from models.arrays import Array
from models.dynamics import INPUTS, POSITION
from onboard.control.diagnostics import SolverStatus
from onboard.control.interrupts import solve_uninterrupted
from onboard.control.keep_out import Planes
from onboard.control.limits import INPUT_ROWS, LOWER, STATE_LIMITS, UPPER

UNBOUNDED = 1e20
PENALTY_REACH = 3.0  # m: state limits are hard against a reference up to about this far beyond
SLACK_UNIT = 0.3  # in units of w
LEAST_ROW_WEIGHT = 0.1
_SOLVED = (osqp.SolverStatus.OSQP_SOLVED, osqp.SolverStatus.OSQP_SOLVED_INACCURATE)


class QuadraticProgram(NamedTuple):
    """Over the inputs U, and a slack εᵢ ≥ 0 for the state limits of each stage:

        min ½|cost·[U, 1]|² + penalty·Σεᵢ + ½Σ(εᵢ/unit)²
        stageᵢ = responsesᵢ·[U, 1],    rows·stageᵢ ≤ boundsᵢ (+ εᵢ)

    The linear penalty is exact: no slack is taken while the limits can be kept at a lower price.
    """

    cost: Array
    responses: Array
    bounds: Array
    planes: Planes | None = None  # further state limits, whose rows change from step to step


class Solution(NamedTuple):
    status: SolverStatus
    iterations: int = 0
    stages: Array | None = None
    cost: float = 0.0  # |cost·[U, 1]|²


class QpSolver:
    """Solves for w in U = U* + L⁻ᵀw, where U* is the optimum without limits and LLᵀ the Hessian.

    That makes the Hessian I, so OSQP needs few iterations. If U* keeps every limit it is the
    solution, and OSQP is spared. As U runs backward in time, L⁻ᵀ keeps each stage's rows free of
    later inputs, so the sparsity is fixed.
    """

    def __init__(
        self, horizon: int, rows: Array, stiffness: float, max_iterations: int, planes: int = 0
    ) -> None:
        """`rows` are those of `Limits`. `stiffness` is the cost of a metre's error, squared."""
        self._size = size = INPUTS * horizon
        self._rows = rows
        self._hard = hard = len(INPUT_ROWS)
        self._kept_rows = np.vstack([rows[UPPER], rows[STATE_LIMITS]])
        count = len(self._kept_rows) + planes
        self._slack_unit = unit = SLACK_UNIT / math.sqrt(stiffness)

        # A block of rows a step: its input's limits, the next state's, and its slack's sign.
        self._matrix = np.zeros((horizon, count + 1, size + horizon))
        for step, block in enumerate(self._matrix):
            block[:-1, size - INPUTS * (step + 1) : size] = 1.0
            block[hard:, size + step] = 1.0
        self._slack_entries = np.einsum("iri->ir", self._matrix[:, hard:-1, size:])
        self._slack_squares = np.where(np.arange(count) < hard, 0.0, unit**2)
        flat = self._matrix.reshape(-1, size + horizon)
        columns, places = np.nonzero(flat.T)
        self._entries = np.ravel_multi_index((places, columns), flat.shape)
        self._lower = np.full((horizon, count + 1), -UNBOUNDED)
        self._upper = np.full((horizon, count + 1), UNBOUNDED)
        self._lower[:, -1] = 0.0

        price = PENALTY_REACH * stiffness * unit
        self._free_duals = np.zeros((horizon, count + 1))
        self._free_duals[:, -1] = -price
        self._duals = self._free_duals
        self._osqp = osqp.OSQP(algebra="builtin")
        # Replay must be exact, so nothing adapts by elapsed time; `_update` scales the rows.
        self._osqp.setup(
            sparse.identity(size + horizon, format="csc"),
            np.concatenate([np.zeros(size), np.full(horizon, price)]),
            sparse.csc_matrix(flat),
            self._lower.ravel(),
            self._upper.ravel(),
            verbose=False,
            scaling=0,
            rho=3.0,
            adaptive_rho=0,
            check_termination=5,
            check_dualgap=False,
            eps_abs=3e-3,
            eps_rel=1e-5,
            max_iter=max_iterations,
        )

    def solve(self, problem: QuadraticProgram) -> Solution:
        size = self._size
        # The factor of the bordered Hessian holds L, L⁻¹·gradient and the root of the least cost.
        normal = problem.cost.T @ problem.cost
        normal[size, size] += 1.0
        factor, failed = lapack.dpotrf(normal.T, lower=1, overwrite_a=1)
        root = float(factor[size, size])
        if failed or not math.isfinite(root):
            return Solution("failed")
        inverse = lapack.dtrtri(factor, lower=1, overwrite_c=1)[0]
        stages = problem.responses @ (inverse[size] * root)
        room = problem.bounds - stages @ self._rows.T
        if planes := problem.planes:
            room = np.hstack([room, planes.bounds - np.matvec(planes.rows, stages[:, POSITION])])
        least_room, least_cost = room.min(), root**2 - 1.0
        if math.isnan(least_room):
            return Solution("failed")
        if least_room >= 0:
            self._duals = self._free_duals
            return Solution("solved", 0, stages, least_cost)

        effects = problem.responses @ inverse[:size].T
        rows = self._kept_rows @ effects
        if planes:
            rows = np.concatenate([rows, planes.rows @ effects[:, POSITION]], axis=1)
        self._update(rows, room)
        status, iterations, w = self._run()
        if status != "solved":
            return Solution(status, iterations)
        return Solution(status, iterations, stages + effects @ w, least_cost + float(w @ w))

    def _update(self, rows: Array, room: Array) -> None:
        """The rows in w: of unit length where they may bind, and shorter where they are far off.

        A row's length acts as its step size in OSQP, and rows that do not bind only slow it down.
        """
        hard = self._hard
        rows[:-1, hard:] = rows[1:, hard:]
        rows = rows[:-1]
        above = np.concatenate([room[:-1, UPPER], room[1:, STATE_LIMITS]], axis=1)
        below = room[:-1, LOWER]
        scale = (np.vecdot(rows, rows) + self._slack_squares) ** -0.5
        distance = above * scale
        distance[:, :hard] = np.minimum(distance[:, :hard], below * scale[:, :hard])
        reach = max(-distance.min(), 1e-3)
        scale *= np.maximum(reach / (reach + np.maximum(distance, 0.0)), LEAST_ROW_WEIGHT)

        np.multiply(rows, scale[:, :, None], out=self._matrix[:, :-1, : self._size])
        self._slack_entries[:] = -self._slack_unit * scale[:, hard:]
        self._upper[:, :-1], self._lower[:, :hard] = above * scale, -below * scale[:, :hard]
        self._osqp.update(
            l=self._lower.ravel(), u=self._upper.ravel(), Ax=self._matrix.take(self._entries)
        )

    def _run(self) -> tuple[SolverStatus, int, Array]:
        result = solve_uninterrupted(self._osqp, self._warm_start)
        code = result.info.status_val
        capped = code == osqp.SolverStatus.OSQP_MAX_ITER_REACHED
        usable = code in _SOLVED or capped
        self._duals = result.y.reshape(self._upper.shape).copy() if usable else self._free_duals
        status: SolverStatus = (
            "solved" if code in _SOLVED else "iteration_cap" if capped else "failed"
        )
        return status, result.info.iter, result.x[: self._size]

    def _warm_start(self) -> None:
        """From the last multipliers y, and the w = −Aᵀy that goes with them."""
        start = -self._duals.ravel() @ self._matrix.reshape(self._duals.size, -1)
        start[self._size :] = 0.0
        self._osqp.warm_start(x=start, y=self._duals.ravel())
