"""A trained model's tuning, from the flights that it was trained on."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from groundstation.flights.track import Track
from groundstation.training.rollout import Rollouts
from groundstation.tuning.conditions import Cameras, gust_variances
from groundstation.tuning.search import Tuner
from models.gp_inputs import input_columns
from models.model import Model
from models.tuning import Tuning
from onboard.config import Config
from onboard.config.control import TUNED_KEYS
from onboard.config.tuned import setting, tuned
from onboard.control.residual import residual_model
from onboard.missions.trajectory import Trajectory

NEWEST_FLIGHTS = 3  # whose cameras count
# Of the default priors. Logs cannot show that the fans will be moved, so none is near zero.
PRIOR_SHARES = (0.8, 1.2, 1.8)
PRIOR_SAMPLES, STEPS_AHEAD = 300, 3


@dataclass(frozen=True)
class TuningReport:
    changes: dict[str, tuple[object, object]]  # by key: from the configuration's to the tuned value
    error_ratio: float | None  # by the linear loop; None if no setting kept the margin

    def __str__(self) -> str:
        if self.error_ratio is None:
            return "no settings keep the margin on this vehicle, so the model carries none"
        changes = ", ".join(
            f"{key} {_short(old)} to {_short(new)}" for key, (old, new) in self.changes.items()
        )
        return (
            f"tuning should leave {self.error_ratio:.2f} of the error in air like the logs': "
            f"{changes or 'every setting is kept'}"
        )


def _short(value: object) -> str:
    return "/".join(f"{number:.3g}" for number in np.ravel(np.array(value)))


def tune(
    model: Model, tracks: Sequence[Track], parts: Sequence[Rollouts], config: Config
) -> tuple[Model, TuningReport]:
    """The dual GP is tuned for what the map leaves, and the observer for the whole residual."""
    cameras, columns = Cameras.of(tracks[-NEWEST_FLIGHTS:]), input_columns(model.inputs)
    whole = [part.residual for part in parts]
    left = [part.residual - model.gp.predict(part.inputs[:, columns])[0] for part in parts]
    dual = Tuner(config, model.vehicle, cameras, gust_variances(left), for_observer=False)
    observer = replace(dual, gusts=gust_variances(whole), for_observer=True)
    best, observers_best = dual.best(), observer.best()
    if observer.verdict(observers_best).keeps_margin:
        model = replace(model, observer_tuning=observers_best)
    verdict = dual.verdict(best)
    if not verdict.keeps_margin:
        return model, TuningReport({}, None)
    best = _with_best_priors(best, model, parts[-1], config)
    flown = tuned(config, best)
    values = {key: (setting(config, key), setting(flown, key)) for key in TUNED_KEYS}
    changes: dict[str, tuple[object, object]] = {
        key: pair for key, pair in values.items() if pair[0] != pair[1]
    }
    report = TuningReport(changes, verdict.error / dual.verdict(None).error)
    return replace(model, tuning=best), report


def _with_best_priors(tuning: Tuning, model: Model, part: Rollouts, config: Config) -> Tuning:
    """The short-term GP's shape terms, as large as predicts the newest flight best."""
    inputs, residual, gp = part.inputs[-PRIOR_SAMPLES:], part.residual[-PRIOR_SAMPLES:], tuning.gp
    assert gp is not None
    path = Trajectory(np.hstack([inputs[:, :6], np.zeros((len(inputs), 3))]))

    def scaled(share: float) -> Tuning:
        local, linear = (round(min(share * std, 5.0), 3) for std in (gp.local_std, gp.linear_std))
        return structs.replace(tuning, gp=structs.replace(gp, local_std=local, linear_std=linear))

    def error(candidate: Tuning) -> float:
        predictor, total = residual_model(tuned(config, candidate), model, "dual", path), 0.0
        for row in range(len(inputs) - STEPS_AHEAD):
            predictor.learn(inputs[row], residual[row])
            ahead = slice(row + 1, row + 1 + STEPS_AHEAD)
            total += ((residual[ahead] - predictor.predict(inputs[ahead]).mean).sum(0) ** 2).sum()
        return total

    return min(map(scaled, PRIOR_SHARES), key=error)
