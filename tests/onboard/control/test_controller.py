import numpy as np
import pytest
from msgspec.structs import replace

from groundstation.simulation.flight import simulate
from groundstation.simulation.scenario import (
    MocapSettings,
    PlantSettings,
    Scenario,
    Start,
    WindSettings,
)
from models.gp_inputs import COLUMNS
from models.vehicle import AIRFRAMES
from onboard.config import Config
from onboard.config.control import CONTROLLER_KINDS, GpConfig
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Circle, Hover
from tests.simulated_flights import mission_steps

PRESET = AIRFRAMES["cf21plus"].vehicle()
CIRCLE = Circle(radius=0.6, period_s=4.0, laps=1.5)
BREEZE = Scenario(wind=WindSettings(constant=(1.5, -1.0, 0.0)), start=Start(heading_rad=2.0))


@pytest.mark.parametrize("kind", CONTROLLER_KINDS)
def test_without_a_model_only_the_adaptive_controllers_cancel_a_steady_wind(kind):
    flight = simulate(FlightSetup(Config(), Hover(duration_s=3.0), None, kind), BREEZE, 0)
    assert flight.outcome == "completed"
    assert (flight.rmse_m < 0.01) == (kind in ("observer", "online", "dual"))


def test_every_gp_input_flies():
    config = Config(gp=GpConfig(inputs=tuple(COLUMNS)))
    flight = simulate(FlightSetup(config, CIRCLE), BREEZE, 0)
    assert flight.outcome == "completed"
    assert flight.rmse_m < 0.015


@pytest.mark.parametrize(
    "unlike",
    [
        {"delay": 0.08},
        {"attitude_gain": 1.0, "attitude_lag": 0.18, "attitude_damping": 1.6},
        {"attitude_gain": 0.65},
        {"thrust_lag": 0.04},
    ],
    ids=str,
)
def test_a_vehicle_unlike_its_preset_does_not_oscillate(unlike):
    plant = PlantSettings(vehicle=replace(PRESET, **unlike))
    scenario = Scenario(plant=plant, mocap=MocapSettings(position_noise=5e-4))
    flight = simulate(FlightSetup(Config(), Hover(duration_s=8.0)), scenario, 0)
    last = [flight.outputs[step].command for step in mission_steps(flight)[-40:]]
    assert flight.outcome == "completed"
    assert np.std([(c.roll, c.pitch, c.thrust) for c in last], axis=0).max() < 0.04
    assert flight.rmse_m < 0.015
