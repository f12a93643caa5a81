import pickle

import numpy as np
import pytest

from dgpmpc import DualGP, InputError

NOISE = 0.05


def rms(rows):
    return np.sqrt(np.mean(rows**2))


def signal(x, outputs=1):
    return np.column_stack([np.sin((1 + j / 4) * x[:, 0] + j) for j in range(outputs)])


def samples(count=300, dimensions=1, outputs=1, seed=0):
    rng = np.random.default_rng(seed)
    x = rng.uniform(0, 8, (count, dimensions))
    return x, signal(x, outputs) + rng.normal(0, NOISE, (count, outputs))


@pytest.mark.parametrize(("dimensions", "outputs"), [(1, 1), (3, 2), (2, 5)])
def test_it_fits_with_a_standard_deviation_that_matches_its_error(dimensions, outputs):
    gp = DualGP.fit(*samples(300, dimensions, outputs), inducing=20)
    x, _ = samples(200, dimensions, seed=1)
    mean, std = gp.predict(x)
    assert mean.shape == std.shape == (200, outputs)
    assert rms(mean - signal(x, outputs)) < NOISE / 2
    assert 0.4 < rms((mean - signal(x, outputs)) / std) < 1.6
    np.testing.assert_allclose(gp.noise_std, NOISE, rtol=0.2)
    assert (gp.predict(x + 100)[1] > 0.3).all()


@pytest.mark.parametrize(
    ("x_unit", "x_zero", "y_unit", "y_zero"),
    [(1e-3, 1.7e9, 1e-4, 1e6), (1e200, 0, 1e-200, 0), (-1e-9, 0, 1e9, -1e12)],
)
def test_units_and_offsets_do_not_matter(x_unit, x_zero, y_unit, y_zero):
    x, y = samples()
    plain, scaled = DualGP.fit(x, y), DualGP.fit(x_zero + x_unit * x, y_zero + y_unit * y)
    for row in range(50):
        plain.update(x[row], y[row] + 1)
        scaled.update(x_zero + x_unit * x[row], y_zero + y_unit * (y[row] + 1))
    mean, std = scaled.predict(x_zero + x_unit * x)
    np.testing.assert_allclose((mean - y_zero) / y_unit, plain.predict(x)[0], atol=0.02)
    np.testing.assert_allclose(std / y_unit, plain.predict(x)[1], rtol=0.1)


@pytest.mark.parametrize(
    "change",
    [
        lambda x: 0 * x,
        lambda x: 0 * x + 100,
        lambda x: -2 * np.sin(x),
        lambda x: np.exp(-((x - 3) ** 2)),
    ],
    ids=["none", "step", "mirror", "local"],
)
def test_updates_follow_a_change_and_reset_forgets_them(change):
    gp = DualGP.fit(*samples(), inducing=15)
    x, y = samples(150, seed=1)
    fitted = gp.predict(x)
    for sample in zip(x, y + change(x), strict=True):
        gp.update(*sample)
    mean, std = pickle.loads(pickle.dumps(gp)).predict(x)
    assert rms(mean - signal(x) - change(x)) < NOISE
    assert 0.3 < rms((mean - signal(x) - change(x)) / std) < 2
    gp.reset()
    np.testing.assert_array_equal(gp.predict(x), fitted)


def test_it_follows_a_drift_into_inputs_that_it_never_saw():
    gp = DualGP.fit(*samples())
    for t in np.arange(8, 20, 0.02):
        gp.update([t], [0.3 * t])
    assert gp.predict([[20.0]])[0][0, 0] == pytest.approx(6, abs=0.2)


@pytest.mark.parametrize("count", [1, 2, 3, 40])
def test_few_rows_and_constant_columns(count):
    x, y = samples(count)
    x, y = np.hstack([x, 0 * x + 7, 0 * x]), np.hstack([y, 0 * y - 3, 0 * y])
    gp = DualGP.fit(x, y, inducing=15)
    mean, std = gp.predict(x)
    np.testing.assert_allclose(mean[:, 1:], y[:, 1:], atol=1e-9)
    assert (std > 0).all() and (abs(mean - y) < 4 * (std + gp.noise_std)).all()
    for _ in range(40):
        gp.update(x[0], y[0] + 10)
    np.testing.assert_allclose(gp.predict(x[:1])[0], y[:1] + 10, atol=0.5)
    assert gp.predict(x[:0])[0].shape == (0, 3)


def test_bad_arguments_are_named_and_change_nothing():
    x, y = samples(20, 2, 3)
    gp = DualGP.fit(x, y)
    before = gp.predict(x)
    for start, call in [
        (r"x: .*\(N, D\).*\[:, None\]", lambda: DualGP.fit(x[:, 0], y)),
        (r"y: .*\(20, J\).*\(19, 3\)", lambda: DualGP.fit(x, y[1:])),
        ("x: .*no value", lambda: DualGP.fit(x[:0], y[:0])),
        (r"y\[0, 0\] is inf", lambda: DualGP.fit(x, y + np.inf)),
        ("x: ", lambda: DualGP.fit([[1, 2], [3]], y)),
        ("x: ", lambda: DualGP.fit(x + 1j, y)),
        ("inducing: ", lambda: DualGP.fit(x, y, inducing=0)),
        ("inducing: ", lambda: DualGP.fit(x, y, inducing=2.5)),
        ("forgetting: ", lambda: DualGP.fit(x, y, forgetting=1.5)),
        ("x: ", lambda: gp.update(x[0, :1], y[0])),
        (r"y\[1\] is nan", lambda: gp.update(x[0], [0, np.nan, 0])),
        (r"x: .*\(N, 2\)", lambda: gp.predict(y)),
        (r"x\[0, 0\] is nan", lambda: gp.predict(np.ma.masked_greater(x, 0))),
    ]:
        with pytest.raises(InputError, match=f"^{start}"):
            call()
    np.testing.assert_array_equal(gp.predict(x), before)


def test_updates_beyond_the_fitted_data_are_followed_there_and_change_nothing_within():
    gp, (x, _) = DualGP.fit(*samples()), samples(100, seed=1)
    before, far = rms(gp.predict(x)[0] - signal(x)), np.linspace(10, 13, 60)[:, None]
    for row, target in zip(far, signal(far), strict=True):
        gp.update(row, target)
    assert rms(gp.predict(x)[0] - signal(x)) < 1.2 * before
    assert gp.predict(far[-1:])[0] == pytest.approx(signal(far[-1:]), abs=NOISE)
