"""Refusals on the ground, and the rigid body that is turned against the nose."""

import math
import re
from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from firmware_bridge.messages import MOTORS_OFF, PoseFrame, Telemetry, VehicleInfo
from groundstation.simulation import flight as simulator
from groundstation.simulation.link import SimulatedLink
from groundstation.simulation.scenario import (
    BatterySettings,
    Fault,
    HandTilt,
    MocapSettings,
    Start,
)
from models.vehicle import AIRFRAMES
from onboard.config import Config
from onboard.config.control import VehicleConfig
from onboard.config.links import LinkConfig
from onboard.flight.flight import Flight
from onboard.flight.setup import FlightSetup
from onboard.step.records import StepInput
from tests.simulated_flights import HOVER, WIND, assert_landed, event_names, fly

RADIO = Config(link=LinkConfig(uri="radio://0/80/2M/E7E7E7E7E7"))  # the simulator opens no link
NO_ATTITUDE = VehicleInfo("Crazyflie 2.1", False, has_attitude=False)
BRUSHLESS = Config(vehicle=VehicleConfig("cf21-brushless"))
MILLIMETRES = MocapSettings(position_scale=1000)
MISTAKES = [
    ("no_poses", "no steady poses", {"faults": (Fault("silence"),)}),
    ("no_poses", "malformed", {"faults": (Fault("nan"),)}),
    ("wrong_body", "seen: 'cf7'", {"mocap": MocapSettings(body="cf7")}),
    ("low_pose_rate", "15 Hz", {"mocap": MocapSettings(rate_hz=15)}),
    ("pose_delay", "delay", {"mocap": MocapSettings(jitter_s=0.08)}),
    ("poses_frozen", "frozen", {"faults": (Fault("freeze"),), "config": RADIO}),
    ("millimetres", "millimetres", {"mocap": MILLIMETRES, "start": Start((0.4, -0.7, 0.01))}),
    ("millimetres", "millimetres", {"mocap": MILLIMETRES}),
    ("y_up", "y up", {"mocap": MocapSettings(y_up=True)}),
    ("outside_arena", "(2.5, ", {"start": Start((2.5, 0.5, 0.0))}),
    ("not_level", "17°", {"hand": (HandTilt(roll_rad=0.3),)}),
    ("not_still", "not still", {"faults": (Fault("shake"),)}),
    ("low_battery", "3.40 V", {"battery": BatterySettings(voltage=3.4, lowest_voltage=3.4)}),
    ("firmware_locked", "locked", {"faults": (Fault("locked"),)}),
    ("firmware_crashed", "crash", {"faults": (Fault("crashed"),)}),
    ("no_radio", "no link", {"faults": (Fault("radio_loss"),)}),
]


def assert_refused(result, name, words):
    assert (result.outcome, result.cause.name) == ("refused", name)
    assert words in result.cause.cause
    assert result.cause.cure
    assert result.cause in result.events
    assert result.outputs[-1].t < 8
    assert not result.world.motors_spun


@pytest.mark.parametrize(("name", "words", "options"), MISTAKES, ids=[row[0] for row in MISTAKES])
def test_refusal(name, words, options):
    result = fly(**options)
    assert_refused(result, name, words)
    assert {output.phase for output in result.outputs} <= {"preflight", "done"}  # never armed


def use_link(monkeypatch, change):
    def make(*arguments):
        link = SimulatedLink(*arguments)
        change(link)
        return link

    monkeypatch.setattr(simulator, "SimulatedLink", make)


@pytest.mark.parametrize(("config", "brushless"), [(Config(), True), (BRUSHLESS, False)])
def test_the_other_kind_of_motor_is_refused(monkeypatch, config, brushless):
    use_link(monkeypatch, lambda link: setattr(link, "vehicle", VehicleInfo("Other", brushless)))
    assert_refused(fly(config=config), "wrong_airframe", "'Other'")


def test_a_radio_that_never_answers_is_refused(monkeypatch):
    use_link(monkeypatch, lambda link: setattr(link, "telemetry", tuple))
    assert_refused(fly(), "no_radio", "no answer")


def test_a_vehicle_that_does_not_arm_is_refused(monkeypatch):
    use_link(monkeypatch, lambda link: setattr(link.firmware, "request_arming", lambda arm: False))
    assert_refused(fly(config=BRUSHLESS), "not_armed", "arm")


@pytest.fixture
def check_only(monkeypatch):
    def use(hand_tilt=False):
        def make(setup, _):
            return Flight(setup, check_only=True, hand_tilt=hand_tilt)

        monkeypatch.setattr(simulator, "FaultInjectedFlight", make)

    return use


def test_a_model_for_another_preset_is_refused(check_only):
    check_only()
    model = SimpleNamespace(vehicle=AIRFRAMES["cf21"].vehicle(), holds_tilt_errors=False)
    assert_refused(fly(model=model), "wrong_model", "'cf21'")


def test_the_check_alone_passes_once_a_hand_has_let_go(check_only):
    check_only()
    result = fly(faults=(Fault("shake", duration=1.5),))
    assert (result.outcome, result.events, result.world.motors_spun) == ("completed", [], False)
    assert 2 < result.outputs[-1].t < 3


@pytest.mark.parametrize(
    ("position", "quaternion"),
    [
        ((0.3, 0.01, 0.5), (0, 0, 0, 1)),
        ((0.3, 0.01, -0.5), (0, 0, 0, 1)),
        ((0, 0, 0), (0, 0.6, 0, 0.8)),
    ],
)
def test_y_up_is_found_when_the_body_has_y_up_too(position, quaternion):
    flight = Flight(FlightSetup(Config(), HOVER), check_only=True)
    for step in range(40):
        t = step / 10
        frames = [
            PoseFrame(t + n / 100, 0, t + n / 100, position, quaternion) for n in range(-9, 1)
        ]
        vehicle, telemetry = VehicleInfo("Crazyflie 2.1", False), Telemetry(t, 4.1)
        output = flight.step(
            StepInput(t, poses=tuple(frames), vehicle=vehicle, telemetry=telemetry)
        )
        assert output.command == MOTORS_OFF
    assert (output.outcome, flight.cause.name) == ("refused", "y_up")


@pytest.mark.parametrize("has_attitude", [True, False])
@pytest.mark.parametrize(
    ("yaw_deg", "words"), [(0, None), (90, "° right"), (-90, "° left"), (180, "°")]
)
def test_a_tilt_by_hand_finds_a_turned_body(monkeypatch, check_only, has_attitude, yaw_deg, words):
    check_only(hand_tilt=True)
    use_link(
        monkeypatch,
        lambda link: setattr(link, "vehicle", replace(link.vehicle, has_attitude=has_attitude)),
    )
    result = fly(
        start=Start(heading_rad=0.7),
        mocap=MocapSettings(body_yaw_rad=math.radians(yaw_deg)),
        hand=(HandTilt(after=2.0, pitch_rad=0.35),),
    )
    assert event_names(result)[0] == "tilt_by_hand"
    if words is None:
        assert (result.outcome, result.world.motors_spun) == ("completed", False)
    else:
        assert_refused(result, "body_frame", words)
        assert int(result.cause.cause.split()[3].rstrip("°")) == pytest.approx(abs(yaw_deg), abs=5)


def test_a_tilt_that_never_comes_ends_the_check(check_only):
    check_only(hand_tilt=True)
    assert fly(mocap=MocapSettings(rate_hz=40)).cause.name == "not_tilted"


@pytest.mark.parametrize("yaw_deg", [15, 45, 90, -90, 180])
@pytest.mark.parametrize("air", [{}, {"wind": WIND}], ids=["calm", "wind"])
def test_a_turned_body_that_is_flown_anyway_lands_from_low(yaw_deg, air):
    result = fly(
        start=Start((1.4, -1.0, 0.0), heading_rad=-2.0),
        mocap=MocapSettings(body_yaw_rad=math.radians(yaw_deg)),
        **air,
    )
    assert_landed(result, "aborted", "body_frame")
    assert result.world.highest < 0.45
    degrees, side = re.search(r"(\d+)° (left|right)", result.cause.cause).groups()
    named = int(degrees) * (1 if side == "right" else -1)
    assert abs(math.remainder(named - yaw_deg, 360)) < 4 + abs(yaw_deg) / 10


def test_a_body_a_few_degrees_off_flies():
    assert_landed(fly(mocap=MocapSettings(body_yaw_rad=0.1), wind=WIND), "completed")


@pytest.mark.parametrize(("yaw_deg", "outcome"), [(0, "completed"), (90, "aborted")])
def test_without_attitude_telemetry_the_commands_tell(monkeypatch, yaw_deg, outcome):
    use_link(monkeypatch, lambda link: setattr(link, "vehicle", NO_ATTITUDE))
    result = fly(mocap=MocapSettings(body_yaw_rad=math.radians(yaw_deg)))
    assert_landed(result, outcome, "body_frame" if yaw_deg else None)
