"""From flights to a model: identify the vehicle, then fit the long-term GP to what it leaves."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec.structs import replace

from groundstation.replay.track import Track
from groundstation.training.fit import fit_gp
from groundstation.training.identify import identify
from groundstation.training.residuals import Samples, residual_samples
from groundstation.training.stretches import runs
from models.errors import InputError
from models.gp_inputs import DEFAULT_INPUTS, InputName, input_columns, typical_lengthscales
from models.model import LogSource, Model
from models.model_file import make_model
from models.vehicle import AIRFRAMES

DEFAULT_INDUCING = 40
PERIOD = 0.1
RUN = 20  # samples whose noise is taken as correlated


@dataclass(frozen=True)
class TrainResult:
    model: Model
    samples: int
    seconds: float
    elbo: float
    identified: tuple[str, ...]  # the vehicle's parameters that the data could tell


def train(
    tracks: Sequence[Track],
    *,
    previous: Model | None = None,
    inducing: int | None = None,
    inputs: Sequence[InputName] | None = None,
) -> TrainResult:
    """`previous` is where the search starts, and gives whatever is not set or cannot be told."""
    started = time.perf_counter()
    preset = common_preset(tracks, previous)
    names = tuple(inputs or (previous.inputs if previous else DEFAULT_INPUTS))
    count = inducing or (len(previous.gp.inducing) if previous else DEFAULT_INDUCING)
    found = identify(tracks, previous.vehicle if previous else AIRFRAMES[preset].vehicle())

    # Each flight learns its own thrust scale at take-off, so the map must not hold the battery.
    flights = [
        residual_samples(track, replace(found.vehicle, thrust_scale=scale), PERIOD)
        for track, scale in zip(tracks, found.thrust_scales, strict=True)
    ]
    rows = [runs(np.diff(flight.t) < 1.5 * PERIOD, RUN) for flight in flights]
    if not any(len(part) for part in rows):
        raise _nothing_to_learn(tracks)
    parts: list[tuple[Samples, np.ndarray]] = list(zip(flights, rows, strict=True))
    fit = fit_gp(
        np.concatenate([flight.inputs[:, input_columns(names)][part] for flight, part in parts]),
        np.concatenate([flight.residual[part] for flight, part in parts]),
        count,
        typical_lengthscales(names),
        previous.gp if previous and previous.inputs == names else None,
    )

    sources = [LogSource(track.name, track.sha256) for track in tracks]
    model = make_model(found.vehicle, names, fit.gp, sources, previous.id if previous else None)
    samples = sum(len(np.unique(part)) for part in rows)
    return TrainResult(model, samples, time.perf_counter() - started, fit.elbo, found.told)


def common_preset(tracks: Sequence[Track], model: Model | None) -> str:
    """The one vehicle that the flights and the model are of."""
    owner, preset = (
        (f"the model {model.id}", model.vehicle.preset)
        if model
        else (tracks[0].name, tracks[0].preset)
    )
    for track in tracks:
        if track.preset != preset:
            raise InputError(
                f"{track.name}: a flight of the vehicle {track.preset!r}, but {owner} is of "
                f"{preset!r}; give the logs and the model of one vehicle"
            )
    return preset


def _nothing_to_learn(tracks: Sequence[Track]) -> InputError:
    names = ", ".join(track.name for track in tracks[:5]) + (", ..." if len(tracks) > 5 else "")
    return InputError(
        f"{names}: no {RUN * PERIOD:g} s of sound flight in a row to learn from; time on the "
        "ground and faults do not count. Give the log of a longer flight"
    )
