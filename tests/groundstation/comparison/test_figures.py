"""Short, seeded versions of the tables in docs/results.md."""

from dataclasses import replace

import numpy as np
import pytest

from groundstation.comparison.baselines import contenders, stored_settings
from groundstation.comparison.figures import write_figures
from groundstation.comparison.harness import reported_seeds, run_series, run_studies
from groundstation.comparison.scores import measures, median
from groundstation.comparison.studies import STUDIES
from groundstation.comparison.tables import PUBLISHED, study_tables
from onboard.missions.spec import FigureEight

# What the first reported seed gives. A change that costs more than the margin needs a reason.
MARGIN = 1.1
FIGURES = {
    "paper": {"mse_x_m2": 4.48e-05, "mse_y_m2": 7.78e-05, "mse_z_m2": 0.0249},
    "fans": {"rmse_m": 0.0179, "first mission": 0.01, "of the observer's": 0.33},
    "memory": {"rmse_m": 0.0113, "lap_before_m": 0.00951, "lap_after_m": 0.0216},
    "moved": {"rmse_m": 0.0234, "of the observer's": 0.663},
    "payload": {"rmse_m": 0.00586, "recovery_s": 0.6, "of the observer's": 0.992},
    "calm": {"rmse_m": 0.00227, "first mission": 0.00262, "of the observer's": 0.931},
    "jet": {"rmse_m": 0.00471, "first mission": 0.0163, "of the observer's": 0.261},
    "gusts": {"rmse_m": 0.0281, "first mission": 0.0355, "of the observer's": 0.879},
    "newpath": {"rmse_m": 0.00955, "of the observer's": 0.276},
    "rotorpy": {"rmse_m": 0.00301, "first mission": 0.0133, "of the observer's": 0.437},
}
ONE_LAP = FigureEight(period_s=6.0, laps=1)


def shortened(study):
    """rotorpy is many times slower than our plant, so it flies one lap."""
    if study.name != "rotorpy":
        return study
    return replace(study, mission=ONE_LAP, course=replace(study.course, mission=ONE_LAP))


@pytest.fixture(scope="module")
def results():
    entries = []
    for study in map(shortened, STUDIES.values()):
        entered = contenders(study, stored_settings()[study.name])
        needed = {"paper": entered, "memory": ["dual"]}.get(study.name, ["dual", "observer"])
        entries.append((study, {label: entered[label] for label in needed}))
    return run_studies(entries, reported_seeds(1), jobs=1)


@pytest.mark.parametrize("name", STUDIES)
def test_the_dual_flies_as_well_as_it_did(results, name):
    scores = results[name]
    found = {key: median(scores["dual"], each) for key, each in measures(STUDIES[name]).items()}
    found["first mission"] = median(scores["mission-1"])
    if "observer" in scores:
        found["of the observer's"] = found["rmse_m"] / median(scores["observer"])
    worse = {
        key: found[key] for key, was in FIGURES[name].items() if not found[key] <= MARGIN * was
    }
    assert worse == {}


@pytest.mark.parametrize("label", ["long", "long-first"])
def test_the_papers_study_is_no_easier_than_the_published_one(results, label):
    mean_square = np.mean(results["paper"][label][0].mission.error ** 2, axis=0)
    assert np.all(mean_square[:2] >= PUBLISHED["baseline"][1:3])


def test_the_papers_table_and_figures(results, tmp_path):
    scores = results["paper"]
    text = study_tables(STUDIES["paper"], scores, stored_settings()["paper"])
    assert f"{np.mean(scores['dual'][0].mission.error[:, 2] ** 2):.3g}" in text
    paths = write_figures({label: flights[0] for label, flights in scores.items()}, tmp_path, "p")
    assert [path.read_bytes()[1:4] for path in paths] == [b"PNG"] * 3


def test_retraining_does_not_learn_gusts_as_geography():
    course = replace(STUDIES["fans"].course, exploration=None)
    series = run_series(course, 4, reported_seeds(1), jobs=1)
    errors = np.array([median(flights) for flights in series.values()])
    assert len(errors) == 3
    assert np.all(errors <= 1.1 * np.minimum.accumulate(errors))
