"""A candidate model from all flights so far, at a bounded cost, and whether it may fly."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

from groundstation.flights.track import Track
from groundstation.promotion.gate import predicts_better
from groundstation.promotion.pieces import Piece, pieces_of, tracks_of
from groundstation.promotion.sample import bounded_sample
from groundstation.promotion.trial import untuned, what_flies
from groundstation.promotion.tuning_check import tuning_helps
from groundstation.training.contradicted import mixed_sources
from groundstation.training.train import TrainResult, train
from models.errors import InputError
from models.model import Model
from onboard.config import Config

HELD_OUT_EVERY = 4
MAX_HELD_OUT = 6
MAX_LOGS_NAMED = 3


@dataclass(frozen=True)
class Verdict:
    promote: bool
    reasons: tuple[str, ...]


def retrain_candidate(
    log_paths: Sequence[Path],
    current: Model | None,
    config: Config,
    cache_dir: Path,
    keep_all: bool = False,
) -> tuple[Model | None, Verdict]:
    """`log_paths` are oldest first. The candidate is None if there is nothing new to learn from.

    Time is held out only from flights that `current` has not seen. A candidate that predicts it
    better is fitted again with that time, and the result is what the simulation flies.
    """
    pieces, notes = _sound_pieces(log_paths, config.vehicle.preset, cache_dir)
    known = {log.sha256 for log in current.logs} if current else set()
    new = [piece for piece in pieces if piece.log.source.sha256 not in known]
    if not new or len(pieces) < 2:
        reason = "there is too little new, sound flight to train on; fly a mission of 10 s or more"
        return None, Verdict(False, (reason, *notes))
    held_out = (new[1::HELD_OUT_EVERY] or new)[-MAX_HELD_OUT:]
    sample = bounded_sample(pieces)

    def fit(chosen: Sequence[Piece], with_tuning: bool) -> TrainResult:
        # It names every log that was sampled from, so that none counts as new again.
        return train(
            tracks_of(chosen),
            previous=current,
            inputs=config.gp.inputs,
            config=config,
            sources=list(dict.fromkeys(piece.log.source for piece in pieces)),
            with_tuning=with_tuning,
            keep_all=keep_all,
        )

    # Both predict under the same settings, so that the vehicles and the maps are what is judged.
    candidate = fit([piece for piece in sample if piece not in held_out], with_tuning=False).model
    notes += mixed_sources(tracks_of(sample))
    judged = (
        replace(candidate, tuning=current.tuning, gusts=current.gusts) if current else candidate
    )
    prediction = predicts_better(judged, current, held_out, pieces, config)
    if not prediction.passed:
        return candidate, Verdict(False, (prediction.reason, *notes))
    newest = tracks_of([piece for piece in new if piece.log is new[-1].log])[0]
    trained = fit(sample, with_tuning=True)
    notes += map(str, trained.contradicted)
    candidate, about_tuning = _with_checked_tuning(trained, config, newest)
    candidate, left_out, flight = what_flies(
        candidate, config, newest, trained.downdraught, keep_map=True
    )
    if left_out:
        about_tuning = f"its tuning is left out: {left_out['tuning']}"
    reasons = (prediction.reason, flight.reason, about_tuning, *notes)
    return candidate, Verdict(flight.passed, reasons)


def _with_checked_tuning(trained: TrainResult, config: Config, newest: Track) -> tuple[Model, str]:
    """A tuning that fails costs the model its tuning, not its promotion."""
    if trained.model.tuning is None:
        return trained.model, str(trained.tuning)
    check = tuning_helps(trained.model, config, newest)
    if not check.passed:
        return untuned(trained.model), check.reason
    return trained.model, f"{check.reason}; {trained.tuning}"


def _sound_pieces(
    log_paths: Sequence[Path], preset: str, cache_dir: Path
) -> tuple[list[Piece], list[str]]:
    """The pieces of each distinct log of this vehicle, and why the others are left out."""
    by_log: dict[str, list[Piece]] = {}
    problems = []
    for path in log_paths:
        try:
            pieces = pieces_of(path, cache_dir)
        except InputError as error:
            problems.append(str(error))
            continue
        log = pieces[0].log
        if log.preset == preset:
            by_log.setdefault(log.source.sha256, pieces)
        else:
            problems.append(f"{path.name}: a flight of the vehicle {log.preset!r}, not {preset!r}")
    notes = [f"left out {problem}" for problem in problems[-MAX_LOGS_NAMED:]]
    if len(problems) > MAX_LOGS_NAMED:
        notes.append(f"left out {len(problems) - MAX_LOGS_NAMED} older log(s) too")
    return [piece for pieces in by_log.values() for piece in pieces], notes
