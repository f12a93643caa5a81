"""The state's covariance along a plan."""

import numpy as np

from models.arrays import Array
from models.dynamics import STATES
from onboard.control.stages import STATE, Recursion


class Propagation(Recursion):
    """Of the error x⁺ = Fᵢx + Gᵢe, where e⁺ = ρe + √(1 − ρ²)·noise has unit variance.

    F is the model under the fixed feedback, with the residual's slope in it, which carries the
    cross-covariance of state and residual. ρ = 0 gives Σ⁺ = FΣFᵀ + GGᵀ, but a gust, or an error of
    the GP, outlasts a step. The table holds square roots: Σᵢ = XᵢXᵢᵀ.
    """

    def __init__(self, horizon: int, persistence: Array) -> None:
        """`persistence` is ρ of each axis."""
        gusts = np.zeros((horizon + 1, horizon, 3))
        gusts[0, 0] = 1.0
        for step in range(1, horizon):
            gusts[step] = persistence * gusts[step - 1]
            gusts[step, step] = np.sqrt(1 - persistence**2)
        driving = (gusts[:, None] * np.eye(3)[:, None]).reshape(horizon + 1, 3, -1)
        super().__init__(np.concatenate([np.zeros((horizon + 1, 3, STATES)), driving], axis=2))
        self._start = np.einsum("ii->i", self.table[0, STATE, STATE])

    def of(self, start_std: Array, maps: Array) -> Array:
        """Σ₀ … Σ_H, (H + 1, 11, 11), for `maps` [Fᵢ, Gᵢ]."""
        self._start[:] = start_std
        roots = self.run(maps)[:, STATE]
        return roots @ roots.mT
