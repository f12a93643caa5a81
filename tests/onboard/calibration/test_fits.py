"""Each fit recovers a value that the simulated vehicle was given, from the logged estimate."""

import numpy as np
import pytest
from msgspec.structs import replace

from groundstation.simulation.scenario import MocapSettings, Payload, PlantSettings, WindSettings
from groundstation.simulation.stock_loop import lever_for
from models.vehicle import AIRFRAMES
from onboard.config import Config
from onboard.config.control import VehicleConfig
from onboard.missions.spec import Circle, FigureEight, Waypoints
from tests.simulated_flights import fly

PRESET = AIRFRAMES["cf21plus"].vehicle()
EIGHT = FigureEight(period_s=6.0, laps=3.0)
UP_AND_DOWN = Waypoints(
    tuple((0.0, 0.0, 0.7 + 0.4 * (i % 2)) for i in range(16)), times_s=tuple(map(float, range(16)))
)


def estimate(mission, **scenario):
    return fly(mission, **scenario).data.mission.estimates[-1]


@pytest.mark.parametrize("mass", [0.8, 1.15])
def test_the_thrust_scale_is_that_of_take_off_and_the_hover_command_follows_a_payload(mass):
    plant, payload = PlantSettings(mass_factor=mass), Payload(share=0.08, at=1.0)
    found = estimate(Circle(laps=0.5), plant=plant, payload=payload, clock="mission")
    assert found.thrust_scale == pytest.approx(PRESET.thrust_scale / mass, rel=0.025)
    assert found.hover_command == pytest.approx(1.08 * mass * PRESET.hover_thrust, rel=0.025)


@pytest.mark.parametrize(("gain", "delay"), [(0.85, 0.01), (1.15, 0.06)])
def test_the_attitude_gain_and_the_delay(gain, delay):
    vehicle = replace(PRESET, attitude_gain=gain, delay=delay, drag_tilt_gain=0.0)
    found = estimate(EIGHT, plant=PlantSettings(vehicle=vehicle))
    assert found.attitude_gain == pytest.approx(gain, abs=0.05)
    assert found.attitude_lag + found.delay == pytest.approx(PRESET.attitude_lag + delay, abs=0.02)


@pytest.mark.parametrize(("slope", "lag"), [(0.75, 0.04), (1.4, 0.11)])
def test_the_thrusts_slope_and_lag(slope, lag):
    found = estimate(UP_AND_DOWN, plant=PlantSettings(thrust_slope=slope, motor_lag_s=lag))
    assert found.thrust_slope == pytest.approx(slope, rel=0.1)
    assert found.thrust_lag == pytest.approx(lag, abs=0.02)


@pytest.mark.parametrize("gain", [0.0, 0.4, 0.8])
def test_the_tilt_filters_drift(gain):
    found = estimate(EIGHT, plant=PlantSettings(filter_gain=gain))
    assert found.drift_gain == pytest.approx(gain, abs=0.1)


@pytest.mark.parametrize("preset", ["cf21plus", "cf21-brushless"])
@pytest.mark.parametrize("gain", [1.8, 2.8])
def test_the_moment_of_the_drag(preset, gain):
    plant = PlantSettings(drag_lever=lever_for(AIRFRAMES[preset], gain, 1.0))
    config, wind = Config(vehicle=VehicleConfig(preset)), WindSettings(constant=(1.2, 1.2, 0.0))
    found = estimate(Circle(laps=1.0), config=config, plant=plant, wind=wind)
    assert found.moment_gain == pytest.approx(gain, rel=0.2)


def test_trim_and_skew_are_told_apart_in_a_turn():
    plant, mocap = PlantSettings(trim_rad=(0.0, 0.04)), MocapSettings(body_tilt_rad=(0.03, 0.0))
    turning = Circle(laps=2.0, heading="path")
    found, own = estimate(turning, plant=plant, mocap=mocap), estimate(turning)  # the IMU's bias
    assert np.subtract(found.trim, own.trim) == pytest.approx((0.04, 0.0), abs=0.01)
    assert found.skew == pytest.approx((0.0, -0.03), abs=0.01)


def test_the_nose_of_a_rigid_body_that_was_defined_askew():
    result = fly(mocap=MocapSettings(body_yaw_rad=1.57))
    assert list(filter(None, result.data.estimates))[-1].nose == pytest.approx(-1.57, abs=0.3)
