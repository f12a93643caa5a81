"""`train` flies what it has made, and leaves out what fails."""

from dataclasses import replace

import pytest
from msgspec import structs

from groundstation.promotion.checked_training import train_on_flights
from groundstation.promotion.trial import what_flies
from groundstation.simulation.flight import simulate
from groundstation.simulation.named import SCENARIOS
from groundstation.simulation.scenario import Jet, PlantSettings, Scenario, WindSettings
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Explore, FigureEight, Hover
from tests.logged_flights import first_flight, trained_model

PRESET = Config().vehicle.airframe.vehicle()


def test_a_tuning_for_a_vehicle_quicker_than_the_stock_one_is_left_out():
    """The first release's simulator had this plant."""
    room = structs.replace(SCENARIOS["fans"], plant=PlantSettings("rigid_body"))
    flight = simulate(FlightSetup(Config(), Explore(duration_s=20.0)), room, 0)
    checked = train_on_flights([flight.data])
    assert list(checked.left_out) == ["tuning"] and "stock vehicle" in checked.left_out["tuning"]
    assert checked.training.model.tuning and checked.model.tuning is None
    assert checked.model.vehicle.attitude_lag == pytest.approx(0.055, abs=0.02)


def trained_under_a_vent(plant):
    vent = Jet((0.8, 0.55, 1.9), (0.0, 0.0, -1.0), 3.5, radius=0.18, spread=0.0)
    room = Scenario(plant=plant, wind=WindSettings(jets=(vent,), jet_turbulence=0.15))
    return train_on_flights([simulate(FlightSetup(Config(), FigureEight(laps=2)), room, 0).data])


def test_a_tuning_that_would_tumble_under_the_logged_vent_is_left_out():
    steady = trained_under_a_vent(PlantSettings(drag_lever=0.03))
    assert steady.training.downdraught == pytest.approx(3.5, rel=0.2)
    assert steady.model.tuning and not steady.left_out
    tippy = trained_under_a_vent(PlantSettings(drag_lever=0.09, motor_lag_s=0.08))
    assert list(tippy.left_out) == ["tuning"] and "downdraught" in tippy.left_out["tuning"]
    assert tippy.model.has_map


def test_a_wrong_vehicle_goes_last_and_a_sound_model_stays_whole():
    model, track = trained_model()[1], first_flight()[1].track()
    assert what_flies(model, Config(), track)[:2] == (model, {})
    wrong = structs.replace(model.vehicle, attitude_gain=0.4, attitude_lag=0.3)
    kept, left_out, last = what_flies(replace(model, vehicle=wrong), Config(), track)
    assert list(left_out) == ["tuning", "map", "vehicle"] and last.passed
    assert kept.vehicle == structs.replace(PRESET, thrust_scale=model.vehicle.thrust_scale)
    flight = simulate(FlightSetup(Config(), Hover(duration_s=4.0), kept), Scenario(), 0)
    assert (flight.outcome, flight.data.map_fit.verdict) == ("completed", "unknown")
    again = train_on_flights([first_flight()[1].data], previous=kept, check=False).model
    assert again.has_map and len(again.gp.inducing) == len(model.gp.inducing)
