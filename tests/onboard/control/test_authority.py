"""Commands stay within the torque of the stock attitude loop, judged by the plant's true state."""

import numpy as np
import pytest
from msgspec.structs import replace

import dgpmpc
from firmware_bridge.messages import AttitudeIntegrals, Telemetry
from groundstation.comparison.studies import WEAVING_EIGHT
from groundstation.simulation.named import JET_WIND
from groundstation.simulation.scenario import PlantSettings, Scenario, Wave, WindSettings
from groundstation.simulation.world import World
from models.vehicle import AIRFRAMES
from onboard.calibration.estimate import FIRST_MOMENT_GAIN, VehicleEstimate
from onboard.config import Config
from onboard.control.authority import MOST_STEP, STEP_LAG, StepLimit, within_authority
from onboard.missions.spec import Hover
from onboard.supervisor.pose_screen import uprightness
from tests.simulated_flights import assert_landed, fly

LONG_LEVER = PlantSettings(drag_lever=0.1, motor_lag_s=0.1)  # its limit is 2.9 m/s


def limited(angles, integrals, load=0.8, drift=0j, age=0.0):
    vehicle = replace(VehicleEstimate.of(AIRFRAMES["cf21"].vehicle()), torque_load=load)
    heard = integrals and Telemetry(1.0, 3.8, integrals=AttitudeIntegrals(*integrals, 0.38))
    return within_authority(
        1.0 + age, angles, vehicle.moment_gain, vehicle.torque_load, heard, drift
    )


def test_only_the_side_that_the_integrals_already_push_is_cut():
    assert limited((-0.5, 0.5), (0.3, -0.2)) == (-0.5, 0.5)
    most = 0.38 * (1 + 1 / FIRST_MOMENT_GAIN) + 0.01
    assert limited((0.5, -0.5), (0.3, -0.2), age=0.1) == pytest.approx((most - 0.3, 0.2 - most))


def test_far_from_the_limit_of_airspeed_the_whole_tilt_is_free():
    assert limited((0.7, 0.7), (0.05, 0.05), load=0.1) == (0.7, 0.7)
    assert max(limited((0.7, 0.7), (0.05, 0.05))) < 0.5


def test_the_limit_is_on_the_true_tilt():
    plain, drifted = (limited((0.5, 0.5), (0.3, 0.3), drift=drift) for drift in (0j, -0.05 + 0.04j))
    assert np.subtract(drifted, plain) == pytest.approx((0.04, 0.05))


def test_without_fresh_integrals_nothing_is_cut():
    assert limited((0.5, 0.5), None) == limited((0.5, 0.5), (0.3, 0.3), age=1.0) == (0.5, 0.5)


def test_a_large_step_is_eased_for_slow_motors():
    slow = replace(AIRFRAMES["cf21"].vehicle(), thrust_lag=0.11)
    steps, tilts = StepLimit(stock_loop=True), []
    assert steps.limited(0.0, 0.15j, slow) == 0.15j
    for t in np.arange(0.0, 0.12, 0.005):
        tilts.append(steps.limited(t, 0.6 + 0j, slow).real)
        steps.note(t, tilts[-1])
    assert tilts[0] == pytest.approx(MOST_STEP)
    assert np.diff(tilts) / 0.005 == pytest.approx(MOST_STEP / STEP_LAG, rel=0.05)
    assert StepLimit(stock_loop=False).limited(0.0, 0.6 + 0j, slow) == 0.6
    assert StepLimit(stock_loop=True).limited(0.0, 0.6 + 0j, replace(slow, thrust_lag=0.05)) == 0.6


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


@pytest.mark.parametrize("limited", [True, False])
def test_a_loop_of_ones_own_yields_too_though_it_has_no_telemetry(monkeypatch, limited):
    if not limited:
        monkeypatch.setattr("dgpmpc._own_loop.modelled_integrals", lambda *_: None)
    wind = WindSettings(waves=(Wave((4.2, 0.0, 0.0), period=24.0, at=1.0),))
    world = World(Config(), Scenario(plant=LONG_LEVER, wind=wind), 0)
    loop, tilts = dgpmpc.Controller(), []
    for tick in range(350):
        world.advance(tick / 50)
        position, _, quaternion, _ = world.truth
        world.send(loop.step(world.time, position, quaternion, (0.0, 0.0, 1.0)))
        tilts.append(np.arccos(uprightness(quaternion)))
    assert (max(tilts) < 0.6) == limited
