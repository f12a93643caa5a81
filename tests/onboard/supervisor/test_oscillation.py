import math
import re

import numpy as np
import pytest

from groundstation.simulation.scenario import PlantSettings, WindSettings
from onboard.missions.spec import Hover
from onboard.supervisor.conditions import Condition
from onboard.supervisor.oscillation import OscillationWatch
from tests.simulated_flights import assert_landed, event_names, fly


def verdicts(error_at):
    watch = OscillationWatch()
    found = [watch.check(t, 0.1, (0.0, error_at(t), 0.0)) for t in np.arange(300) / 10]
    return [item for findings in found for item in findings.items()]


@pytest.mark.parametrize("hertz", [0.7, 1.0, 2.5])
def test_a_lasting_swing_softens_twice_and_then_lands(hertz):
    found = verdicts(lambda t: 0.3 * math.sin(math.tau * hertz * t + 0.3))
    names = [condition for condition, _ in found[:3]]
    assert names == [Condition.OSCILLATION] * 2 + [Condition.LASTING_OSCILLATION]
    assert float(re.search(r"along y at (\S+) Hz", found[0][1])[1]) == pytest.approx(
        hertz, rel=0.15
    )


@pytest.mark.parametrize(
    "error_at",
    [
        lambda t: 0.06 * math.sin(math.tau * t),
        lambda t: 0.5 * math.sin(2 * t),
        lambda t: 0.8 * math.exp(-t) * math.sin(math.tau * t),
    ],
    ids=["small", "once a lap", "dying away"],
)
def test_other_errors_are_no_oscillation(error_at):
    assert verdicts(error_at) == []


def test_a_vehicle_that_rings_is_calmed_and_the_flight_ends_by_saying_so(monkeypatch):
    monkeypatch.setattr("onboard.control.authority.MOST_STEP", 9.0)  # or it would not ring
    result = fly(Hover(duration_s=10.0), plant=PlantSettings(command_delay_s=0.2, drag_lever=0.0))
    assert_landed(result, "completed", "oscillation", speed=1.0)
    assert "train on this flight's log" in result.cause.cure
    assert np.abs(result.data.mission.error[-30:]).max() < 0.03


def test_one_that_cannot_be_calmed_lands():
    result = fly(Hover(duration_s=30.0), external=Shaker())
    assert (result.outcome, result.cause.name) == ("aborted", "lasting_oscillation")
    assert result.touchdown_speed < 1.0


def test_turbulence_is_no_oscillation():
    result = fly(Hover(duration_s=20.0), wind=WindSettings(turbulence=0.4))
    assert event_names(result) == []


class Shaker:
    def __call__(self, clock, position, velocity):
        return 2.0 * math.sin(math.tau * 1.2 * clock) * (position[2] > 0.3), 0.0, 0.0

    def seen(self, clock, state):
        return state


@pytest.mark.parametrize(
    ("hertz", "size", "found"), [(1.7, 0.3, True), (1.7, 0.1, False), (0.6, 0.4, False)]
)
def test_quick_large_swings_of_the_tilt_are_judged_sooner(hertz, size, found):
    watch = OscillationWatch()
    times = np.arange(16 if found else 100) / 10
    causes = [
        watch.check(t, 0.1, (0.0, 0.0, 0.0), 1j * size * np.sin(2 * np.pi * hertz * t))
        for t in times
    ]
    assert any("of tilt" in cause for each in causes for cause in each.values()) == found
