"""The descent without poses, judged by the plant's true state."""

import math

import numpy as np
import pytest

from firmware_bridge.inertial import InertialMean
from groundstation.simulation.scenario import Fault, MocapSettings, Payload, PlantSettings
from onboard.missions.spec import Hover
from tests.simulated_flights import assert_landed, fly, fly_with_faults, mission_steps

HIGH_HOVER = Hover((0.0, 0.0, 1.4), 6.0)
PILOTS = pytest.mark.parametrize("stall", [(), (Fault("stall", at=1.0),)], ids=["own", "guard's"])


@pytest.fixture
def no_sensors(monkeypatch):
    monkeypatch.setattr(InertialMean, "take", lambda _: (None, None))


@PILOTS
@pytest.mark.parametrize("share", [-0.12, 0.12])
def test_it_feels_a_change_of_weight_that_no_pose_shows(stall, share):
    result = fly_with_faults(
        Fault("silence", at=1.0), *stall, mission=HIGH_HOVER, payload=Payload(share, at=1.5)
    )
    assert result.world.grounded
    assert 0 < result.touchdown_speed < 0.9


@PILOTS
def test_without_the_sensors_it_comes_down_on_its_model(no_sensors, stall):
    result = fly_with_faults(Fault("silence", at=1.0), *stall)
    assert result.world.grounded and result.world.arena_excursion == 0
    assert 0 < result.touchdown_speed < 1.5


def test_it_notices_the_floor_and_does_not_leave_it():
    result = fly_with_faults(Fault("silence", at=1.0), plant=PlantSettings(thrust_slope=0.7))
    assert_landed(result, "aborted", "poses_lost", speed=0.9)
    down = result.world.touchdowns[0].time
    assert result.outputs[-1].t - down < 1.5
    assert max(step.truth.position[2] for step in result.steps if step.input.t > down) < 0.08


@pytest.mark.parametrize("kind", ["radio_loss", "telemetry_loss", "command_loss"])
@pytest.mark.parametrize("at", [1.42, 1.72])
def test_a_dropout_of_the_radio_does_not_mislead_the_reckoning(kind, at):
    result = fly_with_faults(Fault("silence", at=1.0), Fault(kind, at, 0.6))
    assert_landed(result, "aborted", "poses_lost", speed=1.25)


@PILOTS
@pytest.mark.parametrize("sensors", [True, False])
def test_poses_that_come_back_only_for_the_touchdown_start_no_climb(request, stall, sensors):
    def flight(*faults):
        return fly_with_faults(*faults, *stall, mission=Hover((0.0, 0.0, 0.6), 6.0), plant=plant)

    if not sensors:
        request.getfixturevalue("no_sensors")
    plant = PlantSettings(mass_factor=0.85, thrust_slope=1.25)
    blind = flight(Fault("gap", at=1.0))
    down = blind.world.touchdowns[0].time - blind.world.time + blind.world.clock
    for early, seen_for in ((0.2, 0.2), (0.1, 0.15), (0.0, 0.05)):
        back = down - early
        result = flight(Fault("gap", 1.0, back - 1.0), Fault("silence", at=back + seen_for))
        first, *later = result.world.touchdowns
        assert result.world.grounded
        assert first.speed < 1.25
        assert all(touchdown.speed < 0.8 for touchdown in later)


@pytest.mark.parametrize("degrees", [55, -45])
def test_the_guard_is_told_of_a_turned_rigid_body(degrees):
    mocap = MocapSettings(body_yaw_rad=math.radians(degrees))
    sound = fly(mocap=mocap)
    named = next(event.t for event in sound.events if event.name == "body_frame")
    spun = next(output.t for output in sound.outputs if output.command.thrust)
    result = fly(mocap=mocap, faults=(Fault("stall", at=named - spun + 0.05),))
    assert result.cause.name == "stall"
    assert result.touchdown_speed < 0.6
    assert np.hypot(*result.world.truth.position[:2]) < 0.7


def test_a_gap_is_bridged_by_what_the_accelerometer_feels():
    result = fly_with_faults(Fault("gap", 1.0, 0.4), payload=Payload(0.2, at=1.0))
    step = result.steps[mission_steps(result)[14]]
    assert step.output.pose_age > 0.3
    assert step.truth.velocity[2] < -0.4
    assert step.output.velocity[2] == pytest.approx(step.truth.velocity[2], abs=0.2)


@pytest.mark.parametrize("at", [0.4, 0.5, 0.6])
def test_a_lift_off_that_no_pose_shows_ends_softly(at):
    plant = PlantSettings(mass_factor=0.82, thrust_slope=1.2)
    assert fly(plant=plant, faults=(Fault("silence", at=at),)).touchdown_speed < 0.8
