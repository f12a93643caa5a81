"""An exception at each of the guard's calls, in a hover whose controller stalls."""

import pytest

from firmware_bridge.messages import MOTORS_OFF, Command, VehicleInfo
from groundstation.simulation.link import SimulatedLink
from groundstation.simulation.scenario import Fault, PlantSettings, WindSettings
from onboard.config import Config
from onboard.config.control import ArenaConfig
from onboard.config.obstacles import BoxConfig
from onboard.guard import guard as module
from onboard.guard.guard import STALE_ON_GROUND, Guard
from onboard.guard.messages import Order
from onboard.recovery import descent, room
from onboard.recovery.descent import Descent
from onboard.recovery.motion_filter import MotionFilter
from onboard.step.records import StepInput
from tests.onboard.guard.test_guard import HOVERING, SETTINGS, stalled, standing

STILL = WindSettings()
VEHICLE = VehicleInfo("Crazyflie 2.1", brushless=False)


def broken(*_):
    raise ZeroDivisionError


def break_in_flight(monkeypatch, owner, name):
    """From the guard's 200th update on, when the vehicle has taken off."""
    update, calls = Guard.update, iter(range(10**6))

    def counted(*arguments):
        if next(calls) == 200:
            # The controller has a filter too.
            monkeypatch.setattr(
                arguments[0]._senses[1] if owner is MotionFilter else owner, name, broken
            )
        return update(*arguments)

    monkeypatch.setattr(Guard, "update", counted)


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        *((MotionFilter, name) for name in ("observe", "note", "predict")),
        *((Descent, name) for name in ("__init__", "command")),
        (room.Room, "could_stop_inside"),
        (Guard, "_observe"),
        (descent, "within_authority"),
    ],
)
def test_a_failure_of_its_law_leaves_a_level_and_slow_descent(monkeypatch, owner, name):
    break_in_flight(monkeypatch, owner, name)
    monkeypatch.setattr(SimulatedLink, "raises_failures", False)
    result = stalled(2.0, wind=STILL, plant=PlantSettings(mass_factor=1.15, thrust_slope=1.4))
    assert 0.25 < result.touchdown_speed < 0.6


def test_the_simulator_does_not_hide_such_a_failure(monkeypatch):
    break_in_flight(monkeypatch, Descent, "command")
    with pytest.raises(RuntimeError, match="the guard has failed in its law: ZeroDivisionError"):
        stalled(2.0, wind=STILL)


def test_the_level_descent_needs_no_poses(monkeypatch):
    break_in_flight(monkeypatch, Descent, "command")
    monkeypatch.setattr(SimulatedLink, "raises_failures", False)
    assert 0.2 < stalled(3.0, Fault("silence", at=3.0), wind=STILL).touchdown_speed < 1.0


@pytest.mark.parametrize(
    ("owner", "name"),
    [(module, "hard_touchdown"), (StepInput, "with_telemetry"), (room, "landing_spot")],
)
def test_a_failure_to_report_log_or_choose_a_spot_is_named_and_the_law_flies_on(
    monkeypatch, owner, name
):
    break_in_flight(monkeypatch, owner, name)
    monkeypatch.setattr(SimulatedLink, "raises_failures", False)
    guards = []
    monkeypatch.setattr(Guard, "link_is_up", lambda guard, *_: guards.append(guard))
    arena = ArenaConfig(obstacles=(BoxConfig((1.0, 1.0, 0.0), (1.4, 1.4, 0.7)),))
    assert 0 < stalled(2.0, config=Config(arena=arena)).touchdown_speed < 0.6
    ((task, error),) = guards[0].failures.items()
    assert task != module.LAW and "ZeroDivisionError" in error


def test_a_guard_that_fails_on_the_ground_lets_nobody_take_off(monkeypatch):
    monkeypatch.setattr(MotionFilter, "at_rest", broken)
    guard = Guard(SETTINGS)
    guard.update(0.0, [standing(0.0)])
    assert guard.obey(0.1, Order(HOVERING)) is None
    assert guard.over and "ZeroDivisionError" in guard.takeover.cause


@pytest.mark.parametrize("has_ordered", [False, True])
def test_a_controller_that_froze_before_arming_does_not_take_off_when_it_wakes(has_ordered):
    guard = Guard(SETTINGS)
    guard.link_is_up(0.0, VEHICLE)
    if has_ordered:
        assert guard.obey(0.0, Order(MOTORS_OFF)) == MOTORS_OFF
    for t, over in ((STALE_ON_GROUND - 0.1, False), (STALE_ON_GROUND + 0.1, True)):
        guard.link_is_up(t, VEHICLE)
        guard.update(t, [standing(t)])
        assert guard.over == over
    assert guard.obey(t, Order(Command(thrust=0.3), arm=True)) is None
