"""Landings that do not come down as told, and touchdowns that are hard."""

import re

import numpy as np
import pytest

from dgpmpc._own_residual import controller_of
from groundstation.simulation.scenario import Fault, Payload, WindSettings
from onboard.missions.spec import Hover
from tests.simulated_flights import assert_landed, event_names, fly, fly_with_faults

HOVER = Hover((0.0, 0.0, 1.0), 1.5)


class WrongInTheLanding:
    """A map with a vertical push that is not there, which the climb has not met."""

    def __init__(self, push):
        self.push, self.has_been_up = push, False

    def learn(self, position, velocity, residual):
        self.has_been_up |= position[2] > 0.9

    def predict(self, position, velocity):
        mean = np.zeros_like(position)
        mean[:, 2] = self.push * self.has_been_up * np.clip((0.9 - position[:, 2]) / 0.2, 0, 1)
        return mean, np.full_like(position, 0.1)


def named_speed(result):
    (cause,) = {event.cause for event in result.events if event.name == "hard_touchdown"}
    return float(re.search(r"([\d.]+) m/s", cause)[1])


@pytest.mark.parametrize(("push", "words"), [(-6.0, "too high"), (4.0, "too fast")])
def test_a_landing_on_a_wrong_map_is_handed_over(push, words):
    result = fly(HOVER, controller=controller_of(WrongInTheLanding(push), "controller"))
    assert_landed(result, "completed")
    (event,) = result.events
    assert event.name == "landing_failed" and words in event.cause


class Updraught:
    """It carries over half the weight, which is more than the MPC may take off."""

    def __call__(self, clock, position, velocity):
        return 0.0, 0.0, 5.3 * min(max(clock - 1.3, 0.0), 1.0) * (position[2] > 0.2)

    def seen(self, clock, state):
        return state


def test_the_motors_do_not_stop_in_an_updraught():
    result = fly(HOVER, clock="mission", external=Updraught())
    assert "landing_failed" in event_names(result)
    assert result.steps[-1].truth.position[2] < 0.03 and result.touchdown_speed < 1.0


@pytest.mark.parametrize("pilot", [(), (Fault("stall", at=0.2, duration=0.6),)])
def test_a_hard_touchdown_is_an_event(pilot):
    result = fly_with_faults(*pilot, mission=HOVER, wind=WindSettings(), payload=Payload(0.9, 1.0))
    assert result.touchdown_speed > 1.3
    assert named_speed(result) == pytest.approx(result.touchdown_speed, rel=0.25)


def test_so_is_the_fall_after_a_stop():
    result = fly_with_faults(Fault("stop", at=1.0), mission=HOVER)
    assert named_speed(result) == pytest.approx(result.touchdown_speed, rel=0.15)


def test_a_soft_one_is_not():
    assert "hard_touchdown" not in event_names(fly_with_faults(Fault("killed", at=1.0)))


def test_a_landing_whose_solver_fails_is_handed_over():
    result = fly_with_faults(Fault("solver", at=2.0), mission=HOVER)
    assert_landed(result, "completed", speed=0.6)
    assert event_names(result) == ["solver_failed", "landing_failed"]
