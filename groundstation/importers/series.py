"""Signals sampled at uneven times: joining, filtering and comparing them."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Array, Mask
from models.signals import interpolate

# A gap is a step longer than both of these.
GAP_SECONDS = 0.045
GAP_PERIODS = 3.5
DETREND_REACH = 1.5
_ANGLE_WRAP = 1.0


@dataclass(frozen=True, eq=False)
class Series:
    t: Array  # (N,) strictly rising
    values: Array  # (N, k)

    @property
    def period(self) -> float:
        return float(np.median(np.diff(self.t)))

    def at(self, times: Array) -> Array:
        return interpolate(times, self.t, self.values)

    def held_at(self, times: Array) -> Array:
        return self.values[self._row_before(times)]

    def angles_at(self, times: Array) -> Array:
        """As `at`, but never halfway through a wrap of yaw or a quaternion's change of sign."""
        steps = np.linalg.norm(np.diff(self.values, axis=0, append=self.values[-1:]), axis=1)
        wraps = steps[self._row_before(times)] > _ANGLE_WRAP
        return np.where(wraps[:, None], self.held_at(times), self.at(times))

    def lacks(self, times: Array) -> Mask:
        """Which `times` are in or at the edge of a gap, or beyond the ends."""
        longest = max(GAP_SECONDS, GAP_PERIODS * self.period)
        gap_after = np.append(np.diff(self.t) > longest, False)
        beyond = (times < self.t[0] - longest) | (times > self.t[-1] + longest)
        touching = self._row_before(times), self._row_before(times - 1e-6)
        return beyond | gap_after[touching[0]] | gap_after[touching[1]]

    def _row_before(self, times: Array) -> np.ndarray:
        return np.maximum(np.searchsorted(self.t, times, side="right") - 1, 0)


def rate_of(t: Array, values: Array, reach: float) -> Array:
    """(x(t + h) − x(t − h)) / 2h, which is the mean of x' over ±h."""
    return (interpolate(t + reach, t, values) - interpolate(t - reach, t, values)) / (2 * reach)


def mean_of(t: Array, values: Array, reach: float) -> Array:
    """The mean over ±`reach`, or over as much of that as there is."""
    areas = np.diff(t)[:, None] * (values[1:] + values[:-1]) / 2
    integrals = np.column_stack([t, np.vstack([0 * values[:1], np.cumsum(areas, axis=0)])])
    rates = rate_of(t, integrals, reach)
    return rates[:, 1:] / rates[:, :1]


def widened(t: Array, mask: Mask, before: float, after: float) -> Mask:
    """`mask`, and the times within `before` ahead of it or `after` behind it."""
    marked = t[mask]
    return np.searchsorted(marked, t + before, side="right") > np.searchsorted(marked, t - after)


def variation(t: Array, values: Array, among: Mask) -> Array:
    """`values[among]` without trim, steady wind or outliers, which would swamp a comparison."""
    weight = among[:, None].astype(float)
    trend = mean_of(t, values * weight, DETREND_REACH)[among]
    rest = values[among] - trend / np.maximum(mean_of(t, weight, DETREND_REACH)[among], 1e-9)
    bound = np.quantile(np.abs(rest), 0.9, axis=0)
    return np.clip(rest, -bound, bound)


def correlation(first: Array, second: Array) -> Array:
    """Of two variations, for each column."""
    power = (first**2).sum(axis=0) * (second**2).sum(axis=0)
    return (first * second).sum(axis=0) / np.sqrt(power + 1e-30)
