import pytest

from groundstation.simulation.scenario import Wave, WindSettings
from onboard.config import Config
from onboard.config.control import LimitsConfig
from onboard.missions.spec import Hover
from tests.simulated_flights import fly


@pytest.mark.parametrize(
    ("air", "limits", "words"),
    [
        ((3.0, 0, 0), {}, None),
        ((4.2, 0, 0), {}, "the limit of airspeed"),
        ((2.6, 0, 0), {"tilt_rad": 0.08}, "the limit of tilt"),
        ((0, 0, -2.5), {"thrust_max": 1.12}, "the limit of thrust"),
    ],
)
def test_a_lasting_cut_is_an_event_that_names_the_limit(air, limits, words):
    wind, config = WindSettings(waves=(Wave(air, 12.0),)), Config(limits=LimitsConfig(**limits))
    flight = fly(Hover(duration_s=5.0), config=config, clock="mission", wind=wind)
    causes = [event.cause for event in flight.events if event.name == "command_cut"]
    assert causes[:1] == [f"{words} has cut the commands for 0.5 s"] * bool(words)
