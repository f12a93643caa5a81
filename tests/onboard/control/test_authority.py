"""Commands stay within the torque of the stock attitude loop, judged by the plant's true state."""

import numpy as np
import pytest

from firmware_bridge.messages import AttitudeIntegrals, Telemetry
from groundstation.comparison.studies import WEAVING_EIGHT
from groundstation.simulation.named import JET_WIND
from groundstation.simulation.scenario import PlantSettings, Wave, WindSettings
from groundstation.simulation.stock_loop import lever_for
from models.vehicle import AIRFRAMES
from onboard.config import Config
from onboard.config.control import VehicleConfig
from onboard.control.authority import Authority
from onboard.missions.spec import Circle, Hover
from tests.simulated_flights import assert_landed, fly

LONG_LEVER = PlantSettings(drag_lever=0.1, motor_lag_s=0.1)  # its limit is 2.9 m/s


def heard(roll, pitch, load=0.8):
    authority = Authority()
    authority.hear(Telemetry(1.0, 3.8, integrals=AttitudeIntegrals(roll, pitch, 0.38)))
    authority.load = load
    return authority


def test_only_the_side_that_the_integrals_already_push_is_cut():
    authority = heard(0.3, -0.2)
    assert authority.limit(1.0, -0.5, 0.5, 0j) == (-0.5, 0.5)
    most = 0.38 * (1 + 1 / authority.moment_gain) + 0.01
    assert authority.limit(1.1, 0.5, -0.5, 0j) == pytest.approx((most - 0.3, 0.2 - most))


def test_far_from_the_limit_of_airspeed_the_whole_tilt_is_free():
    assert heard(0.05, 0.05, load=0.1).limit(1.0, 0.7, 0.7, 0j) == (0.7, 0.7)
    assert max(heard(0.05, 0.05).limit(1.0, 0.7, 0.7, 0j)) < 0.5


def test_the_limit_is_on_the_true_tilt():
    plain, drifted = (heard(0.3, 0.3).limit(1.0, 0.5, 0.5, drift) for drift in (0j, -0.05 + 0.04j))
    assert np.subtract(drifted, plain) == pytest.approx((0.04, 0.05))


def test_without_fresh_integrals_nothing_is_cut():
    assert Authority().limit(1.0, 0.5, 0.5, 0j) == (0.5, 0.5)
    assert heard(0.3, 0.3).limit(2.0, 0.5, 0.5, 0j) == (0.5, 0.5)


@pytest.mark.parametrize("preset", ["cf21plus", "cf21-brushless"])
@pytest.mark.parametrize("gain", [1.8, 2.8])
def test_the_moments_gain_is_measured_in_flight(monkeypatch, preset, gain):
    seen, learn = [], Authority.learn
    monkeypatch.setattr(Authority, "learn", lambda *a: seen.append(a[0]) or learn(*a))
    plant = PlantSettings(drag_lever=lever_for(AIRFRAMES[preset], gain, 1.0))
    wind = WindSettings(constant=(1.2, 1.2, 0.0))
    fly(Circle(laps=1.0), config=Config(vehicle=VehicleConfig(preset)), plant=plant, wind=wind)
    assert seen[-1].moment_gain == pytest.approx(gain, rel=0.2)


def test_the_long_lever_flies_through_the_jet_that_is_at_its_limit():
    assert_landed(
        fly(WEAVING_EIGHT, plant=PlantSettings(drag_lever=0.1), wind=JET_WIND), "completed"
    )


def test_in_a_wind_past_its_limit_it_yields_and_lands_without_climbing():
    rising = Wave(amplitude=(3.6, 0.0, 0.0), period=16.0)
    wind = WindSettings(waves=(rising,), boundary_layer=0.7)
    result = fly(Hover((-1.0, 0.0, 0.8), 8.0), plant=LONG_LEVER, wind=wind, clock="mission")
    assert_landed(result, "aborted", "overpowered", speed=1.5)
    assert result.world.highest < 0.95
