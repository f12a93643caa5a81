"""What is kept of a simulated flight, and the figures that are read from it."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from groundstation.comparison.studies import Study, Window
from groundstation.simulation.flight import SimResult
from models.arrays import Array
from models.signals import rms
from onboard.control.diagnostics import Diagnostics

RECOVERED_M = 0.02


@dataclass(frozen=True, eq=False)
class Score:
    """One row for each step of the mission. `position` is the plant's true one."""

    completed: bool
    t: Array
    position: Array
    reference: Array
    cost: Array
    residual: Array  # as the estimator measured it; NaN where it did not
    long_mean: Array
    prediction: Array
    prediction_std: Array

    @classmethod
    def of(cls, flight: SimResult) -> "Score":
        steps = [flight.outputs[step].diagnostics or Diagnostics() for step in flight.mission_steps]

        def column(name: str) -> Array:
            return np.array([getattr(d, name) or (math.nan,) * 3 for d in steps]).reshape(-1, 3)

        return cls(
            flight.outcome == "completed",
            flight.mission_time,
            flight.position,
            flight.reference,
            np.array([d.cost if d.status == "solved" else math.nan for d in steps]),
            column("residual"),
            column("long_mean"),
            column("long_mean") + column("short_mean"),
            np.hypot(column("long_std"), column("short_std")),
        )

    @property
    def error(self) -> Array:
        return self.position - self.reference

    def rmse(self, window: Window = (0.0, math.inf)) -> float:
        """Infinite if the flight was cut short: a controller gains nothing by giving up."""
        if not self.completed:
            return math.inf
        return rms(self.error[(window[0] <= self.t) & (self.t < window[1])])

    def recovery_time(self, at: float) -> float:
        """From `at` until the error is within `RECOVERED_M` for the rest of the mission."""
        beyond = np.flatnonzero((self.t >= at) & (np.linalg.norm(self.error, axis=1) > RECOVERED_M))
        if not len(beyond):
            return 0.0
        return float(self.t[beyond[-1] + 1] - at) if beyond[-1] + 1 < len(self.t) else math.inf


Measure = Callable[[Score], float]


def measures(study: Study) -> dict[str, Measure]:
    """The figures that `study` reports, by their key under --json."""
    found: dict[str, Measure] = {"rmse_m": Score.rmse}
    if study.name == "paper":
        found["mean_cost"] = lambda score: float(np.nanmean(score.cost))
        for axis, name in enumerate("xyz"):
            found[f"mse_{name}_m2"] = _mean_square(axis)
    if study.laps_around_hover:
        before, after = study.laps_around_hover
        found["lap_before_m"] = lambda score: score.rmse(before)
        found["lap_after_m"] = lambda score: score.rmse(after)
        found["lap_ratio"] = lambda score: score.rmse(after) / score.rmse(before)
    if study.scenario.payload.share and study.scenario.clock == "mission":
        found["recovery_s"] = lambda score: score.recovery_time(study.scenario.payload.at)
    return found


def _mean_square(axis: int) -> Measure:
    return lambda score: float(np.mean(score.error[:, axis] ** 2))


def values(scores: list[Score], measure: Measure = Score.rmse) -> Array:
    return np.array([measure(score) if score.completed else math.inf for score in scores])


def median(scores: list[Score], measure: Measure = Score.rmse) -> float:
    return float(np.median(values(scores, measure)))
