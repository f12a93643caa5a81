"""Flying the stock attitude loop: first flights on any vehicle, one tilt limit, old models."""

from pathlib import Path

import numpy as np
import pytest

from groundstation.comparison.studies import NEW_PATH, WEAVING_EIGHT
from groundstation.flights.track_io import load_track
from groundstation.replay.variation import with_settings
from groundstation.simulation.named import JET_WIND
from groundstation.simulation.rotations import body_z
from groundstation.simulation.scenario import PlantSettings, WindSettings
from groundstation.training.train import train
from models.errors import InputError
from models.model_file import load_model
from onboard.config import Config
from onboard.missions.feasibility import check_mission
from onboard.missions.shapes import build_trajectory
from onboard.missions.spec import Circle, FigureEight, Hover
from tests.simulated_flights import assert_landed, event_names, fly

EIGHT = FigureEight(size=(2.0, 1.0), period_s=6.3, laps=1)
MODELS = Path(__file__).parents[2] / "models"


def configured(*settings):
    return with_settings(Config(), settings)


def commanded_tilt(result):
    roll, pitch, _ = result.data.command.T
    return np.arccos(np.cos(roll) * np.cos(pitch))


@pytest.mark.parametrize(
    ("preset", "lever", "lag", "delay", "slope"),
    [
        ("cf21", 0.1, 0.12, 0.08, 0.7),
        ("cf21plus", 0.0, 0.03, 0.08, 1.6),
        ("cf21-upgrade", 0.1, 0.03, 0.0, 1.6),
        ("cf21-brushless", 0.0, 0.12, 0.08, 0.7),
    ],
)
def test_a_first_flight_settles_on_a_vehicle_far_from_its_preset(preset, lever, lag, delay, slope):
    plant = PlantSettings(
        drag_lever=lever, motor_lag_s=lag, command_delay_s=delay, thrust_slope=slope
    )
    result = fly(EIGHT, config=configured(f"vehicle.preset={preset}"), plant=plant)
    assert result.outcome == "completed"
    assert result.touchdown_speed < 0.8
    assert np.abs(result.data.mission.error[-20:]).max() < 0.06


def test_in_still_air_the_map_stays_empty_and_another_path_is_flown_as_well():
    first = fly(WEAVING_EIGHT)
    model = train([first.track()]).model
    visited = np.hstack([first.data.mission.position, first.data.mission.velocity])
    assert first.rmse_m < 0.005
    assert model.gp.predict(visited)[0].std(axis=0).max() < 0.03
    assert fly(NEW_PATH, model=model).rmse_m < 1.3 * fly(WEAVING_EIGHT, model=model).rmse_m


def test_the_configured_mass_is_the_first_guess_of_the_thrust():
    result = fly(config=configured("vehicle.preset=cf21-brushless", "vehicle.mass_kg=0.06"))
    assert_landed(result, "completed")
    assert result.setup.vehicle.hover_thrust == pytest.approx(0.06 * 9.81 / 0.8)
    with pytest.raises(InputError, match="mass_kg in kilograms"):
        configured("vehicle.mass_kg=3.5")


def test_the_mission_check_the_plan_and_the_command_share_the_tilt_limit():
    config = configured("vehicle.preset=cf21-brushless", "limits.tilt_rad=0.7", "limits.speed=4")

    def check(circle):
        path = build_trajectory(circle, config.arena)
        check_mission(path, config, config.vehicle.airframe.vehicle())

    with pytest.raises(InputError, match="too much tilt"):
        check(Circle(radius=0.9, period_s=2.3, laps=4))
    check(accepted := Circle(radius=0.9, period_s=2.7, laps=4))
    result = fly(accepted, config=config)
    assert result.rmse_m < 0.04
    assert 0.55 < commanded_tilt(result).max() < 0.7 + 1e-9


def test_a_low_limit_holds_for_the_command_and_nearly_for_the_vehicle():
    result = fly(EIGHT, config=configured("limits.tilt_rad=0.15"))
    tilts = [np.arccos(body_z(step.truth.quaternion)[2]) for step in result.steps]
    assert commanded_tilt(result).max() < 0.15 + 1e-9
    assert max(tilts) < 0.19


def test_after_a_drifting_take_off_the_tilt_is_released_smoothly():
    result = fly(Hover(duration_s=1.0), wind=WindSettings(constant=(2.5, -1.5, 0.0)))
    tilt = commanded_tilt(result)
    assert tilt.max() > 0.3
    assert np.diff(np.maximum.accumulate(np.maximum(tilt, 0.2))).max() < 0.12


@pytest.mark.parametrize("trained_in", ["calm", "jet"])
@pytest.mark.parametrize("wind", [WindSettings(), JET_WIND], ids=["calm", "jet"])
def test_a_version_1_model_flies_as_well_as_none(trained_in, wind):
    model = load_model(MODELS / f"version_1_{trained_in}.model")
    errors = [fly(WEAVING_EIGHT, model=each, wind=wind).rmse_m for each in (model, None)]
    assert errors[0] < (0.8 if trained_in == "jet" and wind.jets else 1.05) * errors[1]


def test_logs_of_the_first_release_train_a_good_model(shared):
    model = train([load_track(shared / "data/firmware-loop/jet.mcap")]).model
    plant = PlantSettings(mass_factor=1.04, command_delay_s=0.002)
    result = fly(WEAVING_EIGHT, model=model, wind=JET_WIND, plant=plant)
    assert result.rmse_m < 0.012
    assert event_names(result) == []
