"""Many simulated flights in parallel. Nothing touches the disk, and no flight is flown twice."""

import time
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, TypeVar

from joblib import Parallel, delayed, effective_n_jobs

from groundstation.comparison.studies import Course, Study
from groundstation.comparison.training_rounds import (
    HELD_OUT_AIR,
    SCORED_MISSION,
    flight_name,
    flight_seed,
    training_rounds,
)
from groundstation.flights.flight_data import FlightData
from groundstation.replay.variation import with_settings
from groundstation.simulation.flight import SimResult, simulate
from groundstation.simulation.scenario import Scenario
from onboard.cli.dispatch import stderr
from onboard.config.control import ControllerKind
from onboard.flight.setup import FlightSetup

FIRST_REPORTED_SEED = 2000  # lower seeds are for tuning
Scores = dict[str, list[FlightData]]  # by contender, one a seed
T = TypeVar("T")


@dataclass(frozen=True)
class Contender:
    kind: ControllerKind
    settings: Sequence[str] = ()  # such as "observer.gain=0.5"
    first_model: bool = False  # it flies on the first model, without the retraining since
    fly: Callable[[FlightSetup, Scenario, int], SimResult] = simulate


def reported_seeds(count: int) -> range:
    return range(FIRST_REPORTED_SEED, FIRST_REPORTED_SEED + count)


def run_studies(
    entries: Sequence[tuple[Study, Mapping[str, Contender]]], seeds: Sequence[int], jobs: int = -1
) -> dict[str, Scores]:
    """Each study's third mission, flown by each of its contenders in the same air.

    Studies on one course share its training. The training flights are in the result too, as
    "exploration", "mission-1" and "mission-2".
    """
    by_course = defaultdict(list)
    for study, contenders in entries:
        by_course[study.course].append((study, contenders))
    tasks = [(course, group, seed) for course, group in by_course.items() for seed in seeds]
    results: dict[str, Scores] = {study.name: defaultdict(list) for study, _ in entries}
    for flown in _in_parallel(_run_seed, tasks, jobs):
        for (name, label), score in flown.items():
            results[name][label].append(score)
    return {name: dict(scores) for name, scores in results.items()}


def run_series(course: Course, missions: int, seeds: Sequence[int], jobs: int = -1) -> Scores:
    """How well each model of a long series flies, by the mission that it is made for.

    Training goes on in fresh gusts. The errors come from a further flight for each model, always
    in the same air, which no model is trained on.
    """
    series = _in_parallel(_run_series, [(course, missions, seed) for seed in seeds], jobs)
    return {name: [scores[name] for scores in series] for name in series[0]}


def _run_seed(
    course: Course, entries: Sequence[tuple[Study, Mapping[str, Contender]]], seed: int
) -> dict[tuple[str, str], FlightData]:
    flown, models = {}, []
    for training_round in training_rounds(course, seed, SCORED_MISSION - 1):
        models.append(training_round.training.model)
        score = training_round.flight.data
        flown.update(
            {(study.name, flight_name(training_round.number)): score for study, _ in entries}
        )
    for study, contenders in entries:
        for label, contender in contenders.items():
            config = with_settings(course.config, contender.settings)
            model = models[0 if contender.first_model else -1]
            setup = FlightSetup(config, study.mission, model, contender.kind)
            flight = contender.fly(setup, study.scenario, flight_seed(seed, SCORED_MISSION))
            flown[study.name, label] = flight.data
    return flown


def _run_series(course: Course, missions: int, seed: int) -> dict[str, FlightData]:
    scores = {}
    for training_round in training_rounds(course, seed, missions - 1):
        setup = FlightSetup(course.config, course.mission, training_round.training.model)
        flight = simulate(setup, course.scenario, flight_seed(seed, HELD_OUT_AIR))
        scores[flight_name(training_round.number + 1)] = flight.data
    return scores


def _in_parallel(work: Callable[..., T], tasks: Sequence[tuple[Any, ...]], jobs: int) -> list[T]:
    """The results in order. Each task ends in its seed, which the progress lines name."""
    started, results = time.monotonic(), []
    workers = min(effective_n_jobs(jobs), len(tasks))
    stderr.print(f"flying {len(tasks)} series of missions, {workers} at a time")
    pending = Parallel(workers, return_as="generator")(delayed(work)(*task) for task in tasks)
    for done, (result, task) in enumerate(zip(pending, tasks, strict=True), start=1):
        results.append(result)
        elapsed = time.monotonic() - started
        stderr.print(f"  {done}/{len(tasks)}: seed {task[-1]} done after {elapsed:.0f} s")
    return results
