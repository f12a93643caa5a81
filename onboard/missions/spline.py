"""The smoothest path through samples that are rounded, noisy or unevenly timed.

The path is a quintic spline, given by position, velocity and acceleration at its knots. It
minimises ∫|p'''|² dt + Σ wᵢ·|p(tᵢ) − rowᵢ|². The weights begin as those of a low-pass filter, and
rise wherever the path misses a row by more than that row's precision.
"""

import math

import numpy as np
from numpy.polynomial import polynomial
from scipy.linalg import solveh_banded

from models.arrays import Array
from onboard.missions.spec import MAX_POINTS, POLYNOMIAL_TERMS

KNOT_SPACING = 0.1  # s, at least
BANDWIDTH = 10.0  # rad/s
ROUNDS = 24  # in each, the weight of a missed row doubles
COARSEST_DIGIT = 0.01  # a number with fewer decimals was typed, not rounded
NOISE_SIGMAS = 4.0
_HELD = 1e6  # the weight of a given derivative, over the path's own stiffness

_POWERS = np.arange(6)
_DERIVATIVES = [polynomial.polyder(np.eye(6), order) for order in range(4)]
# From [p, h·v, h²·a] at both ends of a piece of duration h, to the coefficients of u = t/h.
_HERMITE = np.linalg.inv(
    [polynomial.polyval(u, _DERIVATIVES[order]) for u in (0.0, 1.0) for order in range(3)]
)
_JERK = _DERIVATIVES[3] @ _HERMITE
_JERK_COST = _JERK.T @ (1 / (1 + _POWERS[:3] + _POWERS[:3, None])) @ _JERK


def last_digit(values: Array) -> float:
    """The unit to which all of `values` are rounded, at most `COARSEST_DIGIT`; 0 for none."""
    for unit in COARSEST_DIGIT / 10.0 ** np.arange(4):
        if np.abs(values / unit - np.round(values / unit)).max() < 0.03:
            return float(unit)
    return 0.0


def steady_times(times: Array) -> tuple[Array, float]:
    """Times from zero, and how far each may be off. An even rate is recovered from its rounding."""
    digit, times = last_digit(times), times - times[0]
    even = np.linspace(0.0, times[-1], len(times))
    if np.abs(times - even).max() <= 1.001 * digit:
        return even, 0.0
    return times, digit / 2


def noise_of(times: Array, values: Array) -> float:
    """The scatter of close rows, from fifth divided differences, which motion leaves small."""
    if len(times) < 20 or np.median(np.diff(times)) > KNOT_SPACING / 2:
        return 0.0
    windows = np.lib.stride_tricks.sliding_window_view(np.arange(len(times)), 6)[:2000]
    apart = times[windows][:, :, None] - times[windows][:, None, :] + np.eye(6)
    weights = 1 / apart.prod(axis=2)
    weights /= np.linalg.norm(weights, axis=1, keepdims=True)
    differences = np.einsum("nk,nkd->nd", weights, values[windows])
    return 1.483 * float(np.median(np.abs(differences), axis=0).max())


def fit_spline(times: Array, rows: Array, tolerance: Array) -> tuple[Array, Array, Array]:
    """The durations (n,) and coefficients (n, 8, d) of the pieces, and how far each row is missed.

    `rows` is (N, 3, d): values, and their two derivatives or NaN. Derivatives count at knots only.
    `tolerance` is (N,).
    """
    knots = _knots(times)
    durations = np.diff(times[knots])
    scale = durations[:, None] ** (_POWERS % 3)
    piece = np.minimum(np.searchsorted(knots, np.arange(len(times)), "right"), len(durations)) - 1
    along = (times - times[knots][piece]) / durations[piece]
    basis = along[:, None] ** _POWERS @ _HERMITE * scale[piece]
    unknowns = 3 * piece[:, None] + _POWERS
    values = rows[:, 0] - rows[0, 0]

    stiffness = _JERK_COST * scale[:, :, None] * scale[:, None] / durations[:, None, None] ** 5
    bands, pull = np.zeros((6, 3 * len(knots))), np.zeros((3 * len(knots), values.shape[1]))
    for row, column in zip(*np.tril_indices(6), strict=True):
        bands[row - column, column::3][: len(durations)] += stiffness[:, row, column]
    for order in (1, 2):
        given = np.isfinite(rows[knots, order]).all(axis=1)
        weight = _HELD * bands[0, order::3] * given
        bands[0, order::3] += weight
        pull[order::3] = weight[:, None] * np.nan_to_num(rows[knots, order])

    weights = BANDWIDTH**6 * np.gradient(times)
    for _ in range(ROUNDS):
        weighted, system, target = weights[:, None] * basis, bands.copy(), pull.copy()
        for row, column in zip(*np.tril_indices(6), strict=True):
            products = weighted[:, row] * basis[:, column]
            system[row - column] += np.bincount(unknowns[:, column], products, len(pull))
        for axis, column in enumerate(values.T):
            target[:, axis] += np.bincount(unknowns.ravel(), (weighted * column[:, None]).ravel())
        states = solveh_banded(system, target, lower=True)
        missed = np.abs(np.einsum("nk,nkd->nd", basis, states[unknowns]) - values).max(axis=1)
        if (missed <= tolerance).all():
            break
        weights[missed > tolerance] *= 2

    ends = states[3 * np.arange(len(durations))[:, None] + _POWERS] * scale[:, :, None]
    coefficients = np.zeros((len(durations), POLYNOMIAL_TERMS, values.shape[1]))
    coefficients[:, :6] = _HERMITE @ ends / (durations[:, None] ** _POWERS)[:, :, None]
    coefficients[:, 0] += rows[0, 0]
    return durations, coefficients, missed


def _knots(times: Array) -> list[int]:
    """The rows that are knots: the first, the last, and as many as the spacing allows."""
    spacing = 0.999 * KNOT_SPACING
    if len(times) > MAX_POINTS:
        spacing = max(spacing, times[-1] / MAX_POINTS)
    knots: list[int] = []
    last = -math.inf
    for row, t in enumerate(times[:-1].tolist()):
        if not knots or (t - last >= spacing and times[-1] - t >= spacing / 2):
            knots.append(row)
            last = t
    return [*knots, len(times) - 1]
