"""A trained model's tuning, from the flights that it was trained on."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from msgspec import structs

from groundstation.flights.track import Track
from groundstation.training.gust_fit import MOST_SIZE, fit_gusts
from groundstation.training.rollout import Rollouts
from groundstation.tuning.conditions import Cameras, gust_variances
from groundstation.tuning.linear_loop import filter_gains
from groundstation.tuning.search import Tuner
from models.arrays import Array
from models.gp_inputs import input_columns
from models.gusts import SAMPLE_PERIOD, UNTRAINED_GUSTS, AxisGusts, GustModel
from models.model import Model
from models.tuning import GpTuning, Tuning
from onboard.config import Config
from onboard.config.control import TUNED_KEYS, EstimatorConfig, GpConfig
from onboard.config.tuned import setting, tuned
from onboard.control.residual import residual_model
from onboard.missions.trajectory import Trajectory

NEWEST_FLIGHTS = 3  # whose cameras count
# Of the default priors. Logs cannot show that the fans will be moved, so none is near zero.
PRIOR_SHARES = (0.5, 0.8, 1.2, 1.8)
MOST_SHARE = 0.95
LEAST_VERTICAL_SHARE = 0.25  # rare downdraughts look like noise to the fit, and must be answered
CALMING, MOST_CALMINGS = 2.0, 4  # times the noise, until the loop keeps its margin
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
    model: Model,
    tracks: Sequence[Track],
    parts: Sequence[Rollouts],
    config: Config,
    roll_out_with: Callable[[EstimatorConfig], Sequence[Rollouts]],
) -> tuple[Model, TuningReport]:
    """The observer is tuned for the whole residual, and the dual GP for what the map leaves.

    The short-term part is then learned from the samples that its own estimator would give.
    """
    cameras, columns = Cameras.of(tracks[-NEWEST_FLIGHTS:]), input_columns(model.inputs)

    def left(rollouts: Sequence[Rollouts]) -> list[Array]:
        return [part.residual - model.gp.predict(part.inputs[:, columns])[0] for part in rollouts]

    dual = Tuner(config, model.vehicle, cameras, gust_variances(left(parts)))
    observer = replace(dual, gusts=gust_variances([part.residual for part in parts]))
    if observer.verdict(observers_best := observer.tuning(observer.best())).keeps_margin:
        model = replace(model, observer_tuning=observers_best)
    gp = config.gp
    # The first two are the defaults. Only earlier releases read them.
    shape = GpTuning(GpConfig().noise_std, GpConfig().forgetting, gp.local_std, gp.linear_std)
    searched = tuned(config, dual.tuning(knobs := dual.best()))
    parts = roll_out_with(searched.estimator) or parts
    gusts = fit_gusts(left(parts))
    gusts = GustModel(
        _livelier(gusts.level, searched, cameras, 0.0),
        _livelier(gusts.vertical, searched, cameras, LEAST_VERTICAL_SHARE),
    )
    for _ in range(MOST_CALMINGS):
        knobs = dual.best(gusts, knobs)
        best = structs.replace(dual.tuning(knobs), gp=shape, observer=None)
        if (verdict := dual.verdict(best, gusts)).keeps_margin:
            break
        gusts = GustModel(*(_calmer(axis) for axis in (gusts.level, gusts.vertical)))
    else:
        return model, TuningReport({}, None)
    model = replace(model, gusts=gusts)
    best = _with_best_priors(best, model, parts[-1], config)
    flown = tuned(config, best)
    values = {key: (setting(config, key), setting(flown, key)) for key in TUNED_KEYS}
    changes: dict[str, tuple[object, object]] = {
        key: pair for key, pair in values.items() if pair[0] != pair[1]
    }
    report = TuningReport(changes, verdict.error / dual.verdict(None, UNTRAINED_GUSTS).error)
    return replace(model, tuning=best), report


def _livelier(
    gusts: AxisGusts, searched: Config, cameras: Cameras, least_share: float
) -> AxisGusts:
    """The fit counts all noise against quick learning, but the vehicle averages the cameras' out.

    So for their share of the noise, the slow part takes in at least as much of a sample as the
    search found best. A share L needs drift²·Δ = L²/(1 − L) times the noise's variance.
    """
    # A sample is a difference of two velocities.
    variance = filter_gains(searched.estimator, cameras.period, cameras.period)[1]
    of_cameras = min(1.5 * variance / (SAMPLE_PERIOD * gusts.noise_std) ** 2, 1.0)
    share = min(max(of_cameras * searched.observer.gain, least_share), MOST_SHARE)
    least = gusts.noise_std * share / math.sqrt((1 - share) * SAMPLE_PERIOD)
    return structs.replace(gusts, drift=round(min(max(gusts.drift, least), MOST_SIZE), 4))


def _calmer(gusts: AxisGusts) -> AxisGusts:
    return structs.replace(gusts, noise_std=round(min(CALMING * gusts.noise_std, MOST_SIZE), 4))


def _with_best_priors(tuning: Tuning, model: Model, part: Rollouts, config: Config) -> Tuning:
    """The short-term GP's shape terms, as large as predicts the newest flight best."""
    inputs, residual, gp = part.inputs[-PRIOR_SAMPLES:], part.residual[-PRIOR_SAMPLES:], tuning.gp
    assert gp is not None
    t = part.t[-PRIOR_SAMPLES:]
    path = Trajectory(np.hstack([inputs[:, :6], np.zeros((len(inputs), 3))]))

    def scaled(share: float) -> Tuning:
        local, linear = (round(min(share * std, 5.0), 3) for std in (gp.local_std, gp.linear_std))
        return structs.replace(tuning, gp=structs.replace(gp, local_std=local, linear_std=linear))

    def error(candidate: Tuning) -> float:
        predictor, total = residual_model(tuned(config, candidate), model, "dual", path), 0.0
        for row in range(len(inputs) - STEPS_AHEAD):
            predictor.learn(t[row], inputs[row], residual[row])
            ahead = slice(row + 1, row + 1 + STEPS_AHEAD)
            total += (
                (residual[ahead] - predictor.predict(t[ahead], inputs[ahead]).mean).sum(0) ** 2
            ).sum()
        return total

    return min(map(scaled, PRIOR_SHARES), key=error)
