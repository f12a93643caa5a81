"""The state's covariance along a plan."""

import math

import numpy as np

from models.arrays import Array
from models.dynamics import STATES

SIZE = STATES + 3


def propagate(
    start: Array, closed_loop: Array, disturbance_root: Array, persistence: float
) -> Array:
    """Σ₀ … Σ_H, (H + 1, 11, 11), of the error x⁺ = Fᵢx + Gᵢe, e⁺ = ρe + √(1 − ρ²)·noise.

    `closed_loop` is F: the model under the fixed feedback, with the residual's slope in it, which
    carries the cross-covariance of state and residual. `disturbance_root` is G, and e has unit
    variance. ρ = 0 gives Σ⁺ = FΣFᵀ + GGᵀ, but a gust or a GP's error outlasts a step.
    """
    steps = len(closed_loop)
    transitions = np.zeros((steps, SIZE, SIZE))
    transitions[:, :STATES, :STATES] = closed_loop
    transitions[:, :STATES, STATES:] = disturbance_root
    transitions[:, STATES:, STATES:] = persistence * _EYE
    # Σ = SSᵀ, and S gains three columns a step: one product a step instead of two and a sum.
    roots = np.zeros((steps + 1, SIZE, STATES + 3 * (steps + 1)))
    roots[0, :STATES, :STATES] = start
    roots[0, STATES:, STATES : STATES + 3] = _EYE
    fresh = math.sqrt(1 - persistence**2) * _EYE
    for step in range(steps):
        np.dot(transitions[step], roots[step], out=roots[step + 1])
        roots[step + 1, STATES:, SIZE + 3 * step : SIZE + 3 * step + 3] = fresh
    states = roots[:, :STATES]
    return states @ states.transpose(0, 2, 1)


_EYE = np.eye(3)
