import dataclasses

import GPy
import numpy as np
import pytest
from scipy.stats import multivariate_normal

from groundstation.training import bound as bound_module
from groundstation.training.bound import CollapsedBound, Parameters
from models.kernel import JITTER, correlation

OFFSET = np.array([0.3, -0.1, 0.0])


def problem(runs, length):
    rng = np.random.default_rng(1)
    inputs = rng.normal(size=(runs, 1, 4)) + 0.2 * rng.normal(size=(runs, length, 4)).cumsum(axis=1)
    targets = np.sin(inputs[..., :3] * 2) + 0.2 * rng.normal(size=(runs, length, 3))
    steps = np.arange(length)
    shape = 0.3 * np.eye(length) + 0.7 * 0.8 ** np.abs(steps[:, None] - steps)
    at = Parameters(rng.normal(size=(9, 4)), np.array([0.8, 1.1, 1.5, 3]), np.array([2, 0.5, 7]))
    return inputs, targets, shape, at


@pytest.mark.filterwarnings("ignore")
def test_bound_and_predictions_match_gpy():
    inputs, targets, shape, at = problem(200, 1)
    bound = CollapsedBound(inputs, targets, OFFSET, shape)
    gp = bound.posterior(at)
    queries = np.random.default_rng(2).normal(size=(30, 4))
    mean, variance = gp.predict(queries)

    total = 0.0
    for output in range(3):
        signal = gp.signal_variance[output]
        peer = GPy.models.SparseGPRegression(
            inputs[:, 0],
            targets[:, :, output] - OFFSET[output],
            kernel=GPy.kern.RBF(4, signal, at.lengthscales, ARD=True),
            Z=at.inducing.copy(),
        )
        peer.inference_method.const_jitter = JITTER * signal
        peer.likelihood.variance = gp.noise_variance[output]
        total += peer.log_likelihood().item()
        peer_mean, peer_variance = peer.predict_noiseless(queries)
        np.testing.assert_allclose(mean[:, output], peer_mean[:, 0] + OFFSET[output], atol=1e-6)
        np.testing.assert_allclose(variance[:, output], peer_variance[:, 0], atol=1e-6)
    assert bound(at).value == pytest.approx(total, rel=1e-7)


def test_bound_and_mean_with_correlated_noise_match_their_dense_definitions():
    inputs, targets, shape, at = problem(12, 6)
    bound = CollapsedBound(inputs, targets, OFFSET, shape)
    gp = bound.posterior(at)
    points, centred = inputs.reshape(-1, 4), targets.reshape(-1, 3) - OFFSET
    cross = correlation(points, at.inducing, at.lengthscales)
    own = correlation(at.inducing, at.inducing, at.lengthscales) + JITTER * np.eye(9)
    low_rank = cross @ np.linalg.solve(own, cross.T)
    noise = np.kron(np.eye(12), shape)
    gap = np.trace(np.linalg.solve(noise, correlation(points, points, at.lengthscales) - low_rank))

    def dense(output, noise_variance):
        ratio = at.signal_to_noise[output]
        covariance = noise_variance * (ratio * low_rank + noise)
        return multivariate_normal(cov=covariance).logpdf(centred[:, output]) - ratio * gap / 2

    best = [dense(output, gp.noise_variance[output]) for output in range(3)]
    assert bound(at).value == pytest.approx(sum(best), abs=1e-8)
    for output, ratio in enumerate(at.signal_to_noise):
        assert all(
            dense(output, k * gp.noise_variance[output]) < best[output] for k in (0.99, 1.01)
        )
        mean = ratio * low_rank @ np.linalg.solve(ratio * low_rank + noise, centred[:, output])
        np.testing.assert_allclose(gp.predict(points)[0][:, output], mean + OFFSET[output])


@pytest.mark.parametrize("length", [1, 6])
@pytest.mark.parametrize("name", ["inducing", "lengthscales", "signal_to_noise"])
def test_gradient_matches_finite_differences(name, length):
    inputs, targets, shape, at = problem(30, length)
    bound = CollapsedBound(inputs, targets, OFFSET, shape)
    values = getattr(at, name)

    def moved(step):
        new = values + step if name == "inducing" else values * np.exp(step)
        return bound(dataclasses.replace(at, **{name: new})).value

    steps = 1e-5 * np.eye(values.size).reshape(-1, *values.shape)
    numeric = [(moved(step) - moved(-step)) / 2e-5 for step in steps]
    analytic = getattr(bound(at).gradient, name).ravel()
    np.testing.assert_allclose(analytic, numeric, rtol=1e-6, atol=1e-6)


def test_summing_in_blocks_changes_nothing(monkeypatch):
    inputs, targets, shape, at = problem(30, 6)
    whole = CollapsedBound(inputs, targets, OFFSET, shape)(at)
    monkeypatch.setattr(bound_module, "BLOCK_ROWS", 45)
    blocks = CollapsedBound(inputs, targets, OFFSET, shape)(at)
    assert blocks.value == pytest.approx(whole.value, abs=1e-9)
    for ours, theirs in zip(*(vars(b.gradient).values() for b in (blocks, whole)), strict=True):
        np.testing.assert_allclose(ours, theirs, atol=1e-8)
