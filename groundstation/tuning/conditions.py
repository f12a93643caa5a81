"""What a controller is up against, as logs show it: noisy poses, and air that no map foresees."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from groundstation.flights.track import Track
from models.arrays import Array

GUST_DURATIONS = np.array([0.3, 1.0, 5.0])
LAGS = np.arange(2, 16)  # in samples; neighbours share the estimator's noise
SAMPLE_PERIOD = 0.1
# Of the middle kind, in m/s²: the next flight will not be quite like the logged ones.
LEAST_GUST_STD = 0.05
LEAST_POSITION_NOISE, MOST_POSITION_NOISE = 1e-4, 0.02
NOISE_QUANTILE, SIGMAS_AT_QUANTILE = 0.9, 1.645  # so that glitches do not count


@dataclass(frozen=True)
class Cameras:
    period: float
    position_noise: float
    tilt_noise: float

    @classmethod
    def of(cls, tracks: Sequence[Track]) -> "Cameras":
        """White noise of variance σ² has third differences of variance 20σ²; flight has few."""
        periods, places, tilts = [], [], []
        for track in tracks:
            tilt = track.tilt
            for rows in track.usable_stretches():
                periods.append(np.diff(track.t[rows]))
                places.append(np.diff(track.position[rows], 3, axis=0))
                tilts.append(np.diff(tilt[rows], 3, axis=0))
        position, tilt_noise = (
            float(np.quantile(abs(np.vstack(rows)), NOISE_QUANTILE)) / SIGMAS_AT_QUANTILE / 20**0.5
            for rows in (places, tilts)
        )
        position = min(max(position, LEAST_POSITION_NOISE), MOST_POSITION_NOISE)
        return cls(float(np.median(np.concatenate(periods))), position, tilt_noise)


def gust_variances(series: Sequence[Array]) -> Array:
    """For runs of residuals (n, 3): the variance of each of `GUST_DURATIONS`, level and vertical.

    With white noise, Ornstein-Uhlenbeck processes give
    E(x(t + Δ) − x(t))²/2 = n² + Σσ²(1 − e^(−Δ/τ)).
    """
    changes = np.array(
        [np.mean(np.vstack([run[lag:] - run[:-lag] for run in series]) ** 2, 0) / 2 for lag in LAGS]
    )
    shapes = -np.expm1(-np.outer(LAGS * SAMPLE_PERIOD, 1 / GUST_DURATIONS))
    design = np.column_stack([shapes, np.ones(len(LAGS))])
    variances = []
    for change in (changes[:, :2].mean(axis=1), changes[:, 2]):
        scale = change + 1e-9
        variances.append(nnls(design / scale[:, None], change / scale)[0][:-1])
    return np.array(variances) + np.array([0.0, LEAST_GUST_STD**2, 0.0])
