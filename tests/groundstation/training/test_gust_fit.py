import numpy as np
import pytest
from msgspec.structs import replace
from scipy.signal import lfilter

from groundstation.replay.variation import with_settings
from groundstation.training.gust_fit import filtered, fit_gusts
from models.gusts import UNTRAINED_GUSTS, AxisGusts, GustModel
from models.model import Model
from models.sparse_gp import SparseGP
from onboard.config import Config
from onboard.config.tuned import config_to_fly, gusts_to_fly

LEVEL, VERTICAL = AxisGusts(0.08, 0.6, 0.3, 0.2), AxisGusts(0.4, 0.3, 0.5, 0.3)


def samples(gusts, rng, count):
    renewed = gusts.gust_std * np.sqrt(1 - gusts.kept**2)
    walk, kicks, noise = rng.normal(size=(3, count))
    quick = lfilter([renewed], [1, -gusts.kept], kicks)
    return np.cumsum(gusts.drift * 0.1**0.5 * walk) + quick + gusts.noise_std * noise


def test_it_recovers_known_sizes_and_time_constants():
    rng = np.random.default_rng(0)
    runs = [
        np.column_stack([samples(axis, rng, count) for axis in (LEVEL, LEVEL, VERTICAL)])
        for count in (9000, 6000, 30)
    ]
    found = fit_gusts(runs)
    assert (found.level.gust_std, found.level.gust_time) == pytest.approx((0.6, 0.3), rel=0.25)
    assert found.level.drift < 0.15 and found.vertical.drift == pytest.approx(0.4, rel=0.25)
    assert found.vertical.noise_std == pytest.approx(0.3, rel=0.25)


def test_the_transfer_functions_are_the_steady_filter():
    values, states = samples(LEVEL, np.random.default_rng(1), 50), [np.zeros(2)]
    for value in values:
        ahead = states[-1] * [1, LEVEL.kept]
        states.append(ahead + np.array(LEVEL.steady_filter()[:2]) * (value - ahead.sum()))
    np.testing.assert_allclose(np.transpose(filtered(LEVEL, values)), states[1:], atol=1e-12)


def test_the_keys_that_it_replaces_still_act_if_they_are_set():
    learned, vehicle = GustModel(LEVEL, VERTICAL), Config().vehicle.airframe.vehicle()
    model = Model("", vehicle, ("position",), SparseGP.empty(3, 3), gusts=learned)
    assert gusts_to_fly(config_to_fly(Config(), model), model) == learned
    assert gusts_to_fly(Config(), None).level.drift == pytest.approx(
        UNTRAINED_GUSTS.level.drift, rel=0.01
    )
    keys = ["gp.forgetting=0.9", "gp.noise_std=0.5", "limits.gust_duration=2"]
    flown = gusts_to_fly(with_settings(Config(), keys), model)
    assert flown.level == replace(LEVEL, drift=flown.level.drift, noise_std=0.5, gust_time=2.0)
    assert flown.level.drift == pytest.approx(0.6)
