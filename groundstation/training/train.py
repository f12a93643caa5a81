"""A model from flights: identify the vehicle, fit the long-term GP to what it leaves, and tune."""

import time
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from msgspec import structs

from groundstation.flights.track import TOO_SHORT, Track
from groundstation.training.contradicted import Contradiction, contradictions
from groundstation.training.fit import fit_gp
from groundstation.training.identify import identify
from groundstation.training.rollout import Rollouts, roll_out
from groundstation.training.runs import Rows, runs
from groundstation.training.tune import TuningReport, tune
from groundstation.tuning.conditions import strongest_downdraught
from models.errors import InputError
from models.gp_inputs import (
    InputName,
    input_columns,
    shortest_lengthscales,
    typical_lengthscales,
)
from models.map_fit import places_of
from models.model import LogSource, Model, nominal_vehicle
from models.model_file import with_id
from models.sparse_gp import SparseGP
from onboard.config import Config
from onboard.config.control import EstimatorConfig
from onboard.config.tuned import config_to_fly

DEFAULT_INDUCING = 40
GUST_SAMPLES = 1500  # the newest flights that hold this many give the short-term part
RUN = 20  # samples in a row whose noise is taken as correlated
# Imported flights bring no configuration, and their residual is mostly the vehicle's own.
IMPORTED_INPUTS: tuple[InputName, ...] = ("position", "velocity", "attitude", "thrust")
DEFAULT_CONFIG = Config()


@dataclass(frozen=True)
class TrainResult:
    model: Model
    samples: int
    seconds: float
    elbo: float
    identified: tuple[str, ...]  # the vehicle's parameters that the data could tell
    tuning: TuningReport | None
    contradicted: tuple[Contradiction, ...]
    newest: Track  # of those that it could use
    downdraught: float  # the strongest in the room as it is now, in m/s


def train(
    tracks: Sequence[Track],
    *,
    previous: Model | None = None,
    inducing: int | None = None,
    inputs: Sequence[InputName] | None = None,
    config: Config = DEFAULT_CONFIG,
    sources: Sequence[LogSource] | None = None,
    with_tuning: bool = True,
    keep_all: bool = False,
) -> TrainResult:
    """`previous` is where the search starts, and gives whatever is not set or cannot be told.

    The model names `sources` as its logs, or else the tracks that it could use. `tracks` are
    oldest first: unless it is to `keep_all`, the map leaves out what newer ones contradict.
    """
    started = time.perf_counter()
    common_preset(tracks, previous)
    names = tuple(inputs or (previous.inputs if previous else config.gp.inputs))
    count = inducing or (len(previous.gp.inducing) if previous else DEFAULT_INDUCING)
    found = identify(tracks, nominal_vehicle(previous, tracks[-1].airframe))

    scales = dict(zip(tracks, found.thrust_scales, strict=True))

    def rolled_out(track: Track, settings: EstimatorConfig) -> list[Rollouts]:
        # Each flight learns its own thrust scale at take-off, so the map must not hold the battery.
        vehicle = structs.replace(found.vehicle, thrust_scale=scales[track])
        return _long_enough(roll_out(track, vehicle, settings))

    def with_map(
        parts: Sequence[Rollouts], count: int = DEFAULT_INDUCING, start: SparseGP | None = None
    ) -> tuple[Model, float]:
        rows, where = _runs_of(parts), np.concatenate([part.undisturbed_inputs for part in parts])
        fit = fit_gp(
            where[:, input_columns(names)][rows],
            np.concatenate([part.residual for part in parts])[rows],
            count,
            typical_lengthscales(names),
            start,
            shortest_lengthscales(names),
            within_data=True,
        )
        return Model("", found.vehicle, names, fit.gp, places=places_of(where[:, :3])), fit.elbo

    estimator = config_to_fly(config, previous).estimator
    by_track = {track: parts for track in tracks if (parts := rolled_out(track, estimator))}
    if not by_track:
        raise too_little_flight(tracks, "learn from")
    used = list(by_track)
    flights = list(by_track.items())
    contradicted = [] if keep_all else contradictions(flights, lambda parts: with_map(parts)[0])
    for each in contradicted:
        by_track[each.track] = _long_enough(each.spared(by_track[each.track]))
    parts = list(chain(*by_track.values()))
    start = previous.gp if previous and previous.inputs == names else None
    model, elbo = with_map(parts, count, start)
    logs = tuple(sources or [LogSource(track.name, track.sha256) for track in used])
    model = replace(model, logs=logs, parent=previous.id if previous else None)
    # What is spared of a contradicted flight still tells the map, but its air is gone.
    whole = [track for track in used if all(each.track is not track for each in contradicted)]
    present = [part for track in whole for part in by_track[track]]
    report = None
    if with_tuning:
        later = np.cumsum([sum(len(part.t) for part in by_track[t]) for t in reversed(whole)])
        newest = whole[-1 - int(np.searchsorted(later, GUST_SAMPLES)) :]
        model, report = tune(
            model,
            used,
            present,
            config,
            lambda settings: [part for track in newest for part in rolled_out(track, settings)],
        )
    seconds = time.perf_counter() - started
    samples = len(np.unique(_runs_of(parts)))
    return TrainResult(
        with_id(model),
        samples,
        seconds,
        elbo,
        found.identified,
        report,
        tuple(contradicted),
        used[-1],
        strongest_downdraught([part.residual for part in present], found.vehicle.drag_vertical),
    )


def _long_enough(parts: Sequence[Rollouts]) -> list[Rollouts]:
    return [part for part in parts if len(part.t) >= RUN]


def _runs_of(parts: Sequence[Rollouts]) -> Rows:
    return runs(np.concatenate([np.arange(len(part.t))[::-1] > 0 for part in parts]), RUN)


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


def too_little_flight(tracks: Sequence[Track], purpose: str) -> InputError:
    causes: dict[str, list[str]] = {}
    for track in tracks[:5]:
        causes.setdefault(track.shortfall or TOO_SHORT, []).append(track.name)
    return InputError(
        "\n".join(
            f"{', '.join(names)}: nothing to {purpose}, as that takes about 3 s of sound flight in "
            f"a row: {cause}"
            for cause, names in causes.items()
        )
        + f"\nand {len(tracks) - 5} more" * (len(tracks) > 5)
    )
