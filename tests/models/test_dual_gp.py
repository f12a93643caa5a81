from dataclasses import replace

import numpy as np
import pytest

from models.basis import Basis
from models.dual_gp import DualGP, ShortTermKernel, Term
from models.kernel import JITTER, correlation, farthest_points
from tests.models.gps import kernel, trained_gp

LENGTHSCALES = np.array([0.8, 1.2, 2.0])
SHORT = np.array([1.4, 0.6, 1.0])
NOISE = np.full(3, 0.02)
OFF = Term(0.0, 1.0)


def short_kernel(rng, **terms):
    chosen = {"local": OFF, "linear": OFF, "trust": OFF, "constant": OFF} | terms
    return ShortTermKernel(
        rng.uniform(-2, 2, (6, 3)), SHORT, np.full(3, 0.2), np.full(3, 1.5), **chosen
    )


def teach(gp, inputs, targets):
    for row, target in zip(inputs, targets, strict=True):
        features, predicted = gp.look(row)
        gp.learn(features, target - predicted.long_mean, NOISE, np.zeros(3))


@pytest.fixture
def rng():
    return np.random.default_rng(3)


@pytest.fixture
def taught(rng):
    term = Term(0.4, 0.99)
    short = short_kernel(rng, local=term, linear=term, trust=term, constant=term)
    gp = DualGP.around(trained_gp(rng, LENGTHSCALES), short)
    inputs = rng.uniform(-2, 2, (25, 3))
    teach(gp, inputs, np.cos(inputs))
    return gp


def test_the_kernel_matches_its_definition(rng):
    a, b = rng.normal(size=(5, 3)), rng.normal(size=(7, 3))
    np.testing.assert_allclose(correlation(a, b, LENGTHSCALES), kernel(a, b, LENGTHSCALES))
    values, _ = Basis(b, LENGTHSCALES, np.ones(3), None).at(a)
    np.testing.assert_allclose(values[:, :7], kernel(a, b, LENGTHSCALES))


def test_farthest_points_are_distinct():
    candidates = np.repeat(np.eye(3), 5, axis=0)
    assert sorted(farthest_points(candidates, np.ones(3), 10).tolist()) == sorted(
        np.eye(3).tolist()
    )


def test_without_forgetting_the_recursion_is_equation_18_on_what_the_long_term_mean_leaves(rng):
    long, short = trained_gp(rng, LENGTHSCALES), short_kernel(rng, local=Term(0.7, 1.0))
    gp = DualGP.around(long, short)
    inputs, queries = rng.uniform(-2, 2, (60, 3)), rng.uniform(-2, 2, (9, 3))
    targets = np.cos(inputs) + 0.1 * rng.normal(size=(60, 3))
    teach(gp, inputs, targets)

    Z, signal, noise = short.inducing, 0.7**2, NOISE[0]
    V_M = signal * (kernel(Z, Z, SHORT) + JITTER * np.eye(len(Z)))
    V_MN, V_QM = signal * kernel(Z, inputs, SHORT), signal * kernel(queries, Z, SHORT)
    S = V_M @ np.linalg.solve(V_M + V_MN @ V_MN.T / noise, V_M)
    m = S @ np.linalg.solve(V_M, V_MN @ (targets - long.predict(inputs)[0])) / noise
    lift = V_QM @ np.linalg.inv(V_M)
    variance = signal - np.diag(lift @ (V_M - S) @ lift.T)

    predicted = gp.predict(queries)
    np.testing.assert_allclose(predicted.short_mean, lift @ m, atol=1e-9)
    np.testing.assert_allclose(predicted.short_variance[:, 0], variance, atol=1e-9)
    long_mean, long_variance = long.predict(queries)
    np.testing.assert_allclose(predicted.mean, long_mean + lift @ m, atol=1e-9)
    np.testing.assert_allclose(predicted.variance, long_variance + variance[:, None], atol=1e-8)


def test_moments_match_monte_carlo(rng, taught):
    means, roots = rng.uniform(-1, 1, (2, 3)), 0.4 * rng.normal(size=(2, 3, 3))
    covariances = roots @ roots.transpose(0, 2, 1)
    moments = taught.moments(means, covariances)
    for step in range(2):
        inputs = rng.multivariate_normal(means[step], covariances[step], 200_000)
        predicted = taught.predict(inputs)
        joint = np.cov(np.hstack([predicted.mean, inputs]).T)
        covariance = joint[:3, :3] + np.diag(predicted.variance.mean(axis=0))
        np.testing.assert_allclose(moments.mean[step], predicted.mean.mean(axis=0), atol=4e-3)
        np.testing.assert_allclose(moments.covariance[step], covariance, atol=4e-3)
        np.testing.assert_allclose(
            moments.slope[step] @ covariances[step], joint[:3, 3:], atol=4e-3
        )


def test_batched_moments_match_the_textbook_pair_by_pair(rng):
    Z, mean, root = rng.normal(size=(4, 3)), rng.normal(size=(2, 3)), rng.normal(size=(2, 3, 3))
    covariance = 0.1 * root @ root.transpose(0, 2, 1)
    squares = [np.diag(LENGTHSCALES**2)] * 2 + [np.diag(SHORT**2)] * 2
    long = trained_gp(rng, LENGTHSCALES, count=2)
    Z[:2] = long.inducing
    basis = Basis(Z[2:], SHORT, np.ones(3), long)
    moments = basis.moments(mean, covariance)

    def radial(offset, width):
        return np.exp(-0.5 * offset @ np.linalg.solve(width, offset))

    def expected_radial(centre, width, step):
        total = width + covariance[step]
        return np.sqrt(np.linalg.det(width) / np.linalg.det(total)) * radial(
            centre - mean[step], total
        )

    def expected_pair(i, j, step):
        both = np.linalg.inv(squares[i] + squares[j])
        centre = squares[j] @ both @ Z[i] + squares[i] @ both @ Z[j]
        pair = expected_radial(centre, squares[i] @ both @ squares[j], step)
        return pair * radial(Z[i] - Z[j], squares[i] + squares[j])

    # From all four RBFs to the basis's two short-term ones and three long-term means.
    mix, kept = np.zeros((5, 4)), [0, 1, -3, -2, -1]
    mix[:2, 2:], mix[2:, :2] = np.eye(2), long.weight_mean @ long.whiten
    for step, second in enumerate(moments.second):
        singles = [expected_radial(Z[i], squares[i], step) for i in range(4)]
        pairs = np.array([[expected_pair(i, j, step) for j in range(4)] for i in range(4)])
        np.testing.assert_allclose(second[kept, basis.constant], mix @ singles, atol=1e-12)
        np.testing.assert_allclose(second[np.ix_(kept, kept)], mix @ pairs @ mix.T, atol=1e-12)


def test_a_certain_input_gives_the_plain_prediction(rng, taught):
    inputs = rng.uniform(-2, 2, (4, 3))
    moments, predicted = taught.moments(inputs, np.zeros((4, 3, 3))), taught.predict(inputs)
    np.testing.assert_allclose(moments.mean, predicted.mean, atol=1e-10)
    np.testing.assert_allclose(
        moments.covariance, predicted.variance[:, None] * np.eye(3), atol=1e-8
    )


def test_the_baselines_start_as_the_trained_gp_and_only_online_moves(rng):
    long, inputs = trained_gp(rng, LENGTHSCALES), rng.uniform(-2, 2, (30, 3))
    mean, variance = long.predict(inputs)
    for gp, moves in (DualGP.long_only(long), False), (DualGP.online(long, 0.98, "bounded"), True):
        np.testing.assert_allclose(gp.predict(inputs).mean, mean, atol=1e-9)
        np.testing.assert_allclose(gp.predict(inputs).variance, variance, atol=1e-8)
        teach(gp, inputs, mean + 1.0)
        assert (abs(gp.predict(inputs).mean - mean).mean() > 0.5) == moves
        gp.reset()
        np.testing.assert_allclose(gp.predict(inputs).mean, mean, atol=1e-9)


def test_trust_cancels_a_stale_memory_where_the_vehicle_has_not_been(rng):
    long = trained_gp(rng, LENGTHSCALES)
    gp = DualGP.around(long, short_kernel(rng, trust=Term(0.5, 1.0)))
    teach(gp, rng.uniform(-2, 0, (60, 3)), np.zeros((60, 3)))
    elsewhere = gp.predict(rng.uniform(0, 2, (30, 3)))
    assert abs(elsewhere.mean).mean() < 0.1 * abs(elsewhere.long_mean).mean()


def test_the_long_term_mean_and_its_slope_fade_where_it_is_unsure(rng):
    long, short = trained_gp(rng, LENGTHSCALES), short_kernel(rng, trust=Term(0.4, 1.0))
    inputs, certain = rng.uniform(-3, 3, (30, 3)), np.zeros((30, 3, 3))
    mean, variance = long.predict(inputs)
    sure = np.median(variance)
    share = 1 / (1 + (variance / sure) ** 2)
    whole, faded = (DualGP.around(long, replace(short, sure_std=s)) for s in (np.inf, sure**0.5))
    predicted, moments = faded.predict(inputs), faded.moments(inputs, certain)
    np.testing.assert_allclose(predicted.mean, long.offset + share * (mean - long.offset))
    np.testing.assert_allclose(moments.mean, predicted.mean, atol=1e-7)
    slope = share[:, :, None] * whole.moments(inputs, certain).slope
    np.testing.assert_allclose(moments.slope, slope, atol=1e-7)
    expected = predicted.short_variance + variance / (1 + variance / sure)
    np.testing.assert_allclose(moments.covariance, expected[:, None] * np.eye(3), atol=1e-7)
