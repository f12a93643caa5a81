import math
from dataclasses import replace

import numpy as np
import pytest

from groundstation.comparison import baselines
from groundstation.comparison.harness import reported_seeds
from groundstation.comparison.scores import measures, median, recovery_time
from groundstation.comparison.studies import STUDIES, Course, Study, load_study
from groundstation.comparison.tables import median_and_range
from groundstation.flights.flight_data import FlightData
from groundstation.flights.track import Track
from groundstation.simulation.scenario import Scenario, Wave, WindSettings
from models.errors import InputError
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.feasibility import check_mission
from onboard.missions.shapes import build_trajectory
from onboard.missions.spec import Circle


def path_of(name):
    return build_trajectory(STUDIES[name].mission, STUDIES[name].course.config.arena)


def score_of(errors, completed=True):
    """A flight at 10 Hz with these errors along x."""
    position = np.outer(errors, [1.0, 0.0, 0.0])
    t, level = np.arange(len(errors)) / 10, np.tile([0.0, 0.0, 0.0, 1.0], (len(errors), 1))
    track = Track("", "cf21", t, position, level, t >= 0, t, position, reference=0 * position)
    outcome = "completed" if completed else "aborted"
    return replace(FlightData.of_import(track, Config()), outcome=outcome)


@pytest.mark.parametrize("name", [name for name in STUDIES if name != "paper"])
def test_a_user_could_fly_the_mission(name):
    setup = FlightSetup(STUDIES[name].course.config, STUDIES[name].mission)
    check_mission(path_of(name), setup.config, setup.vehicle)
    speed = np.linalg.norm(path_of(name).table[:, 3:6], axis=1)
    assert speed[speed > 1e-9].mean() > (0.8 if name in ("jet", "gusts") else 1)  # a given path


def test_the_papers_helix():
    t = np.array([1.0, 9.9, 10.1, 25.0])
    expected = np.column_stack([2 * np.sin(t), 2 * np.cos(t), [2, 2, 3, 4], 2 * np.cos(t)])
    assert path_of("paper").sample(t)[:, :4] == pytest.approx(expected)


def test_memory_compares_whole_laps_around_a_minute_of_hover():
    (_, stops), (resumes, _) = windows = STUDIES["memory"].laps_around_hover
    assert resumes - stops == 60
    assert np.ptp(path_of("memory").sample(np.linspace(stops, resumes)), axis=0).max() < 1e-9
    for window in windows:
        lap = path_of("memory").sample(np.linspace(*window, 200))[:, :2]
        assert [*lap[0], *lap[-1], *np.ptp(lap, axis=0)] == pytest.approx(
            [0, 0, 0, 0, 2.4, 1.2], abs=0.01
        )


def test_recovery_ends_at_the_last_excursion():
    assert recovery_time(score_of([0.5, 0, 0.03, 0.01, 0.03, 0.01]), 0.1) == pytest.approx(0.4)
    assert recovery_time(score_of([0.5, 0, 0]), 0.1) == 0
    assert recovery_time(score_of([0, 0, 0.03]), 0.1) == math.inf
    assert "recovery_s" in measures(STUDIES["payload"])


def test_a_flight_cut_short_counts_as_the_worst():
    scores = [score_of([0.001], completed=False), score_of([0.02]), score_of([0.03])]
    assert median(scores) == pytest.approx(0.03)
    assert median_and_range(scores) == "3.00 (2.00 to failed)"


def test_tuning_finds_the_better_setting_on_seeds_that_are_not_reported(monkeypatch):
    assert not set(baselines.TUNING_SEEDS) & set(reported_seeds(1000))
    monkeypatch.setattr(baselines, "GRIDS", {"observer": ("observer.gain", (0.01, 0.6, 0.05))})
    gusty = Scenario(wind=WindSettings(waves=(Wave((2.0, 0.0, 0.0), period=5.0),)))
    course = Course(gusty, Circle(laps=0.5), exploration=None)
    study = Study("gusty", course, gusty, course.mission)
    assert baselines.tune([study], [0], jobs=1) == {"gusty": {"observer": 0.6}}


def test_an_unknown_study_lists_the_known():
    with pytest.raises(InputError, match="memory"):
        load_study("windy")


def test_a_scenario_file_needs_no_suffix(tmp_path, monkeypatch):
    (tmp_path / "windy").write_text("[wind]\nconstant = [1, 0, 0]")
    monkeypatch.chdir(tmp_path)
    assert load_study("windy").scenario.wind.constant == (1, 0, 0)
