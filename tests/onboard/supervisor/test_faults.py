"""Each fault in the air, judged by the plant's true state."""

import itertools
import math
import time
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from msgspec.structs import replace

from firmware_bridge.messages import PoseFrame
from firmware_bridge.pose_message import decode_pose
from groundstation.campaign.verdict import in_range
from groundstation.simulation.scenario import (
    Fault,
    Jet,
    MocapSettings,
    Payload,
    PlantSettings,
    Start,
    WindSettings,
)
from onboard.config import Config
from onboard.config.control import ArenaConfig
from onboard.config.safety import SafetyConfig
from onboard.control.controller import Controller
from onboard.flight.flight import Flight
from onboard.missions.spec import Hover, Waypoints
from onboard.recovery.touchdown import TouchdownDetector
from tests.simulated_flights import (
    assert_landed,
    event_names,
    fly,
    fly_with_faults,
    mission_steps,
    seconds_in,
    steps_of_mission,
)

LONG_HOVER = Hover(duration_s=8.0)


@pytest.fixture(scope="module")
def sound():
    return fly_with_faults()


def worst_error(result):
    return np.linalg.norm(
        result.data.mission.position - result.data.mission.reference, axis=1
    ).max()


@pytest.mark.parametrize(
    "kind", ["gap", "freeze", "jump", "flip", "nan", "malformed", "oversized", "restart"]
)
def test_bad_poses_for_a_moment_are_coasted_through_and_teach_nothing(kind):
    result = fly_with_faults(Fault(kind, at=2.0, duration=0.3))
    assert_landed(result, "completed")
    assert worst_error(result) < 0.06
    assert {"pose_gap", "pose_rejected"} & set(event_names(result))
    for output in steps_of_mission(result, 2.2, 2.5):
        assert not output.clean
        assert output.diagnostics.residual is None
    assert all(output.clean for output in steps_of_mission(result, 2.8, 4.0))


def test_duplicates_change_nothing(sound):
    result = fly_with_faults(Fault("duplicate"))
    np.testing.assert_array_equal(result.data.mission.position, sound.data.mission.position)


@pytest.mark.parametrize(
    "options",
    [
        {"faults": (Fault("reorder"),)},
        {"mocap": MocapSettings(clock_drift=0.005)},
        {"mocap": MocapSettings(clock_drift=-0.005)},
    ],
    ids=["reordered", "fast clock", "slow clock"],
)
def test_reordering_and_drift_have_no_effect(sound, options):
    result = fly_with_faults(**options)
    assert_landed(result, "completed")
    assert result.events == []
    assert result.rmse_m < sound.rmse_m + 0.003


def test_steps_of_the_wall_clocks_have_no_effect(monkeypatch, sound):
    def decode_stepped(data, body, received):
        frame = decode_pose(data, body, received)
        return replace(frame, sent=frame.sent + 3600 * (received > 6) - 7200 * (received > 8))

    hours = itertools.count(0, 3600)
    monkeypatch.setattr(time, "time", lambda: next(hours))
    monkeypatch.setattr("groundstation.simulation.link.decode_pose", decode_stepped)
    result = fly_with_faults()
    assert_landed(result, "completed")
    assert result.rmse_m < sound.rmse_m + 0.002


@pytest.mark.parametrize("kind", ["silence", "freeze", "jump", "flip"])
def test_poses_lost_for_good_end_in_a_blind_descent(kind):
    result = fly_with_faults(Fault(kind, at=2.0))
    assert_landed(result, "aborted", "poses_lost", speed=1.5)
    first = next(step for step, output in enumerate(result.outputs) if output.phase == "descent")
    before, after = result.steps[first].truth, result.steps[first + 6].truth
    assert math.hypot(*before.velocity[:2]) > 0.7
    assert math.hypot(*after.velocity[:2]) < 0.3  # it has braked,
    assert after.position[2] > 0.5  # and is still high


def test_the_blind_descent_needs_no_gp():
    result = fly_with_faults(Fault("gap", at=2.0), controller="nominal")
    assert_landed(result, "aborted", "poses_lost", speed=1.5)


def test_poses_that_return_give_a_normal_landing():
    result = fly_with_faults(Fault("gap", at=2.0, duration=1.0))
    assert_landed(result, "aborted", "poses_lost", speed=0.5)
    assert [phase for phase, _ in itertools.groupby(o.phase for o in result.outputs)][-3:] == [
        "descent",
        "landing",
        "done",
    ]


@pytest.mark.parametrize("at", [0.3, 0.7, 0.85, 1.0, 1.5])
def test_poses_that_freeze_during_take_off_do_not_let_it_fly_away(at):
    result = fly(faults=(Fault("freeze", at=at),))
    assert (result.outcome, result.cause.name) == ("aborted", "poses_lost")
    assert result.world.highest < 0.5
    assert result.touchdown_speed < 1.5


def test_a_gap_every_second_does_not_prevent_the_flight():
    gaps = tuple(Fault("gap", at=second + 0.5, duration=0.3) for second in range(10))
    assert_landed(fly(faults=gaps), "completed")


def test_poses_that_stay_late_end_in_a_landing():
    result = fly_with_faults(Fault("delay", at=0.5, size=0.2), mission=LONG_HOVER)
    assert_landed(result, "aborted", "pose_delay")
    assert len(result.world.touchdowns) == 1  # though the floor is seen late


CONTROL_FAULTS = [
    ("solver", "solver_failed"),
    ("gp_nan", "bad_prediction"),
    ("gp_absurd", "bad_prediction"),
    ("deadline", "missed_deadline"),
]


@pytest.mark.parametrize(("kind", "name"), CONTROL_FAULTS)
def test_a_failing_controller_falls_back_in_stages(monkeypatch, kind, name):
    calls = []

    def spy_on(method):
        real = getattr(Controller, method)
        monkeypatch.setattr(Controller, method, lambda *args: calls.append(method) or real(*args))

    for method in ("follow", "feedback", "reset_short_term"):
        spy_on(method)
    result = fly_with_faults(Fault(kind, at=1.5, duration=0.8))
    assert_landed(result, "completed")
    assert event_names(result) == [name]
    assert worst_error(result) < 0.08
    laws = [law for law, _ in itertools.groupby(c for c in calls if c != "reset_short_term")]
    assert laws == ["follow", "feedback", "follow"]
    # Until the first fallback on the fixed law, the last plan is followed for three periods more.
    failed = [step for step in result.steps if step.input.rehearsal or step.input.missed_deadline]
    assert 0 < calls.count("feedback") < len(failed)
    assert "reset_short_term" in calls
    assert result.outputs[mission_steps(result)[-1]].diagnostics.status == "solved"


@pytest.mark.parametrize(("kind", "name"), CONTROL_FAULTS)
def test_a_controller_that_keeps_failing_lands(kind, name):
    result = fly_with_faults(Fault(kind, at=0.5))
    assert_landed(result, "aborted", "control_failing")
    assert event_names(result) == [name, "control_failing"]


class Shove(NamedTuple):
    acceleration: float
    seconds: float

    def __call__(self, clock, position, velocity):
        return (self.acceleration if 0.5 < clock < 0.5 + self.seconds else 0.0, 0.0, 0.0)

    def seen(self, clock, state):
        return state


def test_a_large_tracking_error_ends_in_a_landing():
    config = Config(arena=ArenaConfig((-5.0, -5.0, 0.0), (5.0, 5.0, 2.0)))
    result = fly_with_faults(mission=LONG_HOVER, config=config, external=Shove(9.0, 0.7))
    assert_landed(result, "aborted", "tracking_error")
    assert worst_error(result) > 0.6


def test_a_vehicle_that_is_pushed_out_lands_back_inside():
    result = fly_with_faults(mission=Hover((1.8, 0.0, 1.0), 8.0), external=Shove(8.0, 0.4))
    assert (result.outcome, result.cause.name) == ("aborted", "left_arena")
    assert result.world.arena_excursion > 0.1
    assert result.world.truth.position[0] < 2
    assert result.touchdown_speed < 0.8


def test_a_descent_that_meets_no_floor_ends(monkeypatch):
    monkeypatch.setattr(TouchdownDetector, "is_down", lambda *_, **__: False)
    result = fly(mocap=MocapSettings(rate_hz=40))
    assert_landed(result, "completed")
    assert event_names(result) == ["landing_failed"]
    assert seconds_in(result, "landing") < 10


def test_long_thrust_saturation_ends_in_a_landing():
    result = fly_with_faults(
        mission=LONG_HOVER,
        plant=PlantSettings(mass_factor=1.2),
        payload=Payload(0.16, at=0.5),
        wind=WindSettings(),  # whose moment would use up the margin at take-off already
    )
    assert_landed(result, "aborted", "thrust_saturated", speed=1.0)


def test_a_heavy_vehicle_that_a_jet_starves_of_thrust_lands_before_it_sinks_fast():
    wind = WindSettings(jets=(Jet((-1.5, 0.0, 1.0), (1.0, 0.0, 0.0), 5.0, radius=0.3),))
    across = Waypoints(((0.0, -1.2, 1.0), (0.0, 0.0, 1.0), (-0.6, 0.0, 1.0)))
    plant = PlantSettings(mass_factor=1.18, drag_lever=0.09)
    result = fly(across, wind=wind, plant=plant, start=Start((0.0, -1.2, 0.0)))
    assert_landed(result, "aborted", "thrust_saturated")
    assert "sinks" in result.cause.cause


def test_high_thrust_comes_in_short_bursts_only():
    config = Config(safety=SafetyConfig(sustained_thrust=1.1))
    leap = Waypoints(((0.0, 0.0, 0.3), (0.0, 0.0, 1.7)), times_s=(0.0, 2.0))
    result = fly_with_faults(
        mission=leap, config=config, plant=PlantSettings(mass_factor=0.8), payload=Payload(0.08)
    )
    outputs = steps_of_mission(result, 0.0, 2.0)
    lift = np.array([o.command.thrust * o.diagnostics.thrust_scale / 9.81 for o in outputs])
    assert (lift > 1.09).sum() > 6  # it wants more for longer
    bursts = [len(list(run)) for high, run in itertools.groupby(lift > 1.101) if high]
    assert 0 < max(bursts) <= 5


def test_a_low_battery_ends_in_a_landing():
    result = fly_with_faults(Fault("battery", at=0.5))
    assert_landed(result, "aborted", "low_battery")


def test_a_tumble_stops_the_motors_in_the_air():
    result = fly_with_faults(Fault("motor", at=1.0))
    assert (result.outcome, result.cause.name) == ("aborted", "tumbled")
    assert result.outputs[-1].command.thrust == 0
    assert result.steps[-1].truth.position[2] > 0.5


def test_a_request_to_land_or_stop_is_obeyed_at_once():
    landed = fly_with_faults(Fault("land", at=2.0, duration=0.1))
    assert_landed(landed, "aborted", "land_requested")
    stopped = fly_with_faults(Fault("stop", at=2.0))
    assert (stopped.outcome, stopped.outputs[-1].command.thrust) == ("stopped", 0)
    assert seconds_in(landed, "mission") == seconds_in(stopped, "mission") == pytest.approx(2.0)


def test_a_lost_radio_ends_the_flight_in_bounded_time():
    result = fly_with_faults(Fault("radio_loss", at=0.5), mission=LONG_HOVER)
    assert result.outcome == "aborted"
    assert "radio_lost" in event_names(result)
    assert result.outputs[-1].t - result.outputs[mission_steps(result)[0]].t < 8


numbers = st.floats(allow_nan=False, allow_infinity=False) | st.floats(-2, 2)
frames = st.builds(
    PoseFrame,
    received=st.just(0.0),
    seq=st.integers(),
    sent=numbers,
    position=st.none() | st.tuples(numbers, numbers, numbers),
    quaternion=st.tuples(numbers, numbers, numbers, numbers) | st.just((0.0, 0.0, 0.0, 1.0)),
)


@settings(max_examples=30)
@given(
    first=st.sampled_from([0, 8, 14, 24]),
    garbage=st.lists(st.lists(frames, max_size=3), min_size=8, max_size=8),
    mixed=st.booleans(),
)
def test_no_well_formed_pose_makes_the_step_raise_or_misbehave(sound, first, garbage, mixed):
    flight = Flight(sound.setup)
    for step in sound.steps[:first]:
        for each in step.in_order:
            flight.step(each.input)
    for step, wild in zip(sound.inputs[first:], garbage, strict=False):
        poses = step.poses * mixed + tuple(replace(frame, received=step.t) for frame in wild)
        assert in_range(flight.step(replace(step, poses=poses)).command)
