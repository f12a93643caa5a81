import numpy as np

from onboard.calibration.regression import Regression


def test_it_is_batch_least_squares_under_its_prior():
    rng = np.random.default_rng(0)
    regressors = rng.normal(size=(60, 2)) + 1j * rng.normal(size=(60, 2))
    y = regressors @ [0.03, -0.02] + (0.2 - 0.1j) + 0.01 * rng.normal(size=60)
    fit, theta = Regression((0.5, 0.1), life=np.inf, bias_walk=0.0, noise_std=0.05), np.zeros(2)
    for row, value in zip(regressors, y, strict=True):
        theta += fit.update(0.1, value - row @ theta, row)

    design = np.column_stack([regressors, np.ones(60), 1j * np.ones(60)])
    rows = np.vstack([design.real / 0.05, design.imag / 0.05, np.diag([1 / 0.5, 1 / 0.1, 1, 1])])
    values = np.concatenate([y.real / 0.05, y.imag / 0.05, [0, 0, y[0].real, y[0].imag]])
    np.testing.assert_allclose(theta, np.linalg.lstsq(rows, values)[0][:2], atol=1e-9)


def test_one_wild_sample_moves_it_little():
    fit = Regression((0.1,), life=100.0, bias_walk=0.01, noise_std=0.01)
    for index in range(30):
        fit.update(0.1, 0j, [(-1) ** index * 0.1])
    assert abs(fit.update(0.1, 5.0, [0.1])[0]) < 0.01
