"""The short-term part in time, against a plain GP over time."""

import numpy as np
import pytest
from scipy.linalg import solve_discrete_are

from models.dual_gp import DualGP, ShortTermKernel, Term
from models.gusts import AxisGusts

STD, TIME, CONSTANT, NOISE = np.array([0.5, 0.5, 0.2]), np.array([0.3, 0.3, 1.5]), 0.6, 0.1
TIMES = np.cumsum(np.random.default_rng(0).uniform(0.05, 0.3, 25))
TARGETS = np.random.default_rng(1).normal(0.4, 0.5, (25, 3))
PLACES, LEADS = np.random.default_rng(2).normal(size=(25, 2)), np.array([0.0, 0.15, 0.6, 5.0])


def taught(local=0.0):
    none, spans = Term(0.0, 1.0), np.ones(2)
    kernel = ShortTermKernel(
        *(PLACES[:5], spans, np.zeros(2), spans, Term(local, 1.0), none, none, Term(CONSTANT, 1.0)),
        gust_std=STD,
        gust_time=TIME,
    )
    gp = DualGP.around(None, kernel)
    for waited, place, target in zip(np.diff(TIMES, prepend=0), PLACES, TARGETS, strict=True):
        gp.wait(waited)
        gp.learn(gp.look(place)[0], target, np.full(3, NOISE**2), np.zeros(3))
    return gp


def test_the_recursion_is_the_exact_gp_with_an_exponential_kernel_in_time():
    predicted = taught().predict(PLACES[:4], LEADS)
    for axis in range(3):
        both = np.concatenate([TIMES, TIMES[-1] + LEADS])
        K = CONSTANT**2 + STD[axis] ** 2 * np.exp(-abs(both[:, None] - both) / TIME[axis])
        weights = np.linalg.solve(K[:25, :25] + NOISE**2 * np.eye(25), K[:25, 25:])
        np.testing.assert_allclose(predicted.short_mean[:, axis], TARGETS[:, axis] @ weights)
        variance = (K[25:, 25:] - K[25:, :25] @ weights).diagonal()
        np.testing.assert_allclose(predicted.short_variance[:, axis], variance)


def test_looking_ahead_is_waiting():
    covariance = np.tile(0.1 * np.eye(2), (4, 1, 1))
    ahead = taught(0.3).moments(PLACES[:4], covariance, LEADS)
    for row, lead in enumerate(LEADS):
        gp = taught(0.3)
        gp.wait(lead)
        for ours, theirs in zip(ahead, gp.moments(PLACES[:4], covariance), strict=True):
            np.testing.assert_allclose(ours[row], theirs[row], atol=1e-12)


def test_the_steady_filter_solves_the_riccati_equation():
    gusts = AxisGusts(drift=0.2, gust_std=0.4, gust_time=0.3, noise_std=0.15)
    renewed = np.diag([0.2**2 * 0.1, 0.4**2 * (1 - gusts.kept**2)])
    P = solve_discrete_are(np.diag([1, gusts.kept]), np.ones((2, 1)), renewed, 0.15**2)
    total = P.sum() + 0.15**2
    assert gusts.steady_filter() == pytest.approx((*P.sum(axis=1) / total, total))
