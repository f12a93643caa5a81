"""Sampled signals, one sample a row: interpolating, measuring and cutting them."""

import math

import numpy as np

from models.arrays import Array, Mask


def interpolate(times: Array, known_t: Array, rows: Array) -> Array:
    """`rows` at `times`, linearly, with the ends held."""
    return np.column_stack([np.interp(times, known_t, column) for column in rows.T])


def rms(rows: Array) -> float:
    """√(mean ‖row‖²)."""
    return math.sqrt((rows**2).sum(axis=1).mean())


def stretches(mask: Mask) -> list[slice]:
    """Each unbroken run of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(*pair) for pair in edges.reshape(-1, 2).tolist()]
