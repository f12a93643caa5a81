import numpy as np
import pytest
from msgspec.structs import replace

from groundstation.simulation.named import FANS_WIND, MOVED_JETS, PAPER_WIND
from groundstation.simulation.noise import Gusts
from groundstation.simulation.scenario import Jet, WindSettings
from groundstation.simulation.wind import JetFlow, ScenarioWind

ORIGIN = (0.0, 0.0, 0.0)


def wind_of(settings, seed=0):
    return ScenarioWind(settings, np.random.default_rng(seed))


@pytest.mark.parametrize("clock", [0.0, 9.9, 12.0, 15.0, 27.5])
def test_the_papers_wind(clock):
    varying = np.sin(np.pi / 10 * (clock - 10)) * np.array([-2, -3, 3]) * (clock > 10)
    assert wind_of(PAPER_WIND).at(0.0, clock, ORIGIN) == pytest.approx(np.add([1, 3, -2], varying))


def test_a_jet_widens_and_keeps_its_momentum():
    jet = Jet(position=(1.0, 0.0, 0.0), direction=(0.0, 0.0, 2.0), speed=4.0)
    assert JetFlow(jet).velocity((1.0, 0.0, 0.0)) == pytest.approx((0, 0, 4))
    assert JetFlow(jet).velocity((1.4, 0.0, 2.0)) == pytest.approx((0, 0, 1))
    assert JetFlow(jet).velocity((1.0, 0.0, -1.0)) == pytest.approx(ORIGIN, abs=1e-6)
    radii = np.linspace(0, 3, 600)
    flux = [
        np.trapezoid([r * JetFlow(jet).velocity((1.0, r, z))[2] ** 2 for r in radii], radii)
        for z in (0.5, 3.0)
    ]
    assert flux[0] == pytest.approx(flux[1], rel=1e-3)


@pytest.mark.parametrize("jet", [*FANS_WIND.jets, *MOVED_JETS])
def test_the_fans_blow_at_two_to_three_metres_a_second_where_the_path_is(jet):
    distance = -np.dot(jet.position, jet.direction)
    for along in (-0.6, 0.6):
        place = np.add(jet.position, np.multiply(distance + along, jet.direction))
        assert 2 <= np.linalg.norm(JetFlow(jet).velocity(tuple(place))) <= 3


def test_gusts_have_unit_variance_and_their_time_scale():
    gusts = Gusts(np.random.default_rng(0), 0.5)
    samples = np.array([gusts.at(0.5 * step) for step in range(2000)])
    assert samples.std(axis=0) == pytest.approx([1, 1, 1], abs=0.06)
    assert np.mean(samples[1:] * samples[:-1]) == pytest.approx(np.exp(-1), abs=0.05)


def test_the_air_does_not_depend_on_how_it_was_sampled_before():
    often, once = wind_of(FANS_WIND), wind_of(FANS_WIND)
    for step in range(300):
        often.at(step / 100, 0.0, (step / 300, 0.0, 1.0))
    assert often.at(3.0, 0.0, ORIGIN) == once.at(3.0, 0.0, ORIGIN)


def test_turbulence_grows_with_the_jets_speed():
    settings = replace(FANS_WIND, jets=FANS_WIND.jets[:1], drift=0.0)
    wind = wind_of(settings)
    inside, outside = np.transpose(
        [[wind.at(t, t, (x, 0.0, 1.0))[2] for x in (-0.6, 3.0)] for t in np.arange(500.0)]
    )
    assert (inside.std(), outside.std()) == pytest.approx((np.hypot(0.25, 0.08), 0.08), rel=0.1)
    assert wind_of(WindSettings()).at(1.0, 1.0, ORIGIN) == ORIGIN


def test_bursts_have_their_peak_and_come_as_often_as_asked():
    wind = wind_of(WindSettings(burst=(0.0, 1.0, -4.0), burst_s=0.5, burst_interval_s=2.0))
    air = np.array([wind.at(t, t, ORIGIN) for t in np.arange(0.0, 1000.0, 0.05)])
    assert air[air[:, 1].argmax()] == pytest.approx((0, 1, -4), abs=0.01)
    assert air[:, 1].mean() == pytest.approx(0.25 / 2.5, rel=0.12)
