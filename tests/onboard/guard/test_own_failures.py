"""An exception at each of the guard's calls, in a hover whose controller stalls."""

import pytest

from firmware_bridge.messages import MOTORS_OFF, Command
from groundstation.simulation.link import SimulatedLink
from groundstation.simulation.scenario import Fault, PlantSettings, WindSettings
from onboard.config import Config
from onboard.config.control import ArenaConfig
from onboard.config.obstacles import BoxConfig
from onboard.flight import refuge
from onboard.guard import guard as module
from onboard.guard.guard import STALE_ON_GROUND, Guard
from onboard.guard.landing import Landing
from onboard.guard.messages import Order
from onboard.guard.tracker import Tracker
from tests.onboard.guard.test_guard import HOVERING, SETTINGS, stalled, standing

STILL = WindSettings()


def broken(*_):
    raise ZeroDivisionError


def break_in_flight(monkeypatch, owner, name):
    """From the guard's 200th update on, when the vehicle has taken off."""
    update, calls = Guard.update, iter(range(10**6))

    def counted(*arguments):
        if next(calls) == 200:
            monkeypatch.setattr(owner, name, broken)
        return update(*arguments)

    monkeypatch.setattr(Guard, "update", counted)


@pytest.mark.parametrize(
    ("owner", "name"),
    [
        *((Tracker, name) for name in ("observe", "note", "predict")),
        *((Landing, name) for name in ("__init__", "command")),
        (module, "could_stop_inside"),
        (module, "uprightness"),
    ],
)
def test_a_failure_of_its_law_leaves_a_level_and_slow_descent(monkeypatch, owner, name):
    break_in_flight(monkeypatch, owner, name)
    monkeypatch.setattr(SimulatedLink, "raises_failures", False)
    result = stalled(2.0, wind=STILL, plant=PlantSettings(mass_factor=1.15, thrust_slope=1.4))
    assert 0.25 < result.touchdown_speed < 0.6


def test_the_simulator_does_not_hide_such_a_failure(monkeypatch):
    break_in_flight(monkeypatch, Landing, "command")
    with pytest.raises(RuntimeError, match="the guard has failed with ZeroDivisionError"):
        stalled(2.0, wind=STILL)


def test_the_level_descent_needs_no_poses(monkeypatch):
    break_in_flight(monkeypatch, Landing, "command")
    monkeypatch.setattr(SimulatedLink, "raises_failures", False)
    assert 0.2 < stalled(3.0, Fault("silence", at=3.0), wind=STILL).touchdown_speed < 1.0


@pytest.mark.parametrize(("owner", "name"), [(Landing, "motion"), (refuge, "landing_spot")])
def test_a_failure_to_report_or_to_choose_a_spot_leaves_the_law_flying(monkeypatch, owner, name):
    break_in_flight(monkeypatch, owner, name)
    arena = ArenaConfig(obstacles=(BoxConfig((1.0, 1.0, 0.0), (1.4, 1.4, 0.7)),))
    assert 0 < stalled(2.0, config=Config(arena=arena)).touchdown_speed < 0.6


def test_a_guard_that_fails_on_the_ground_lets_nobody_take_off(monkeypatch):
    monkeypatch.setattr(Tracker, "__init__", broken)
    guard = Guard(SETTINGS)
    guard.update(0.0, [standing(0.0)], None)
    assert guard.obey(0.1, Order(HOVERING)) is None
    assert guard.over and "ZeroDivisionError" in guard.takeover.cause


@pytest.mark.parametrize("has_ordered", [False, True])
def test_a_controller_that_froze_before_arming_does_not_take_off_when_it_wakes(has_ordered):
    guard = Guard(SETTINGS)
    guard.link_is_up(0.0)
    if has_ordered:
        assert guard.obey(0.0, Order(MOTORS_OFF)) == MOTORS_OFF
    for t, over in ((STALE_ON_GROUND - 0.1, False), (STALE_ON_GROUND + 0.1, True)):
        guard.link_is_up(t)
        guard.update(t, [standing(t)], None)
        assert guard.over == over
    assert guard.obey(t, Order(Command(thrust=0.3), arm=True)) is None
