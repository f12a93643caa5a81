"""Obstacles as chance constraints of the MPC."""

from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.dynamics import POSITION
from onboard.config import Config
from onboard.control.limits import FAR

NEAREST = 3  # obstacles that each stage is kept from


class Planes(NamedTuple):
    """rowsᵢ·pᵢ ≤ boundsᵢ for the position of each stage."""

    rows: Array  # (H + 1, K, 3)
    bounds: Array  # (H + 1, K)


class KeepOut:
    """Keeps each stage beyond the tangent planes of the obstacles nearest to its last plan.

    With the gap g and its gradient n at that place q: g + n·(p − q) ≥ Φ⁻¹(γ)·√(nΣnᵀ). An obstacle
    is convex, so it lies wholly behind its plane, and a contact is less likely than 1 − γ.
    """

    def __init__(self, config: Config) -> None:
        self._obstacles = config.obstacles()
        self.count = min(len(self._obstacles), NEAREST)
        self._quantile = NormalDist().inv_cdf(config.limits.probability)
        self._stages = np.arange(config.mpc.horizon + 1)[:, None]

    def planes(self, places: Array, covariances: Array) -> Planes:
        gaps, normals = self._obstacles.gaps_and_normals(places)
        # In the obstacles' own order, so that a row's multiplier suits the next step too.
        nearest = self._stages, np.sort(gaps.argsort(axis=1)[:, : self.count], axis=1)
        rows = -normals[nearest]
        variances = np.vecdot(rows @ covariances[:, POSITION, POSITION], rows)
        bounds = gaps[nearest] + np.matvec(rows, places) - self._quantile * np.sqrt(abs(variances))
        bounds[0] = FAR  # the first state is given
        return Planes(rows, bounds)
