import numpy as np
import pytest
from scipy.signal import lfilter

from groundstation.training.fit import fit_gp, noise_shape
from groundstation.training.runs import runs

TYPICAL = np.array([0.5, 0.5])


def field(points):
    jet = np.exp(-((points[..., 0] - 0.5) ** 2) / 0.18)
    return np.stack([jet, 0.3 * np.sin(points[..., 1]), 0 * jet], axis=-1)


def gusts(rng, count, keep=0.95):
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], rng.normal(size=(count, 3)), axis=0)


def wander(count):
    t = 0.1 * np.arange(count)
    return 1.5 * np.column_stack([np.sin(0.5 * t), np.sin(0.31 * t + 1)])


def scattered(seed, low, high, count=400):
    rng = np.random.default_rng(seed)
    inputs = rng.uniform(low, high, (count, 1, 2))
    return inputs, field(inputs) + 0.05 * rng.normal(size=(count, 1, 3))


def error(gp, inputs):
    points = inputs.reshape(-1, 2)
    return np.sqrt(((gp.predict(points)[0] - field(points)) ** 2).mean())


def test_it_finds_the_field_its_noise_and_which_input_matters():
    inputs, targets = scattered(0, -1.5, 1.5)
    gp = fit_gp(inputs, targets, 25, TYPICAL).gp
    assert error(gp, inputs) < 0.015
    np.testing.assert_allclose(np.sqrt(gp.noise_variance), 0.05, rtol=0.15)
    assert gp.lengthscales[1] > 3 * gp.lengthscales[0]


def test_gusts_are_not_learned_as_geography():
    points = wander(600)
    targets = field(points) + 0.25 * gusts(np.random.default_rng(1), 600)
    in_runs = fit_gp(points.reshape(-1, 20, 2), targets.reshape(-1, 20, 3), 30, TYPICAL).gp
    independent = fit_gp(points[:, None], targets[:, None], 30, TYPICAL).gp
    # The first output has a jet, and the last has nothing but gusts.
    ours, plain = (
        (gp.predict(points)[0] - field(points)).std(axis=0) for gp in (in_runs, independent)
    )
    assert ours[0] < 0.8 * plain[0]
    assert ours[2] < 0.2 * plain[2]


def test_the_noise_correlation_of_a_known_process_is_recovered():
    noise = gusts(np.random.default_rng(2), 40_000, keep=0.8).reshape(-1, 20, 3)
    row = noise_shape(noise)[8, 8:13]
    np.testing.assert_allclose(row / row[0], 0.8 ** np.arange(5), atol=0.05)


@pytest.mark.parametrize("count", [12, 20, 30])
def test_a_warm_start_reaches_a_new_region_with_any_number_of_pseudo_inputs(count):
    old_inputs, old_targets = scattered(3, -3.0, -1.0)
    new_inputs, new_targets = scattered(4, -0.5, 1.5)
    start = fit_gp(old_inputs, old_targets, 20, TYPICAL).gp
    both = np.vstack([old_inputs, new_inputs]), np.vstack([old_targets, new_targets])
    gp = fit_gp(*both, count, TYPICAL, start).gp
    assert len(gp.inducing) == count
    assert error(start, new_inputs) > 0.2
    assert max(error(gp, old_inputs), error(gp, new_inputs)) < 0.04


def test_a_warm_start_on_the_same_data_loses_nothing():
    data = scattered(5, -1.5, 1.5)
    first = fit_gp(*data, 15, TYPICAL)
    assert fit_gp(*data, 15, TYPICAL, first.gp).elbo >= first.elbo - 1e-6


def test_one_place_and_no_noise_give_a_sound_gp():
    gp = fit_gp(np.ones((2, 20, 2)), np.full((2, 20, 3), 0.4), 60, TYPICAL).gp
    mean, variance = gp.predict(np.array([[1.0, 1.0], [5.0, 0.0]]))
    np.testing.assert_allclose(mean, 0.4)
    assert np.isfinite(variance).all()


def test_runs_never_cross_a_break():
    joined = np.ones(40, bool)
    joined[[2, 12, 39]] = False
    rows = runs(joined, 5)
    assert joined[rows[:, :-1]].all()
    assert (rows.min(), rows.max(), len(rows)) == (3, 39, 7)
