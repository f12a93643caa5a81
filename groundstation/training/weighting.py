"""Turning a model's errors in each window into numbers whose squares a fit may add up."""

from collections.abc import Callable

import numpy as np
from scipy.linalg import orth

from groundstation.training.windows import COSINES, SLOW_COSINES, STEP, WINDOW
from models.arrays import Array

REFERENCE_COSINES = 8  # up to 2 Hz: above that, a logged reference holds only its own steps
OWN_SHARE = 0.7  # of a window's variance; the rest is that of all windows

Weights = Callable[[Array], Array]  # from errors (windows, WINDOW, J) to a vector of unit variance
Weighting = Callable[[Array], Weights]  # from the errors of the best model so far


def by_spectrum(errors: Array) -> Weights:
    std = _cosine_std(errors)
    return lambda others: (COSINES @ others / std).ravel()


def by_flat_spectrum(errors: Array, corner_hz: float = np.inf) -> Weights:
    """The standard deviation is at least the slow cosines', times 1 + (f/corner)²."""
    std = _cosine_std(errors)
    std = np.maximum(std, std[: len(SLOW_COSINES)].max())
    frequency_hz = np.arange(1, len(std) + 1)[:, None] / (2 * WINDOW * STEP)
    std *= 1 + (frequency_hz / corner_hz) ** 2
    return lambda others: (COSINES @ others / std).ravel()


def by_instrument(reference: Array, errors: Array) -> Weights:
    """Qᵀe/RMS(e), where Q spans a `reference` velocity (windows, WINDOW) and two derivatives.

    A gust moves the commands and the motion, but not the reference. So the true model is the one
    whose errors e have nothing in common with it. Without the division, a model that shrinks every
    error would win wherever the reference hardly moves. A window with a gust in it counts less.
    """
    std = _cosine_std(errors)
    own = ((COSINES @ errors / std)[:, : len(SLOW_COSINES)] ** 2).mean(axis=1, keepdims=True)
    std = std * np.sqrt(1 - OWN_SHARE + OWN_SHARE * own)
    acceleration = np.gradient(reference, STEP, axis=1)
    jerk = np.gradient(acceleration, STEP, axis=1)
    instruments = COSINES @ np.stack([reference, acceleration, jerk], axis=2)
    instruments[:, REFERENCE_COSINES:] = 0.0
    span = orth((instruments / std).reshape(-1, 3))

    def weights(others: Array) -> Array:
        weighted = (COSINES @ others / std).ravel()
        return weighted @ span / np.sqrt(np.mean(weighted**2) + 1e-12)

    return weights


def _cosine_std(errors: Array) -> Array:
    """The standard deviation of each cosine of each channel."""
    power = ((COSINES @ errors) ** 2).mean(axis=0)
    # With few windows, a cosine can be small by chance: lean on its neighbours.
    padded = np.pad(power, ((1, 1), (0, 0)), mode="edge")
    return np.sqrt(0.5 * power + 0.25 * (padded[2:] + padded[:-2]) + 1e-12)
