"""Smooth curves through noisy samples at uneven times."""

import math

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import solveh_banded
from scipy.sparse import diags_array

from models.arrays import Array

DEGREE = 5
KNOTS_PER_CYCLE = 8  # at the cut-off frequency


def smooth(t: Array, rows: Array, cutoff_hz: float) -> BSpline:
    """The spline s that minimises ∫ |rows − s|² + |s'''|²/ω⁶ dt, with ω = 2π·cutoff.

    It is a low-pass of gain about 1/(1 + (f/cutoff)⁶) and no phase. Across a gap, and at the ends,
    it carries the acceleration on, where a cubic spline would force it to zero.
    """
    pieces = math.ceil((t[-1] - t[0]) * cutoff_hz * KNOTS_PER_CYCLE)
    step = (t[-1] - t[0]) / pieces
    knots = t[0] + step * np.arange(-DEGREE, pieces + DEGREE + 1)
    basis = BSpline.design_matrix(t, knots, DEGREE, extrapolate=True)
    size = basis.shape[1]
    third = diags_array([-1.0, 3.0, -3.0, 1.0], offsets=range(4), shape=(size - 3, size))
    samples_per_piece = step / np.median(np.diff(t))
    stiffness = samples_per_piece / (math.tau * cutoff_hz * step) ** 6
    normal = basis.T @ basis + stiffness * (third.T @ third)
    bands = [np.pad(normal.diagonal(band), (0, band)) for band in range(DEGREE + 1)]
    return BSpline(knots, solveh_banded(np.array(bands), basis.T @ rows, lower=True), DEGREE)
