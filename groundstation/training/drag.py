"""Telling horizontal drag from wind."""

import numpy as np

from groundstation.training.windows import COSINES, STEP, Windows
from models.arrays import Array
from models.kernel import correlation, farthest_points

# Above 0.75 Hz, a few milliseconds between position and attitude would pass for drag.
DRAG_COSINES = COSINES[:3]
WIND_FEATURES = 100
JET_SIZE = np.array([0.35, 0.35, 0.5])


def horizontal_drag(
    windows: Windows, thrust: Array, prior: float, prior_std: float
) -> tuple[float, float]:
    """The drag d of a − T·b = −d·v + w(p), and its standard deviation.

    On a repeated path velocity goes with place, so a jet looks like drag. The wind w is therefore
    fitted too, as a random field, along and across the direction in which it varies most.
    """
    velocity = windows.velocity[..., :2]
    errors = windows.acceleration[..., :2] - thrust[..., None] * windows.body_z[..., :2]
    errors += prior * velocity
    slow = (DRAG_COSINES @ errors).reshape(-1, 2)
    directions = np.linalg.eigh(slow.T @ slow)[1]
    errors, velocity = errors @ directions, _foreseen_velocity(windows) @ directions

    centres = farthest_points(windows.position[:, ::10].reshape(-1, 3), JET_SIZE, WIND_FEATURES)
    field = np.vstack([DRAG_COSINES @ correlation(p, centres, JET_SIZE) for p in windows.position])
    precision, pull = prior_std**-2, 0.0
    for axis in (0, 1):
        signals = DRAG_COSINES @ np.stack([velocity[..., axis], errors[..., axis]], axis=2)
        products = _beyond_field(np.hstack([signals.reshape(-1, 2), field]))
        precision, pull = precision + products[0, 0], pull + products[0, 1]
    return prior - pull / precision, precision**-0.5


def _foreseen_velocity(windows: Windows) -> Array:
    """The part of the level velocity that the reference explains. The rest, gusts have caused."""
    velocity, known = windows.velocity[..., :2].copy(), windows.has_reference
    asked = windows.reference[known, :, :2]
    causes = np.stack([asked, np.gradient(asked, STEP, axis=1)])
    slow = (DRAG_COSINES @ causes).reshape(2, -1).T
    gains = np.linalg.lstsq(slow, (DRAG_COSINES @ velocity[known]).ravel())[0]
    velocity[known] = np.tensordot(gains, causes, 1)
    return velocity


def _beyond_field(columns: Array) -> Array:
    """XᵀC⁻¹X for columns [X, Φ] with X = [v, e] and C = σ²(I + sΦΦᵀ).

    σ² and s maximise the evidence of e, with the slope along v left free.
    """
    products = columns.T @ columns
    strengths, basis = np.linalg.eigh(products[2:, 2:])
    shared = basis.T @ products[2:, :2]
    freedom = len(columns) - 1

    def solve(ratio: float) -> tuple[float, Array]:
        growth = 1 + ratio * np.maximum(strengths, 0.0)
        left = products[:2, :2] - shared.T * (ratio / growth) @ shared + 1e-9 * np.eye(2)
        noise = np.linalg.det(left) / left[0, 0] / freedom
        return freedom * np.log(noise) + np.log(growth).sum() + np.log(left[0, 0]), left / noise

    return min(map(solve, np.logspace(-4, 2, 13)), key=lambda solved: solved[0])[1]
