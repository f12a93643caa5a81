"""A slice of each of the safety studies."""

import math

import pytest

from firmware_bridge.messages import Command
from scripts import obstacle_campaign, safety_campaign, safety_chance


def test_random_missions_with_faults_end_safely():
    verdicts = [safety_campaign.fly(seed) for seed in range(1000, 1012)]
    assert [verdict for verdict in verdicts if not verdict.safe] == []
    assert {verdict.blind for verdict in verdicts} == {False, True}


@pytest.mark.parametrize("seed", [11675, 12881, 11256, 11416, 10744, 1048])
def test_hard_flights_of_the_campaign_end_safely(seed):
    """Two past the attitude loop's limit, two blown at a wall, and two blind after bad signals."""
    assert safety_campaign.fly(seed).safe


def test_the_campaign_can_tell_an_unsafe_flight():
    sound = safety_campaign.MissionVerdict(0, "completed", False, 0.3, 0.0, True)
    flaws = [{"touchdown_speed": 1.51}, {"excursion": 0.01}, {"commands_in_range": False}]
    assert sound.safe
    assert not any(sound._replace(**flaw).safe for flaw in flaws)
    wild = [Command(roll=math.nan), Command(pitch=1.0), Command(thrust=1.0)]
    assert not any(map(safety_campaign.in_range, wild))


def test_tightening_keeps_its_promise_and_costs_distance():
    off, on = (
        safety_chance.figures([safety_chance.clearances(gamma, seed) for seed in range(1000, 1003)])
        for gamma in (safety_chance.TIGHTENING_OFF, 0.95)
    )
    assert on.share_beyond <= 0.05
    assert off.share_beyond > 0.1
    assert off.stand_off < on.stand_off < 0.05


@pytest.mark.parametrize("seed", range(1000, 1003))
def test_a_random_room_is_flown_without_contact_or_sticking(seed):
    for verdict in obstacle_campaign.fly_room(seed):
        assert (verdict.contacts, verdict.stuck) == (0, "")


def test_tightening_keeps_its_promise_at_a_cylinder():
    off, on = (
        safety_chance.figures([obstacle_campaign.gaps_when_pressed(gamma, s) for s in (1000, 1001)])
        for gamma in (safety_chance.TIGHTENING_OFF, 0.95)
    )
    assert on.share_beyond <= 0.05 < off.share_beyond
    assert on.stand_off < 0.05
