import numpy as np
import pytest
from scipy.optimize import minimize

from models.dynamics import LinearStep
from models.vehicle import AIRFRAMES, GRAVITY
from onboard.config import Config
from onboard.config.control import LimitsConfig, MpcConfig
from onboard.control.limits import Limits, TiltRange
from onboard.control.qp import QpSolver, QuadraticProgram
from onboard.control.stages import Responses
from onboard.control.tracking import Tracking

HORIZON = 6
CONFIG = Config(mpc=MpcConfig(horizon=HORIZON), limits=LimitsConfig(speed=1.2))
VEHICLE = AIRFRAMES["cf21plus"].vehicle()
STEP = LinearStep.of(VEHICLE, 0.1)
MAPS = np.tile(np.column_stack([STEP.A, STEP.B, STEP.fall]), (HORIZON, 1, 1))
TRACKING = Tracking(CONFIG.mpc, VEHICLE, STEP)
LIMITS = Limits(CONFIG, TRACKING.gain)


def problem_of(start, goal):
    responses = Responses(HORIZON).of(np.array([*start, 0, 0, GRAVITY, 0, 0]), MAPS)
    reference = np.tile([*goal, *[0.0] * 6], (2 * HORIZON + 1, 1))
    cost = TRACKING.cost_rows(responses, TRACKING.targets(reference, np.zeros(3)))
    bounds = LIMITS.bounds(
        np.zeros((HORIZON + 1, 11, 11)), (5.0, 13.0), TiltRange(0.5, 0.5), near_floor=False
    )
    return QuadraticProgram(cost, responses, bounds)


def new_solver():
    return QpSolver(HORIZON, LIMITS.rows, TRACKING.terminal_weight[0, 0], 400)


def plain_solution(problem):
    """The same programme with hard limits, and no change of variables."""
    rows = (LIMITS.rows @ problem.responses).reshape(problem.bounds.size, -1)
    best = minimize(
        lambda inputs: np.sum((problem.cost @ [*inputs, 1]) ** 2) / 100,
        np.tile([0, 0, GRAVITY], HORIZON),
        jac=lambda inputs: (problem.cost @ [*inputs, 1]) @ problem.cost[:, :-1] / 50,
        method="SLSQP",
        constraints={
            "type": "ineq",
            "fun": lambda inputs: problem.bounds.ravel() - rows @ [*inputs, 1],
            "jac": lambda _: -rows[:, :-1],
        },
        options={"ftol": 1e-11, "maxiter": 500},
    )
    assert best.success
    return problem.responses @ [*best.x, 1], 100 * best.fun


def test_solutions_match_a_plain_solver_with_and_without_active_limits():
    rng, solver, iterations = np.random.default_rng(0), new_solver(), []
    for reach in [0.05, 0.6] * 8:
        start = np.array([1.7, -1.7, 1.5, 0, 0, 0]) + rng.uniform(-0.2, 0.2, 6)
        problem = problem_of(start, start[:3] + reach * rng.normal(size=3))
        solution, (stages, cost) = solver.solve(problem), plain_solution(problem)
        assert solution.status == "solved"
        np.testing.assert_allclose(solution.stages[:, :3], stages[:, :3], atol=2e-3)
        np.testing.assert_allclose(solution.stages[0, 11:13], stages[0, 11:13], atol=5e-3)
        assert solution.cost == pytest.approx(cost, rel=5e-3)
        iterations.append(solution.iterations)
    assert 4 <= np.count_nonzero(iterations) <= 12


def test_a_failure_leaves_no_trace():
    solver, problem = new_solver(), problem_of([1.9, 0, 1, 0.3, 0, 0], [2.3, 0, 1])
    assert solver.solve(problem._replace(cost=problem.cost * np.nan)).status == "failed"
    assert solver.solve(problem._replace(bounds=problem.bounds * np.nan)).status == "failed"
    np.testing.assert_array_equal(solver.solve(problem).stages, new_solver().solve(problem).stages)
