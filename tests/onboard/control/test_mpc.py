from statistics import NormalDist

import numpy as np
import pytest
from scipy.optimize import minimize

from models.dual_gp import DualGP
from models.dynamics import LinearStep, thrust_remainder
from models.gusts import UNTRAINED_GUSTS
from models.vehicle import AIRFRAMES, GRAVITY
from onboard.config import Config
from onboard.config.control import LimitsConfig, MpcConfig, StateLimit
from onboard.control.limits import INPUT_ROWS, OCTAGON, TiltRange
from onboard.control.mpc import Mpc, Situation
from onboard.control.residual import ConstantObserver, GpResidual
from onboard.control.uncertainty import Propagation
from tests.models.gps import trained_gp

VEHICLE = AIRFRAMES["cf21plus"].vehicle()
STEP, HALF = LinearStep.of(VEHICLE, 0.1), LinearStep.of(VEHICLE, 0.05)
HOVER = np.array([0, 0, 1, 0, 0, 0, 0, 0, GRAVITY, 0, 0])
MOST_TILT = np.sin(0.52)
HOVER_INPUT = np.array([0, 0, GRAVITY])


def hold(position):
    return lambda times: np.tile([*position, 0, 0, 0, 0, 0, 0], (len(times), 1)).astype(float)


def situation(state, variance=0.0, **changes):
    fields = {
        "heading": 0.0,
        "thrust_range": (5.0, 13.0),
        "tilt_range": TiltRange(MOST_TILT, 1.0),
    } | changes
    return Situation(0.0, state, np.zeros(11), unmodelled_variance=np.full(3, variance), **fields)


def settled_plan(mpc, now, reference):
    """Solving the same step again linearises along its own plan, as steady flight does."""
    for _ in range(6):
        result = mpc.solve(now, reference)
    assert result.status == "solved"
    return result.plan


def walled(probability, horizon=10):
    wall = StateLimit(max=0.3, position=(1.0, 1.0, 0.0))
    limits = LimitsConfig(probability=probability, state=(wall,))
    return Config(limits=limits, mpc=MpcConfig(horizon=horizon))


@pytest.mark.parametrize("horizon", [2, 5, 12])
def test_without_active_limits_the_mpc_is_the_lqr(horizon):
    settings = MpcConfig(horizon=horizon)
    Q = np.diag([*settings.position_weight, *settings.velocity_weight, 0, 0, 0, 0, 0])
    A, B, R, P = STEP.A, STEP.B, np.diag(settings.input_weight), Q
    for _ in range(2000):
        K = np.linalg.solve(R + B.T @ P @ B, B.T @ P @ A)
        P = Q + A.T @ P @ (A - B @ K)
    error = 0.02 * np.random.default_rng(horizon).normal(size=11)
    mpc = Mpc(Config(mpc=settings), VEHICLE, ConstantObserver(0.0), UNTRAINED_GUSTS)
    plan = mpc.solve(situation(HOVER + error), hold([0, 0, 1])).plan
    for inputs in plan.inputs:
        np.testing.assert_allclose(inputs - HOVER_INPUT, -K @ error, atol=1e-7)
        error = (A - B @ K) @ error


def test_a_steady_wind_leaves_no_offset():
    observer = ConstantObserver(0.5)
    observer.learn(0.0, np.zeros(11), np.array([1.5, -1.0, 0.5]))
    force = np.array([-1.5, 1.0, GRAVITY - 0.5])
    state = HOVER.copy()
    state[6:9] = *force[:2] / np.linalg.norm(force), np.linalg.norm(force)
    plan = settled_plan(
        Mpc(Config(), VEHICLE, observer, UNTRAINED_GUSTS), situation(state), hold([0, 0, 1])
    )
    np.testing.assert_allclose(plan.states[:, :3], np.tile([0, 0, 1], (11, 1)), atol=2e-4)


def test_the_plan_is_close_to_a_nonlinear_solvers():
    """SLSQP on (27) itself: moments and covariances follow the inputs that it tries."""
    horizon, gamma, goal = 6, 0.95, np.array([0.45, 0.2, 1.2])
    config = walled(gamma, horizon)
    long = trained_gp(np.random.default_rng(4), np.array([0.9, 0.9, 1.5]), 25, amplitude=0.5)
    gp = DualGP.long_only(long)
    mpc = Mpc(
        config, VEHICLE, GpResidual(gp, [0, 1, 2], config.gp, UNTRAINED_GUSTS), UNTRAINED_GUSTS
    )
    start = HOVER + np.array([-0.1, 0, 0, 0.6, 0.2, 0, 0, 0, 0, 0, 0])
    plan = settled_plan(mpc, situation(start), hold(goal))

    tracking, quantile = mpc.tracking, NormalDist().inv_cdf(gamma)
    K, persistence = tracking.gain, np.exp(-0.1 / config.limits.gust_duration)
    ahead = (HALF.A - HALF.B @ K)[:3]
    rows = hold(goal)(np.zeros(2 * horizon + 1))

    def roll_out(flat):
        x, joint = start, np.diag([0.0] * 11 + [1.0] * 3)
        states, covariances, residuals = [], [np.zeros((11, 11))], []
        for u in flat.reshape(horizon, 3):
            middle = HALF.A @ x + HALF.B @ u + HALF.fall
            covariance = ahead @ covariances[-1] @ ahead.T
            moments = gp.moments(middle[None, :3], covariance[None])
            slope = moments.slope[0]
            own = np.linalg.cholesky(moments.covariance[0] - slope @ covariance @ slope.T)
            F = np.zeros((14, 14))
            F[:11, :11] = STEP.A - STEP.B @ K + STEP.E @ slope @ ahead
            F[:11, 11:], F[11:, 11:] = STEP.E @ own, persistence * np.eye(3)
            joint = F @ joint @ F.T + np.diag([0.0] * 11 + [1 - persistence**2] * 3)
            push = thrust_remainder(middle[None])[0][0] + moments.mean[0]
            x = STEP.A @ x + STEP.B @ u + STEP.E @ push + STEP.fall
            states.append(x), covariances.append(joint[:11, :11]), residuals.append(moments.mean[0])
        return np.array(states), np.array(covariances), np.array(residuals)

    def cost(flat):
        states, covariances, residuals = roll_out(flat)
        targets = tracking.targets(rows, residuals)
        inputs, end = targets[:-1, 11:14], targets[-1, :11]
        covariance = covariances[1:-1].diagonal(axis1=1, axis2=2)[:, :6]
        return (
            (((states[:-1, :6] - rows[0, :6]) ** 2 + covariance) @ tracking.motion_weight).sum()
            + ((flat.reshape(horizon, 3) - inputs) ** 2 @ tracking.input_weight).sum()
            + (states[-1] - end) @ tracking.terminal_weight @ (states[-1] - end)
            + np.trace(tracking.terminal_weight @ covariances[-1])
        )

    def room(flat):
        states, covariances, _ = roll_out(flat)
        std = np.sqrt(covariances[1:, :2, :2].sum(axis=(1, 2)))
        tilts = flat.reshape(horizon, 3) @ INPUT_ROWS[:4].T
        radius = OCTAGON * MOST_TILT
        wall = 0.3 - states[:, 0] - states[:, 1] - quantile * std
        return np.concatenate([wall, radius - tilts.ravel(), radius + tilts.ravel()])

    best = minimize(
        cost,
        np.tile(HOVER_INPUT, horizon),
        method="SLSQP",
        bounds=[(-1, 1), (-1, 1), (5, 13)] * horizon,
        constraints={"type": "ineq", "fun": room},
        options={"ftol": 1e-5},
    )
    assert best.success
    assert room(best.x)[:horizon].min() < 1e-4, "the wall must be active"
    assert room(plan.inputs.ravel()).min() > -2e-3
    assert plan.cost == pytest.approx(cost(plan.inputs.ravel()), rel=0.01)
    assert plan.cost == pytest.approx(best.fun, rel=0.02)
    np.testing.assert_allclose(plan.states[1:, :3], roll_out(best.x)[0][:, :3], atol=0.01)


@pytest.mark.parametrize("gamma", [0.5, 0.9, 0.99])
def test_a_limit_is_tightened_by_the_quantile_of_its_own_row(gamma):
    mpc = Mpc(walled(gamma), VEHICLE, ConstantObserver(0.0), UNTRAINED_GUSTS)
    plan = settled_plan(mpc, situation(HOVER, variance=0.2), hold([0.5, 0.5, 1]))
    std = np.sqrt(plan.covariances[:, :2, :2].sum(axis=(1, 2)))
    reach = plan.states[:, :2].sum(axis=1) + NormalDist().inv_cdf(gamma) * std
    assert std[-1] > 0.01
    assert reach.max() == pytest.approx(0.3, abs=1e-3)


def test_a_far_goal_keeps_tilt_thrust_and_speed_within_limits():
    config = Config(limits=LimitsConfig(speed=1.0))
    mpc = Mpc(config, VEHICLE, ConstantObserver(0.0), UNTRAINED_GUSTS)
    plan = settled_plan(mpc, situation(HOVER), hold([1.5, 0.6, 1.9]))
    tilt = np.linalg.norm(plan.inputs[:, :2], axis=1).max()
    assert np.sin(np.radians(25)) < tilt < np.sin(config.limits.tilt_rad) + 2e-3
    assert plan.inputs[:, 2].max() == pytest.approx(13.0, abs=0.02)
    assert abs(plan.states[:, 3:6]).max() == pytest.approx(1.0, abs=0.01)


def test_a_state_outside_the_limits_is_brought_back():
    state = HOVER + np.array([2.1, 0, 0, 0.5, 0, 0, 0, 0, 0, 0, 0])
    mpc = Mpc(Config(), VEHICLE, ConstantObserver(0.0), UNTRAINED_GUSTS)
    plan = settled_plan(mpc, situation(state), hold([2.2, 0, 1]))
    assert plan.inputs[0, 0] < -0.4
    assert plan.states[-1, 0] < 2.001


@pytest.mark.parametrize("near_floor", [False, True])
def test_the_floor_is_a_limit_except_for_take_off_and_landing(near_floor):
    state = HOVER - 0.9 * np.eye(11)[2]
    mpc = Mpc(Config(), VEHICLE, ConstantObserver(0.0), UNTRAINED_GUSTS)
    plan = settled_plan(mpc, situation(state, near_floor=near_floor), hold([0, 0, -0.2]))
    assert (plan.states[:, 2].min() < -0.01) == near_floor


def test_the_iteration_cap_is_reported():
    mpc = Mpc(
        Config(mpc=MpcConfig(max_iterations=1)), VEHICLE, ConstantObserver(0.0), UNTRAINED_GUSTS
    )
    result = mpc.solve(situation(HOVER), hold([1.9, 0, 1]))
    assert (result.status, result.plan) == ("iteration_cap", None)


@pytest.mark.parametrize("persistence", [0.0, 0.8])
def test_propagated_covariance_matches_monte_carlo(persistence):
    rng = np.random.default_rng(5)
    start, F = np.diag(rng.uniform(0, 0.3, 11)), 0.25 * rng.normal(size=(4, 11, 11))
    G = 0.3 * rng.normal(size=(4, 11, 3))
    errors, gusts = rng.normal(size=(200_000, 11)) @ start, rng.normal(size=(200_000, 3))
    covariances = Propagation(4, np.full(3, persistence)).of(
        start.diagonal(), np.concatenate([F, G], axis=2)
    )
    for step, expected in enumerate(covariances[1:]):
        errors = errors @ F[step].T + gusts @ G[step].T
        gusts = persistence * gusts + np.sqrt(1 - persistence**2) * rng.normal(size=gusts.shape)
        np.testing.assert_allclose(np.cov(errors.T), expected, atol=0.015 * expected.max())
