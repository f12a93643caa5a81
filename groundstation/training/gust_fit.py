"""The sizes and time constants with which the short-term part predicts best."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.optimize import minimize
from scipy.signal import lfilter

from models.arrays import Array
from models.gusts import GUST_TIME_RANGE, AxisGusts, GustModel

STEPS_AHEAD = 5
LEAD_IN = 8  # samples, whose mean is where the slow part starts
USUAL_GUST_TIME, PULL = 0.5, 0.005  # which is kept where the flights cannot tell
DRIFT_RANGE, GUST_RANGE = (0.1, 30.0), (0.05, 20.0)  # over the noise
STARTS = ((0.3, 1.0, 0.3), (3.0, 3.0, 0.8))
# The next flight will not be quite like the logged ones.
LEAST_DRIFT, LEAST_NOISE = 0.05, 0.02
MOST_SIZE = 100.0
SURPRISE_QUANTILE, SURPRISE_MARGIN = 0.998, 1.25


def fit_gusts(series: Sequence[Array]) -> GustModel:
    """From runs (n, 3) of what the map leaves. At least one must be longer than 14 samples."""
    return GustModel(
        _fit_axis([run[:, axis] for run in series for axis in (0, 1)]),
        _fit_axis([run[:, 2] for run in series]),
    )


def _fit_axis(runs: Sequence[Array]) -> AxisGusts:
    """The ratios minimise the velocity's error up to 0.5 s ahead. The innovations set the scale."""
    samples = np.zeros((len(runs), max(map(len, runs))))
    scored = np.zeros(samples.shape, bool)
    for row, run in enumerate(runs):
        samples[row, : len(run)] = run - run[:LEAD_IN].mean()
        scored[row, LEAD_IN : max(len(run) - STEPS_AHEAD, 0)] = True
    leads = range(1, STEPS_AHEAD + 1)
    coming = np.array([np.roll(samples, -lead, axis=1)[scored] for lead in leads])

    def errors(logarithms: Array) -> tuple[AxisGusts, Array]:
        drift, gust_std, gust_time = np.exp(logarithms).tolist()
        gusts = AxisGusts(drift, gust_std, gust_time, 1.0)
        slow, quick = (part[scored] for part in filtered(gusts, samples))
        return gusts, coming - slow - np.outer(gusts.kept ** np.array(leads), quick)

    def cost(logarithms: Array) -> float:
        square = np.mean(np.cumsum(errors(logarithms)[1], axis=0) ** 2)
        return math.log(square + 1e-12) + PULL * (logarithms[2] - math.log(USUAL_GUST_TIME)) ** 2

    bounds = np.log([DRIFT_RANGE, GUST_RANGE, GUST_TIME_RANGE])
    fits = (minimize(cost, np.log(start), bounds=bounds, tol=1e-5) for start in STARTS)
    ratios, error = errors(min(fits, key=lambda fit: fit.fun).x)
    scale = math.sqrt(np.mean(error[0] ** 2) / ratios.steady_filter()[2])
    return AxisGusts(
        _rounded(max(scale * ratios.drift, LEAST_DRIFT)),
        _rounded(scale * ratios.gust_std),
        _rounded(ratios.gust_time),
        _rounded(max(scale, LEAST_NOISE)),
        _rounded(SURPRISE_MARGIN * np.quantile(abs(error[0]), SURPRISE_QUANTILE)),
    )


def filtered(gusts: AxisGusts, samples: Array) -> tuple[Array, Array]:
    """The steady filter's s and g after each sample, along the last axis."""
    (slow, quick, _), kept = gusts.steady_filter(), gusts.kept
    poles = [1.0, slow + kept * quick - 1 - kept, kept * (1 - slow - quick)]
    return lfilter([slow, -slow * kept], poles, samples), lfilter([quick, -quick], poles, samples)


def _rounded(value: float) -> float:
    return float(f"{min(value, MOST_SIZE):.3g}")
