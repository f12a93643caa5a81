"""Who flies, and the guard's landing in the simulator, judged by the plant's true state."""

import math
import subprocess
import sys

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from firmware_bridge.messages import MOTORS_OFF, Command, PoseFrame, Telemetry
from groundstation.campaign.verdict import in_range
from groundstation.simulation.named import FANS_WIND
from groundstation.simulation.scenario import Fault, PlantSettings, Start, WindSettings
from models.vehicle import CRAZYFLIES
from onboard.config import Config
from onboard.config.control import VehicleConfig
from onboard.guard.guard import PERIOD, Guard
from onboard.guard.messages import GuardSettings, Order
from onboard.missions.spec import FigureEight, Hover
from onboard.recovery.touchdown import TouchdownDetector
from tests.onboard.supervisor.test_faults import frames
from tests.simulated_flights import assert_landed, fly, fly_with_faults

SETTINGS = GuardSettings.of(Config(), Config().vehicle.airframe.vehicle())
HOVERING = Command(thrust=0.6)
LONG_HOVER = Hover((0.0, 0.0, 1.0), 9.0)


def standing(t):
    return PoseFrame(t, round(t * 100), t, (1e-4 * math.sin(99 * t), 0.0, 0.0), (0, 0, 0, 1.0))


def flying_guard():
    """It has forwarded its last command at t = 1."""
    guard = Guard(SETTINGS)
    for index in range(101):
        t = index / 100
        guard.update(t, [standing(t)])
        if index > 40 and index % 10 == 0:
            assert guard.obey(t, Order(HOVERING)) == HOVERING
    return guard


def stalled(at, *faults, mission=LONG_HOVER, **options):
    result = fly_with_faults(Fault("stall", at=at), *faults, mission=mission, **options)
    assert (result.outcome, result.cause.name) == ("aborted", "stall")
    assert result.world.grounded and not result.firmware_locked
    assert result.world.arena_excursion == 0
    return result


@pytest.mark.parametrize(
    "absurd",
    [
        Command(roll=math.nan, thrust=0.6),
        Command(pitch=1.0, thrust=0.6),
        Command(yaw_rate=-math.inf, thrust=0.6),
        Command(thrust=1.0),
        Command(thrust=-0.1),
        MOTORS_OFF,
    ],
)
def test_an_absurd_command_is_not_sent_and_no_later_one_either(absurd):
    guard = flying_guard()
    assert guard.obey(1.0, Order(absurd)) is None
    assert guard.takeover.reason == "bad_command"
    assert guard.obey(1.01, Order(HOVERING)) is None
    assert guard.obey(1.01, Order(MOTORS_OFF, last=True)) is None
    assert guard.update(1.02, []).thrust > 0
    guard.obey(1.03, Order(MOTORS_OFF, stop=True))
    assert (guard.update(1.04, []), guard.takeover.is_down) == (MOTORS_OFF, True)


def test_it_takes_over_before_the_firmware_would_level_out():
    guard = flying_guard()
    assert (guard.update(1.3, [standing(1.3)]), guard.takeover) == (None, None)
    assert guard.update(1.4, [standing(1.4)]).thrust > 0
    assert guard.update(1.42, [], [Telemetry(1.42, 3.8, tumbled=True)]) == MOTORS_OFF
    assert guard.over


@pytest.mark.parametrize(("distance", "waits"), [(3.5, True), (1.2, False)])
def test_it_does_not_wait_for_a_late_command_if_a_wall_is_near(distance, waits):
    """The vehicle gathers 2 m/s toward a wall, which is `distance` away at the last command."""
    guard = Guard(replace(SETTINGS, arena_max=(2.0 + distance, 2.0, 2.0)))
    for index in range(321):
        t, moving = index / 100, max(index / 100 - 1, 0)
        frame = replace(standing(t), position=(moving**2 / 2, 0.0, moving / 4))
        guard.update(t, [frame])
        if 40 < index <= 300 and index % 10 == 0:
            guard.obey(t, Order(HOVERING))
    assert (guard.takeover is None) == waits


def test_a_hover_that_begins_to_sink_is_no_touchdown_but_a_table_is():
    detector = TouchdownDetector(takeoff_height=0.0)
    verdicts = [detector.is_down(tick / 10, 0.7, unloaded=tick >= 10) for tick in range(16)]
    assert verdicts == [False] * 14 + [True] * 2


def test_it_never_starts_motors_and_without_poses_lets_nobody_else():
    armed = Guard(SETTINGS)
    armed.update(0.0, [standing(0.0)])
    armed.obey(0.1, Order(MOTORS_OFF, arm=True))
    assert (armed.update(0.5, []), armed.over) == (None, True)
    blind = Guard(SETTINGS)
    assert blind.obey(0.0, Order(HOVERING)) is None
    assert (blind.takeover.reason, blind.over) == ("no_poses", True)


@settings(max_examples=40)
@given(st.lists(st.lists(frames, max_size=3), min_size=20, max_size=20))
def test_no_well_formed_pose_makes_it_raise_or_fly_for_ever(garbage):
    guard = flying_guard()
    for tick in range(600):
        command = guard.update(1 + tick * PERIOD, garbage[tick % 20])
        assert command is None or in_range(command)
    assert guard.over and not guard.failures


@pytest.mark.parametrize(("airframe", "at"), [*zip(CRAZYFLIES, (2.6, 3.3, 4.0, 4.7), strict=True)])
def test_it_lands_from_full_speed_between_the_fans(airframe, at):
    config, mission = Config(vehicle=VehicleConfig(airframe.name)), FigureEight(period_s=5.5)
    assert 0 < stalled(at, mission=mission, config=config, wind=FANS_WIND).touchdown_speed < 0.6


@pytest.mark.parametrize(("mass", "delay"), [(0.8, 0.08), (1.12, 0.08), (1.2, 0.08)])
def test_it_lands_a_vehicle_that_is_not_the_preset(mass, delay):
    plant = PlantSettings(mass_factor=mass, command_delay_s=delay)
    air = {"wind": WindSettings()} if mass > 1.15 else {}  # in wind it has no margin to take off
    assert 0 < stalled(1.0, plant=plant, **air).touchdown_speed < 0.6


@pytest.mark.parametrize("at", [0.3, 0.7, 1.0, 1.5])
def test_it_lands_from_the_take_off(at):
    assert stalled(at, clock="takeoff").touchdown_speed < 0.6


def test_it_lands_a_vehicle_with_a_steep_thrust_curve_and_slow_motors():
    plant = PlantSettings(command_delay_s=0.08, thrust_slope=1.6, motor_lag_s=0.12)
    assert 0 < stalled(3.0, plant=plant).touchdown_speed < 0.8


def test_it_backs_off_from_a_wall_that_the_wind_blows_toward():
    mission = Hover((1.9, -1.9, 0.5), 9.0)
    result = stalled(1.0, mission=mission, start=Start((1.5, -1.5, 0.0), heading_rad=2.0))
    assert max(map(abs, result.world.truth.position)) < 1.8


@pytest.mark.parametrize("kind", ["jump", "flip", "freeze", "nan"])
def test_a_short_fault_of_the_poses_does_not_spoil_its_landing(kind):
    assert stalled(1.0, Fault(kind, at=1.8, duration=0.3)).touchdown_speed < 0.6


@pytest.mark.parametrize("kind", ["silence", "freeze", "jump"])
def test_it_descends_blind_and_leaning_into_the_wind_if_the_poses_fail_too(kind):
    result = stalled(2.0, Fault(kind, at=2.1))
    assert result.touchdown_speed < 1.3
    assert math.hypot(*result.world.truth.position[:2]) < 0.6


def test_a_loop_that_comes_back_leaves_the_vehicle_to_the_guard():
    soon = fly_with_faults(Fault("stall", at=1.0, duration=0.8))
    assert_landed(soon, "aborted", "loop_stalled")
    followed = [step for step in soon.steps if step.input.takeover]
    assert len(followed) > 10
    assert all(step.output.command == step.input.takeover.command for step in followed)
    late = fly_with_faults(Fault("stall", at=1.0, duration=8.0))
    assert_landed(late, "aborted", "failsafe_ran_out")
    assert late.outputs[-2].phase == "mission"


def test_a_stop_cuts_its_landing_short():
    faults = Fault("stall", at=0.2), Fault("stop", at=0.8)
    assert fly(LONG_HOVER, clock="mission", faults=faults).touchdown_speed > 2


def test_its_process_loads_no_gp_no_qp_and_no_scipy():
    program = "import sys, onboard.guard.process; print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", program], text=True).split()
    assert "cflib" in loaded
    assert not {"scipy", "osqp", "models.dual_gp", "onboard.config"} & set(loaded)
