"""Which firmware is warned of, which is refused, and which passes in silence."""

import pytest

from firmware_bridge.messages import VehicleInfo
from firmware_bridge.releases import TOO_OLD, is_too_old, stock_gains
from onboard.config import Config
from onboard.config.control import VehicleConfig
from onboard.config.links import LinkConfig
from onboard.flight.flight import Flight
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Hover
from onboard.step.records import StepInput

BRUSHLESS, KIT = VehicleConfig("cf21-brushless"), VehicleConfig("cf21-upgrade")
KIT_BUILD, STOCK_BUILD = {"ctrlMel.mass": 0.0325}, {"ctrlMel.mass": 0.029}


def first_step(step, **sections):
    return Flight(FlightSetup(Config(**sections), Hover()), check_only=True).step(step)


def connect(tag="2026.08", vehicle=None, estimator="complementary", name=None, **told):
    """The outcome after the first step, and its events as text."""
    vehicle = vehicle or VehicleConfig()
    brushless = vehicle.airframe.brushless
    name = name or "Crazyflie 2.1" + " Brushless" * brushless
    info = VehicleInfo(name, brushless, tag, **{"protocol": 12, **told})
    link = LinkConfig(estimator=estimator)
    output = first_step(StepInput(0.0, vehicle=info), vehicle=vehicle, link=link)
    return output.outcome, " ".join(f"{event.name}: {event.cause}" for event in output.events)


@pytest.mark.parametrize(
    "case",
    [
        {"parameters": {**stock_gains(False), **STOCK_BUILD, "powerDist.idleThrust": 0}},
        {"vehicle": BRUSHLESS, "parameters": {**stock_gains(True), "powerDist.idleThrust": 7000}},
        {"vehicle": KIT, "parameters": KIT_BUILD},
        {"tag": "2025.12.1", "protocol": 10},
        {"name": "Crazyflie Bolt 1.1", "vehicle": VehicleConfig("cf21-brushless", 0.2, 1.5)},
    ],
)
def test_what_the_presets_describe_passes_in_silence(case):
    assert connect(**case) == (None, "")


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"tag": "2025.09.1", "vehicle": BRUSHLESS}, "2025.09.1 has no battery compensation"),
        ({"tag": "2025.02"}, "1.2 to 1.4 times"),
        ({"tag": "2024.2 +37"}, "1.2 to 1.4 times"),
        ({"tag": "", "protocol": 9}, "1.2 to 1.4 times"),
        ({"tag": "2025.12"}, "another full-scale thrust"),
        ({"tag": "NA", "protocol": 10}, "names no release"),
        ({"vehicle": KIT, "parameters": STOCK_BUILD}, "not to be built for the thrust upgrade kit"),
        ({"parameters": KIT_BUILD}, "seems built for the thrust upgrade kit"),
        ({"parameters": {"pid_rate.roll_kp": 70.0}}, "pid_rate.roll_kp is 70, not 250"),
        ({"parameters": {"powerDist.idleThrust": 5000.0}}, "idleThrust is 5000"),
        ({"positioning_decks": ("Flow",)}, "positioning_deck: the vehicle has a Flow deck"),
    ],
)
def test_a_known_difference_is_a_warning(case, words):
    outcome, events = connect(**case)
    assert outcome is None
    assert words in events


@pytest.mark.parametrize(
    ("case", "words"),
    [
        ({"name": "Crazyflie Bolt 1.1", "vehicle": BRUSHLESS}, "'Crazyflie Bolt 1.1'"),
        ({"name": "Flapper Nimble+", "vehicle": VehicleConfig(mass_kg=0.04)}, "unknown_platform"),
        ({"positioning_decks": ("Lighthouse",), "estimator": "kalman"}, "a Lighthouse deck"),
    ],
)
def test_what_cannot_be_flown_is_refused(case, words):
    outcome, events = connect(**case)
    assert outcome == "refused"
    assert words in events


@pytest.mark.parametrize(
    ("step", "name"),
    [
        (StepInput(0.0, link_error=f"{TOO_OLD}: it is release 2022.12"), "firmware_too_old"),
        (StepInput(0.0, name_problem="cannot resolve the name 'vicon'"), "unresolved_name"),
    ],
)
def test_neither_the_radio_nor_the_publisher_is_blamed_for_another_fault(step, name):
    output = first_step(step)
    assert (output.outcome, [event.name for event in output.events]) == ("refused", [name])


def test_the_oldest_release_goes_by_the_tag_and_for_a_fork_by_its_variables():
    assert not is_too_old("2023.06", 6, has_supervisor=True)
    assert is_too_old("2023.02", 6, has_supervisor=True)
    assert not is_too_old("2021.06 +900", 10, has_supervisor=True)
    assert is_too_old("2021.06 +9", 4, has_supervisor=False)
    assert is_too_old("", 5, has_supervisor=False)


def test_missing_integrals_get_a_warning():
    outcome, said = connect(missing=("pid_rate.roll_outI",))
    assert outcome is None and said.startswith("no_integrals")
