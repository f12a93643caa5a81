"""What a controller is up against, as logs show it: noisy poses, and air that no map foresees."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.optimize import nnls

from groundstation.flights.track import Track
from models.arrays import Array
from models.gusts import SAMPLE_PERIOD

GUST_DURATIONS = np.array([0.3, 1.0, 5.0])
LAGS = np.arange(2, 16)  # in samples; neighbours share the estimator's noise
# Of the middle kind, in m/s²: the next flight will not be quite like the logged ones.
LEAST_GUST_STD = 0.05
LEAST_POSITION_NOISE, MOST_POSITION_NOISE = 1e-4, 0.02
# So that glitches do not count. The quantile is this many σ on one axis, and in a plane.
NOISE_QUANTILE, SIGMAS_AT_QUANTILE, RADIUS_AT_QUANTILE = 0.9, 1.645, 2.146
RAREST_BURST = 0.98
LEAST_DRAG = 0.1  # 1/s


@dataclass(frozen=True)
class Cameras:
    period: float
    position_noise: float
    tilt_noise: float
    blur: float = 0.0  # the further noise along the velocity, which comes of wrong times

    @classmethod
    def of(cls, tracks: Sequence[Track]) -> "Cameras":
        """White noise of variance σ² has third differences of variance 20σ²; flight has few."""
        periods, along, across, tilts = [], [], [], []
        for track in tracks:
            tilt = track.tilt
            for rows in track.usable_stretches():
                t, position = track.t[rows], track.position[rows]
                periods.append(np.diff(t))
                tilts.append(np.diff(tilt[rows], 3, axis=0))
                # With these weights, the travel shares no noise with the third difference.
                travel = position[3:] - position[:-3] + (position[2:-1] - position[1:-2]) / 3
                ahead = travel / (np.linalg.norm(travel, axis=1, keepdims=True) + 1e-12)
                noise = np.diff(position, 3, axis=0)
                along.append(np.vecdot(noise, ahead))
                across.append(np.linalg.norm(np.cross(noise, ahead), axis=1))
        position_noise = _noise_std(across, RADIUS_AT_QUANTILE)
        # Wrong times come in bursts, which a quantile would not see.
        excess = _mean_square(along) - _mean_square(across) / 2
        return cls(
            float(np.median(np.concatenate(periods))),
            min(max(position_noise, LEAST_POSITION_NOISE), MOST_POSITION_NOISE),
            _noise_std(tilts),
            min(max(excess, 0.0) ** 0.5, MOST_POSITION_NOISE),
        )


def _mean_square(third_differences: Sequence[Array]) -> float:
    squares = np.concatenate(third_differences) ** 2
    return float(np.minimum(squares, np.quantile(squares, RAREST_BURST)).mean()) / 20


def _noise_std(third_differences: Sequence[Array], sigmas: float = SIGMAS_AT_QUANTILE) -> float:
    sizes = abs(np.concatenate(third_differences))
    return float(np.quantile(sizes, NOISE_QUANTILE)) / sigmas / 20**0.5


def strongest_downdraught(series: Sequence[Array], drag_vertical: float) -> float:
    """For runs of residuals (n, 3): the air speed whose drag is their deepest dip of 0.3 s."""
    lift = np.concatenate([np.convolve(run[:, 2], np.ones(3) / 3, "valid") for run in series])
    return float(np.median(lift) - lift.min()) / max(drag_vertical, LEAST_DRAG)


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
