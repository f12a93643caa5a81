"""The studies again with other cameras: stamps that are exact, or later than the default."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from msgspec import structs

from groundstation.comparison.harness import Contender, run_studies
from groundstation.comparison.scores import values
from groundstation.comparison.studies import STUDIES, Study
from groundstation.comparison.tables import markdown, median_and_range, number
from groundstation.simulation.scenario import MocapSettings, Scenario

EXACT = MocapSettings(exact_stamps=True)
LATE = {f"{ms} ms late": MocapSettings(lateness_s=ms / 1000) for ms in (3, 6)}
FLIGHTS = {"first": "mission-1", "trained": "dual"}


def with_cameras(study: Study, cameras: MocapSettings) -> Study:
    def seen(scenario: Scenario) -> Scenario:
        return structs.replace(scenario, mocap=cameras)

    course, explored_in = study.course, study.course.exploration_scenario
    course = replace(
        course,
        scenario=seen(course.scenario),
        exploration_scenario=explored_in and seen(explored_in),
    )
    return replace(study, course=course, scenario=seen(study.scenario))


def late_stamps(seeds: Sequence[int]) -> str:
    """Each seed's error over its own with exact stamps, in the same air."""
    names = ("calm", "jet", "fans")
    unexplored = [
        replace(STUDIES[name], course=replace(STUDIES[name].course, exploration=None))
        for name in names
    ]
    entries = [
        (replace(with_cameras(study, cameras), name=study.name + key), {"dual": Contender("dual")})
        for study in unexplored
        for key, cameras in {"": EXACT, **LATE}.items()
    ]
    results, rows = run_studies(entries, seeds), []
    for name in names:
        for flight, label in FLIGHTS.items():
            exact = results[name][label]
            ratios = [values(results[name + key][label]) / values(exact) for key in LATE]
            cells = [f"{number(np.median(r))} (at most {number(r.max())})" for r in ratios]
            rows.append([f"{name}, {flight}", median_and_range(exact), *cells])
    return markdown(["flight", "exact stamps, cm", *(f"{key} / exact" for key in LATE)], rows)
