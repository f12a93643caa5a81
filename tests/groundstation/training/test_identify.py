from dataclasses import replace

import msgspec
import numpy as np
import pytest

from groundstation.flights.track_io import load_track
from groundstation.simulation.flight import simulate
from groundstation.simulation.named import SCENARIOS
from groundstation.simulation.scenario import PlantSettings, Scenario
from groundstation.training.identify import identify
from groundstation.training.plausibility import contradiction
from models.vehicle import AIRFRAMES
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Explore, FigureEight, Hover

PRESET = AIRFRAMES["cf21plus"].vehicle()


def flown(mission, scenario):
    return simulate(FlightSetup(Config(), mission), scenario, 1000).track()


def test_a_vehicle_unlike_its_preset_is_recovered_in_the_fans():
    true = msgspec.structs.replace(
        PRESET,
        thrust_scale=13.5,
        attitude_gain=0.92,
        attitude_lag=0.09,
        attitude_damping=0.8,
        delay=0.035,
        thrust_lag=0.07,
        drag_horizontal=0.7,
    )
    scenario = msgspec.structs.replace(SCENARIOS["fans"], plant=PlantSettings(vehicle=true))
    found = identify([flown(Explore(duration_s=25.0), scenario)], PRESET).vehicle
    assert found.thrust_scale == pytest.approx(13.5, rel=0.02)
    assert found.attitude_lag + found.delay == pytest.approx(0.125, abs=0.02)
    assert found.thrust_lag + found.delay == pytest.approx(0.105, abs=0.02)
    assert found.attitude_gain == pytest.approx(0.92, abs=0.03)
    assert found.drag_horizontal == pytest.approx(0.7, abs=0.1)


def test_rotorpys_overdamped_and_ringing_attitude_loop_is_recovered():
    found = identify([flown(FigureEight(laps=1), SCENARIOS["rotorpy"])], PRESET).vehicle
    assert found.thrust_scale == pytest.approx(4 * 0.12 / 0.030, rel=0.02)
    assert found.attitude_gain == pytest.approx(1.0, abs=0.05)
    # Its gains are kp = 310 and kd = 57, so its lag is kd/kp; the link adds 10 ms.
    assert found.attitude_lag + found.delay == pytest.approx(57 / 310 + 0.01, abs=0.02)
    assert found.attitude_damping > 1


def test_a_hover_tells_the_thrust_scale_but_not_the_drag():
    track = flown(Hover(duration_s=6.0), Scenario(plant=PlantSettings(mass_factor=1.1)))
    found = identify([track], PRESET)
    assert found.vehicle.thrust_scale == pytest.approx(PRESET.thrust_scale / 1.1, rel=0.02)
    assert found.vehicle.drag_horizontal == PRESET.drag_horizontal
    assert "drag_horizontal" not in found.identified


def test_each_flight_has_its_own_thrust_scale_and_jets_do_not_pass_for_drag(fan_logs):
    fresh, other = map(load_track, fan_logs[1:])
    tired = replace(other, command=other.command * [1, 1, 1.1])
    found = identify([fresh, tired], PRESET)
    np.testing.assert_allclose(found.thrust_scales, PRESET.thrust_scale / np.array([1, 1.1]), 0.02)
    assert found.vehicle.drag_horizontal == pytest.approx(PRESET.drag_horizontal, abs=0.06)


def test_logs_that_defy_physics_are_named(fan_logs):
    track = load_track(fan_logs[1])
    assert contradiction(track, PRESET) == ""
    for change, cause in [
        ({"command": track.command * [1, -1, 1]}, "commands"),
        ({"command": track.command * [-1, 1, 1]}, "commands"),
        ({"position": track.position * [-1, 1, 1]}, "motion"),
        ({"command": track.command * [1, 1, 0.3]}, "thrust scale"),
    ]:
        assert cause in contradiction(replace(track, **change), PRESET)
