"""Velocity and acceleration for a path that is known by its positions alone."""

import numpy as np

from models.arrays import Array
from onboard.missions.trajectory import TABLE_STEP


def smoothed(positions: Array, window: float) -> Array:
    """A moving Hann-weighted mean over `window` seconds, with the ends held.

    A mean never leaves the convex hull of the path.
    """
    half = max(round(window / TABLE_STEP / 2), 1)
    weights = np.hanning(2 * half + 1)
    padded = np.pad(positions, ((half, half), (0, 0)), mode="edge")
    return np.column_stack([np.convolve(c, weights / weights.sum(), "valid") for c in padded.T])


def rows_from_positions(positions: Array, window: float) -> Array:
    """Trajectory rows through `positions`, with the derivatives of the smoothed path."""
    velocity = smoothed(np.gradient(positions, TABLE_STEP, axis=0), window)
    return np.hstack([positions, velocity, np.gradient(velocity, TABLE_STEP, axis=0)])
