"""The tuner's twin against the flight code, and its result against the simulator."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs
from scipy.signal import lfilter

from groundstation.comparison.studies import WEAVING_EIGHT
from groundstation.replay.variation import with_settings
from groundstation.simulation.flight import simulate
from groundstation.simulation.named import SCENARIOS
from groundstation.simulation.noise import Gusts
from groundstation.simulation.scenario import MocapSettings, PlantSettings, Scenario
from groundstation.training.train import train
from groundstation.tuning.conditions import LEAST_GUST_STD, Cameras, gust_variances
from groundstation.tuning.linear_loop import LEVEL, VERTICAL, LinearLoop, Mismatch, ResidualFilter
from onboard.config import Config
from onboard.config.loading import load_config
from onboard.config.tuned import config_to_fly
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import FigureEight, Hover

EIGHT = FigureEight(laps=1.5)
JET = SCENARIOS["jet"]


@pytest.fixture(scope="module")
def first():
    return simulate(FlightSetup(Config(), WEAVING_EIGHT), JET, 0).track()


@pytest.fixture(scope="module")
def model(first):
    return train([first]).model


def error_of(model, scenario=JET, settings=()):
    flight = simulate(FlightSetup(with_settings(Config(), settings), EIGHT, model), scenario, 1)
    assert (flight.outcome, flight.cause) == ("completed", None)
    return flight.rmse_m


def test_the_cameras_are_measured_from_a_flight(first):
    cameras, true = Cameras.of([first]), MocapSettings()
    assert cameras.period == pytest.approx(1 / true.rate_hz, rel=0.01)
    assert cameras.position_noise == pytest.approx(true.position_noise, rel=0.1)
    assert cameras.tilt_noise == pytest.approx(true.angle_noise_rad, rel=0.1)


def test_gusts_are_told_from_noise():
    random, keep = np.random.default_rng(0), np.exp(-0.1)
    gusts = lfilter(
        [0.3 * np.sqrt(1 - keep**2)], [1, -keep], random.normal(size=(60000, 3)), axis=0
    )
    variances = gust_variances([gusts + random.normal(0, 0.2, gusts.shape)])
    assert variances[:, 1] - LEAST_GUST_STD**2 == pytest.approx([0.09, 0.09], rel=0.3)
    assert variances[:, 0].max() < 0.02


class Gusty:
    def __init__(self):
        self._gusts = Gusts(np.random.default_rng(0), 0.3)

    def __call__(self, clock, position, velocity):
        return tuple(0.15 * part for part in self._gusts.at(max(clock, 0.0)))

    def seen(self, clock, state):
        return state


@pytest.mark.parametrize(
    "settings", [[], ["mpc.input_weight=[6,6,0.2]"], ["mpc.command_rate_hz=10"]]
)
def test_the_linear_loop_foretells_a_hover_in_gusts(settings):
    config = with_settings(Config(), ["observer.gain=0.5", *settings])
    vehicle = structs.replace(config.vehicle.airframe.vehicle(), drag_tilt_gain=0.0)
    mocap = MocapSettings()
    setup = FlightSetup(config, Hover((0.0, 0.0, 1.0), duration_s=40.0), controller="observer")
    room = Scenario(plant=PlantSettings("rigid_body", vehicle=vehicle))
    flown = simulate(setup, room, 0, external=Gusty()).data.mission
    cameras = Cameras(1 / mocap.rate_hz, mocap.position_noise, mocap.angle_noise_rad)
    for axis, columns in ((LEVEL, [0, 1]), (VERTICAL, [2])):
        loop = LinearLoop(
            config, vehicle, cameras, axis, np.array([0.15**2, 0, 0]), ResidualFilter(0.5)
        )
        (std,) = loop.stds([Mismatch()])
        assert flown.error[:, columns].std() == pytest.approx(std.position, rel=0.25)


def test_the_tuned_model_flies_better_and_keeps_its_margin(model):
    tuned = error_of(model)
    assert tuned < 0.75 * error_of(replace(model, tuning=None))
    late = structs.replace(JET, plant=PlantSettings(command_delay_s=0.04))
    for share in (0.8, 1.2):
        vehicle = structs.replace(
            model.vehicle,
            attitude_gain=model.vehicle.attitude_gain / share,
            thrust_slope=model.vehicle.thrust_slope / share,
        )
        assert error_of(replace(model, vehicle=vehicle), late) < 2.2 * tuned


def test_it_stays_calm_when_a_busy_machine_drops_every_follow_step(model):
    assert error_of(model, settings=["mpc.command_rate_hz=10"]) < 0.012


def test_noisy_cameras_get_a_slower_estimator(model):
    noisy = structs.replace(JET, mocap=MocapSettings(position_noise=0.002))
    other = train([simulate(FlightSetup(Config(), WEAVING_EIGHT), noisy, 0).track()]).model
    ours, theirs = (m.tuning.estimator for m in (model, other))
    assert theirs.jerk_noise / theirs.position_noise < 0.5 * ours.jerk_noise / ours.position_noise
    assert error_of(other, noisy) < error_of(replace(other, tuning=None), noisy)


def test_a_key_that_is_written_wins_even_at_its_default(model, tmp_path):
    default = Config().mpc.input_weight
    (tmp_path / "c.toml").write_text(f"[mpc]\ninput_weight = {list(default)}\n")
    flown = config_to_fly(load_config(tmp_path / "c.toml"), model)
    assert flown.mpc.input_weight == default != model.tuning.mpc.input_weight
    assert flown.mpc.velocity_weight == model.tuning.mpc.velocity_weight
