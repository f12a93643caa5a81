"""The regular grid on which cameras expose, from stamps that are late by varying amounts."""

from typing import NamedTuple

import numpy as np

from models.arrays import Array

SKIP_COST = 5.3  # −log of the share of frames that are skipped
BURST_SHARE = 0.2  # of a period; a stamp that follows sooner has waited for the one before
LEAST_LATENESS = 1e-6
LONGEST_INTERVAL = 0.15  # a longer one is a gap, and says nothing of the period
SEARCH_RANGE = (0.85, 1.04)  # of the mean interval
# Changes of the period, as the share of a period that they add up to over all the stamps.
SEARCH_STEP = 0.4
REFINEMENTS = np.outer([-1.0, 1.0], 0.4 * 0.5 ** np.arange(9)).ravel()


class FrameGrid(NamedTuple):
    """Frames are exposed at origin + n·period."""

    period: float
    origin: float
    lateness: float  # the mean, of the stamps
    lateness_rms: float
    skipped_share: float


def fit_grid(stamps: Array, known: FrameGrid | None, search: bool) -> FrameGrid:
    """The likeliest grid near the `known` one, or with `search` the likeliest of all."""
    count, intervals = len(stamps), np.diff(stamps)
    periods = [known.period] if known else []
    if search or not known:
        usual = intervals[intervals <= max(LONGEST_INTERVAL, np.median(intervals))].mean()
        periods += (max(usual, 1e-4) * np.arange(*SEARCH_RANGE, SEARCH_STEP / count)).tolist()
        periods = [_likeliest(stamps, np.array(periods)).period, *periods[: bool(known)]]
        periods = [_refined(stamps, periods).period]
    return _refined(stamps, periods)


def _refined(stamps: Array, periods: list[float]) -> FrameGrid:
    return _likeliest(stamps, np.outer(periods, [1.0, *(1 + REFINEMENTS / len(stamps))]).ravel())


def _likeliest(stamps: Array, periods: Array) -> FrameGrid:
    """Each stamp gets the latest exposure that leaves one for each later stamp too.

    If lateness is exponential with the mean μ, n stamps outside bursts then have the
    log-likelihood −n·log μ − `SKIP_COST`·skips. The best origin makes one stamp exactly on time.
    """
    count, period = len(stamps), periods[:, None]
    index = np.arange(count)
    excess = stamps - stamps[0] - period * index
    floor = np.minimum.accumulate(excess[:, ::-1], axis=1)[:, ::-1]
    phases = np.sort(floor - period * np.floor(floor / period))
    phase = np.take_along_axis(phases, (period * index / count - phases).argmin(1)[:, None], 1)
    skipped = np.floor((floor - phase) / period + 1e-6)
    lateness = excess - phase - period * skipped
    mean, skips = np.maximum(lateness.mean(1), 0.0), np.count_nonzero(np.diff(skipped), axis=1)
    witnesses = 1 + np.count_nonzero(np.diff(stamps) > BURST_SHARE * periods[0])
    best = (witnesses * np.log(mean + LEAST_LATENESS) + SKIP_COST * skips).argmin()
    return FrameGrid(
        periods[best].item(),
        (stamps[0] + phase[best, 0]).item(),
        mean[best].item(),
        np.sqrt(np.mean(lateness[best] ** 2)).item(),
        skips[best].item() / count,
    )
