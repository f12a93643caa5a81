"""What `dgpmpc train` does: train, fly the result in simulation, and leave out what fails."""

from collections.abc import Sequence
from dataclasses import dataclass

from groundstation.flights.flight_data import FlightData
from groundstation.promotion.trial import what_flies
from groundstation.training.contradicted import mixed_sources
from groundstation.training.train import IMPORTED_INPUTS, TrainResult, train
from models.gp_inputs import InputName
from models.model import Model


@dataclass(frozen=True)
class CheckedTraining:
    model: Model
    training: TrainResult  # before anything was left out
    left_out: dict[str, str]  # each part, with the reason
    trial: str | None  # how `model` flew
    warnings: list[str]


def train_on_flights(
    flights: Sequence[FlightData],
    *,
    previous: Model | None = None,
    inducing: int | None = None,
    inputs: Sequence[InputName] | None = None,
    keep_all: bool = False,
    check: bool = True,
) -> CheckedTraining:
    """With the settings of the newest flight that was not imported."""
    newest = next((flight for flight in reversed(flights) if not flight.imported), flights[-1])
    if newest.imported and not (inputs or previous):
        inputs = IMPORTED_INPUTS
    tracks, config = [flight.track for flight in flights], newest.config
    training = train(
        tracks,
        previous=previous,
        inducing=inducing,
        inputs=inputs,
        config=config,
        keep_all=keep_all,
    )
    warnings = [*mixed_sources(tracks), *map(str, training.contradicted)]
    if not check:
        return CheckedTraining(training.model, training, {}, None, warnings)
    model, left_out, last = what_flies(
        training.model, config, training.newest, training.downdraught
    )
    warnings += [f"the model's {part} is left out: {why}" for part, why in left_out.items()]
    if not last.passed:
        warnings.append(f"the preset fails too, so check the configuration: {last.reason}")
    return CheckedTraining(model, training, left_out, last.reason, warnings)
