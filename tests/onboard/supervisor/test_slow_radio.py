"""A radio that carries too few packets, judged by the plant's true state."""

import numpy as np
import pytest

from groundstation.simulation.flight import simulate
from groundstation.simulation.scenario import Fault, PlantSettings, RadioSettings, Scenario
from onboard.config import Config
from onboard.config.links import LinkConfig
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Hover
from tests.simulated_flights import assert_landed, event_names, fly, fly_with_faults

LONG_HOVER = Hover((0.0, 0.0, 1.2), 9.0)
SLOW = Fault("slow_radio", at=0.5, size=45.0)


@pytest.mark.parametrize(
    ("link", "rate", "words"),
    [
        (LinkConfig(), 80.0, "carries 80 packets a second, and a flight needs 88"),
        (LinkConfig(estimator="kalman"), 100.0, "needs 110"),
        (LinkConfig("radio://0/80/2M?rate_limit=60"), 400.0, "rate_limit in link.uri allows 60"),
    ],
)
def test_it_is_refused_on_the_ground(link, rate, words):
    result = fly(config=Config(link=link), radio=RadioSettings(rate))
    assert (result.outcome, result.cause.name) == ("refused", "slow_radio")
    assert words in result.cause.cause and not result.world.motors_spun


def test_telemetry_is_shed_and_the_flight_goes_on():
    result = fly_with_faults(SLOW)
    assert_landed(result, "completed")
    assert "radio_queue" in event_names(result)
    assert result.inputs[-1].telemetry.age < 0.1


@pytest.mark.parametrize("pilot", [(), (Fault("killed", at=7.0),)], ids=["own", "guard's"])
def test_poses_that_end_later_still_leave_a_soft_landing(pilot):
    result = fly_with_faults(SLOW, Fault("silence", at=7.0), *pilot, mission=LONG_HOVER)
    assert result.world.grounded and result.world.arena_excursion == 0
    assert 0 < result.touchdown_speed < 1.0


def test_a_queue_is_not_taken_for_a_dropout_in_a_blind_descent():
    faults = Fault("slow_radio", at=1.0, size=29.0), Fault("silence", at=1.0)
    result = fly_with_faults(*faults, mission=LONG_HOVER)
    down = result.world.touchdowns[0].time
    outputs = [step.output for step in result.every_step if step.output.phase == "descent"]
    thrusts = [output.command.thrust for output in outputs if output.t < down]
    assert sum(abs(np.diff(thrusts)) > 0.08) <= 2 and result.touchdown_speed < 1.2


def test_it_lands_if_shedding_is_not_enough():
    result = fly_with_faults(Fault("slow_radio", at=0.5, size=18.0), mission=LONG_HOVER)
    assert_landed(result, "aborted", "slow_radio")


@pytest.mark.parametrize(("tag", "outcome"), [("2026.08", "aborted"), ("2026.10", "completed")])
def test_a_firmware_without_the_cap_lifts_more(tag, outcome):
    heavy = Scenario(plant=PlantSettings(mass_factor=1.38), radio=RadioSettings(firmware=tag))
    result = simulate(FlightSetup(Config(), Hover((0.0, 0.0, 0.5), 1.0)), heavy, 0)
    assert result.outcome == outcome
    most = max(step.output.command.thrust for step in result.every_step)
    assert (most > 60000 / 65535) == (outcome == "completed")
