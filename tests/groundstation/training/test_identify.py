from dataclasses import replace

import msgspec
import numpy as np
import pytest

from groundstation.flights.filter_drift import drift_gain
from groundstation.flights.track_io import load_track
from groundstation.simulation.flight import simulate
from groundstation.simulation.named import SCENARIOS
from groundstation.simulation.plant_choice import STOCK_LATENCY
from groundstation.simulation.scenario import PlantSettings, Scenario
from groundstation.simulation.stock_loop import lever_for
from groundstation.training.identify import identify
from groundstation.training.plausibility import contradiction
from models.vehicle import AIRFRAMES
from onboard.config import Config
from onboard.flight.flight import Flight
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


@pytest.mark.parametrize(("slope", "lever"), [(0.75, 0.03), (1.5, 0.1)])
def test_the_thrust_slope_and_the_drags_moment_are_recovered(slope, lever):
    plant = PlantSettings(thrust_slope=slope, drag_lever=lever, motor_lag_s=0.07)
    track = flown(Explore(duration_s=25.0), msgspec.structs.replace(SCENARIOS["jet"], plant=plant))
    found = identify([track], PRESET).vehicle
    assert found.thrust_slope == pytest.approx(slope, rel=0.12)
    assert lever_for(track.airframe, found.drag_tilt_gain, slope) == pytest.approx(lever, rel=0.15)


@pytest.mark.parametrize("gain", [0.0, 0.4, 0.8])
def test_the_filters_drift_is_measured_from_a_log_and_in_flight(gain):
    plant = PlantSettings(filter_gain=gain, tilt_filter="complementary" if gain else "kalman")
    flight = Flight(FlightSetup(Config(), FigureEight(laps=1)))
    result = simulate(FlightSetup(Config(), FigureEight(laps=1)), Scenario(plant=plant), 1000)
    for step in result.every_step:
        flight.step(step.input)
    assert drift_gain(result.track()) == pytest.approx(gain, abs=0.06)
    assert flight._controller.vehicle.drift_gain == pytest.approx(gain, abs=0.08)


@pytest.mark.parametrize(("name", "delay"), [("jet", 0.002), ("late-80ms", 0.08)])
def test_the_firmwares_own_flights_show_its_filter_its_lever_and_their_delay(shared, name, delay):
    track = load_track(shared / f"data/firmware-loop/{name}.mcap")
    found = identify([track], PRESET).vehicle
    assert drift_gain(track) == pytest.approx(0.4, abs=0.05)
    # In still air the lever and the attitude gain can stand in for each other.
    lever = lever_for(track.airframe, found.drag_tilt_gain, 1.0)
    assert lever == pytest.approx(0.065, abs=0.01 if name == "jet" else 0.03)
    assert found.attitude_lag + found.delay == pytest.approx(STOCK_LATENCY + delay, abs=0.03)
