import numpy as np
import pytest
from scipy.optimize import minimize
from scipy.stats import multivariate_normal

from models.kernel import JITTER
from models.recursive_gp import WIND_UP_LIMIT, RecursiveGP, batch_short_term
from tests.models.gps import kernel


def test_equation_38_maximises_equation_37():
    rng = np.random.default_rng(0)
    inputs, long_points, short_points = (rng.uniform(-2, 2, (n, 2)) for n in (30, 5, 4))
    targets, noise = np.sin(inputs[:, 0]) + 0.1 * rng.normal(size=30), 0.05
    K_M = kernel(long_points, long_points, 1.0) + JITTER * np.eye(5)
    V_M = 0.5 * kernel(short_points, short_points, 0.7) + JITTER * np.eye(4)
    K_NM, V_NM = kernel(inputs, long_points, 1.0), 0.5 * kernel(inputs, short_points, 0.7)
    Q = K_NM @ np.linalg.solve(K_M, K_NM.T) + noise * np.eye(30)
    lift = V_NM @ np.linalg.inv(V_M)

    def equation_37(mean, covariance):
        """Less the terms that do not depend on q(u_s)."""
        return (
            multivariate_normal.logpdf(targets, lift @ mean, Q)
            - np.trace(lift @ covariance @ lift.T) / (2 * noise)
            - 0.5 * mean @ np.linalg.solve(V_M, mean)
            - 0.5 * np.trace(np.linalg.solve(V_M, covariance))
            + 0.5 * np.linalg.slogdet(covariance)[1]
        )

    def unpack(vector):
        root = np.zeros((4, 4))
        root[np.tril_indices(4)] = vector[4:]
        return vector[:4], root @ root.T

    start = np.concatenate([np.zeros(4), 0.2 * np.eye(4)[np.tril_indices(4)]])
    best = minimize(lambda vector: -equation_37(*unpack(vector)), start, method="BFGS")
    L_k, L_v = np.linalg.cholesky(K_M), np.linalg.cholesky(V_M)
    mean, covariance = batch_short_term(
        np.linalg.solve(L_v, V_NM.T).T, np.linalg.solve(L_k, K_NM.T).T, targets, noise
    )
    mean, covariance = L_v @ mean, L_v @ covariance @ L_v.T
    assert equation_37(mean, covariance) >= -best.fun - 1e-9
    np.testing.assert_allclose(mean, unpack(best.x)[0], atol=1e-4)
    np.testing.assert_allclose(covariance, unpack(best.x)[1], atol=1e-4)


def test_the_papers_rule_is_least_squares_with_exponential_weights():
    rng = np.random.default_rng(1)
    features, targets, forgetting, noise = rng.normal(size=(40, 3)), rng.normal(size=40), 0.9, 0.1
    gp = RecursiveGP(np.ones((1, 3)), np.full(3, forgetting), "paper")
    for row, target in zip(features, targets, strict=True):
        gp.forget()
        gp.update(row[None], target, noise)
    weighted = features.T * forgetting ** np.arange(39, -1, -1) / noise
    information = forgetting**40 * np.eye(3) + weighted @ features
    np.testing.assert_allclose(gp.mean[0], np.linalg.solve(information, weighted @ targets))
    np.testing.assert_allclose(gp.covariance[0], np.linalg.inv(information))


def test_bounded_forgetting_relaxes_toward_the_prior():
    gp = RecursiveGP(np.array([[2.0, 3.0]]), np.full(2, 0.9))
    gp.update(np.array([[1.0, 0.5]]), np.array([1.0]), np.array([0.1]))
    before = gp.covariance[0].copy()
    gp.forget()
    np.testing.assert_allclose(gp.covariance[0], 0.9 * before + 0.1 * np.diag([2.0, 3.0]))


@pytest.mark.parametrize(("rule", "limit"), [("bounded", 1.0), ("paper", WIND_UP_LIMIT)])
def test_covariance_stays_bounded_and_positive_through_an_hour_of_hover(rule, limit):
    rng = np.random.default_rng(2)
    here = rng.uniform(0, 1, 12)
    gp = RecursiveGP(np.ones((1, 12)), np.full(12, 0.97), rule)
    for noise in rng.normal(size=(36_000, 1, 13)):
        gp.forget()
        gp.update(here + 1e-3 * noise[:, :12], 0.3 + 0.05 * noise[:, 12], 0.05**2)
    assert np.linalg.eigvalsh(gp.covariance[0]).min() > 0
    assert gp.covariance[0].diagonal().max() <= limit + 1e-9
    assert gp.mean[0] @ here == pytest.approx(0.3, abs=0.15)


@pytest.mark.parametrize("rule", ["bounded", "paper"])
def test_a_term_with_no_prior_variance_stays_out(rule):
    gp = RecursiveGP(np.array([[1.0, 0.0]]), np.full(2, 0.9), rule)
    gp.forget()
    gp.update(np.ones((1, 2)), np.array([2.0]), np.array([1e-6]))
    assert gp.mean[0] == pytest.approx([2.0, 0.0], abs=1e-4)
