"""Fly, retrain, fly again."""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from groundstation.comparison.studies import Course
from groundstation.flights.track import Track
from groundstation.flights.track_io import load_track
from groundstation.simulation.flight import SimResult, simulate
from groundstation.training.train import TrainResult, train
from models.errors import InputError
from models.model import Model
from onboard.flight.setup import FlightSetup

FLIGHTS_PER_SEED = 100
SCORED_MISSION = 3
HELD_OUT_AIR = FLIGHTS_PER_SEED - 1  # the number of a flight that is never trained on


@dataclass(frozen=True)
class TrainingRound:
    number: int  # of the mission; 0 is the exploration
    flight: SimResult
    log: Path | None
    training: TrainResult  # on this flight and all before it


def flight_seed(seed: int, number: int) -> int:
    """No two flights of a seed, or of different seeds, meet the same gusts and noise."""
    return seed * FLIGHTS_PER_SEED + number


def flight_name(number: int) -> str:
    return f"mission-{number}" if number else "exploration"


def training_rounds(
    course: Course, seed: int, missions: int, folder: Path | None = None
) -> Iterator[TrainingRound]:
    """The course's flights up to mission `missions`, each with its retraining.

    Logs are written only if there is a `folder`.
    """
    model: Model | None = None
    tracks: list[Track] = []
    for number in range(0 if course.exploration else 1, missions + 1):
        setup, scenario = FlightSetup(course.config, course.mission, model), course.scenario
        if number == 0 and course.exploration is not None:
            path = replace(course.exploration, seed=seed)
            setup = FlightSetup(course.config, path, None, course.explorer)
            scenario = course.exploration_scenario or scenario
        name = flight_name(number)
        log = None if folder is None else folder / f"{name}.mcap"
        flight = simulate(setup, scenario, flight_seed(seed, number), log)
        if flight.outcome == "refused" and flight.cause:
            raise InputError(
                f"the scenario's flights are refused ({flight.cause.cause}); "
                "use one that passes the pre-flight checks"
            )
        tracks.append(flight.track(name) if log is None else load_track(log))
        training = train(
            tracks,
            previous=model,
            inducing=course.inducing,
            inputs=course.config.gp.inputs,
            config=course.config,
        )
        model = training.model
        yield TrainingRound(number, flight, log, training)
