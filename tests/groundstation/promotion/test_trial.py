"""`train` flies what it has made, and leaves out what fails."""

from dataclasses import replace

import pytest
from msgspec import structs

from groundstation.promotion.checked_training import train_on_flights
from groundstation.promotion.trial import what_flies
from groundstation.simulation.flight import simulate
from groundstation.simulation.named import SCENARIOS
from groundstation.simulation.scenario import PlantSettings, Scenario
from models.model_file import load_model
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Explore, Hover
from tests.commands import run_json
from tests.logged_flights import first_flight, trained_model

PRESET = Config().vehicle.airframe.vehicle()


def test_a_map_learned_from_passing_gusts_is_left_out(shared, tmp_path):
    logs = sorted((shared / "data/other-plant").glob("hover-in-bursts-*.mcap"))
    trained = run_json("dgpmpc", "train", *logs, "--out", tmp_path / "m")
    assert list(trained["left_out"]) == ["tuning", "map"] and trained["tuning"] == {}
    assert "the model's map is left out: a simulated flight" in trained["warnings"][-1]
    model = load_model(tmp_path / "m")
    flight = simulate(FlightSetup(Config(), Hover((0, 0, 0.8), 4.0), model), Scenario(), 0)
    assert flight.outcome == "completed" and flight.rmse_m < 0.01 and flight.touchdown_speed < 0.5
    assert flight.data.map_fit.verdict == "unknown"
    again = train_on_flights([first_flight()[1].data], previous=model, check=False).model
    assert again.has_map and len(again.gp.inducing) == len(model.gp.inducing)


def test_a_tuning_for_a_vehicle_quicker_than_the_stock_one_is_left_out():
    """The first release's simulator had this plant."""
    room = structs.replace(SCENARIOS["fans"], plant=PlantSettings("rigid_body"))
    flight = simulate(FlightSetup(Config(), Explore(duration_s=20.0)), room, 0)
    checked = train_on_flights([flight.data])
    assert list(checked.left_out) == ["tuning"] and "stock vehicle" in checked.left_out["tuning"]
    assert checked.training.model.tuning and checked.model.tuning is None
    assert checked.model.vehicle.attitude_lag == pytest.approx(0.055, abs=0.02)


def test_a_wrong_vehicle_goes_last_and_a_sound_model_stays_whole():
    model, track = trained_model()[1], first_flight()[1].track()
    assert what_flies(model, Config(), track)[:2] == (model, {})
    wrong = structs.replace(model.vehicle, attitude_gain=0.4, attitude_lag=0.3)
    kept, left_out, last = what_flies(replace(model, vehicle=wrong), Config(), track)
    assert list(left_out) == ["tuning", "map", "vehicle"] and last.passed
    assert kept.vehicle == structs.replace(PRESET, thrust_scale=model.vehicle.thrust_scale)
