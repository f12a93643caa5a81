"""A slice of each of the safety studies."""

from pathlib import Path

import pytest

import groundstation.campaign
from groundstation.campaign.definition import Campaign, load_vary
from groundstation.campaign.verdict import fly_seed, hazards, was_blind
from groundstation.simulation.scenario import Scenario
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Hover
from scripts.chance_constraints import TIGHTENING_OFF, clearances, figures
from scripts.true_state import fly_knowing
from tests.random_rooms import ROOMS

SAFETY = Path(groundstation.campaign.__file__).with_name("vary.toml")
HARD_FLIGHTS = Path(__file__).parent / "groundstation/campaign/hard_flights"


def campaign_of(vary_file):
    return Campaign(FlightSetup(Config(), Hover()), Scenario(), load_vary(vary_file))


def test_random_missions_with_faults_end_safely():
    verdicts = [fly_seed(campaign_of(SAFETY), seed) for seed in range(1000, 1012)]
    assert [verdict for verdict in verdicts if verdict.unsafe] == []
    assert {verdict.blind for verdict in verdicts} == {False, True}


@pytest.mark.parametrize("seed", [11675, 12881, 11256, 11416, 10744, 1048])
def test_hard_flights_of_the_campaign_end_safely(seed):
    """Two past the attitude loop's limit, two blown at a wall, and two blind after bad signals."""
    verdict = fly_seed(campaign_of(HARD_FLIGHTS / f"{seed}.toml"), seed)
    assert verdict.touchdown_m_s and not verdict.unsafe, verdict


def test_tightening_keeps_its_promise_and_costs_distance():
    off, on = (
        figures([clearances("wall", gamma, seed) for seed in range(1000, 1003)])
        for gamma in (TIGHTENING_OFF, 0.95)
    )
    assert on.share_beyond <= 0.05
    assert off.share_beyond > 0.1
    assert off.stand_off < on.stand_off < 0.05


def test_random_rooms_are_flown_without_contact_or_sticking():
    verdicts = [fly_seed(ROOMS, seed) for seed in range(1000, 1006)]
    assert {verdict.drawn["mission.kind"][0] for verdict in verdicts} == {"explore", "live"}
    for verdict in verdicts:
        assert (verdict.outcome, verdict.hazard, verdict.goals_missed) == ("completed", "", 0)
        assert verdict.redraws == 0
        if verdict.drawn["mission.kind"] == ["explore"]:
            assert verdict.path_m > 3.0 and verdict.worst_error_m < 0.3


def test_tightening_keeps_its_promise_at_a_cylinder():
    off, on = (
        figures([clearances("cylinder", gamma, seed) for seed in (1000, 1001)])
        for gamma in (TIGHTENING_OFF, 0.95)
    )
    assert on.share_beyond <= 0.05 < off.share_beyond
    assert on.stand_off < 0.05


def test_the_true_state_makes_a_blind_descent_a_sighted_one():
    """An oracle that flew badly would excuse any unsafe flight."""
    flight = campaign_of(HARD_FLIGHTS / "1048.toml").flight(1048)
    knowing = fly_knowing(flight.setup, flight.scenario, 1048)
    assert not hazards(knowing) and not was_blind(knowing)
    assert 0 < knowing.touchdown_speed < 0.5
