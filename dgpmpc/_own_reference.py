"""What a user's own loop may give as the reference: a point, or a function of time."""

from collections.abc import Callable

import numpy as np

from models.arguments import finite_array
from models.arrays import Array
from models.vehicle import GRAVITY
from onboard.control.guidance import Reference

DIFFERENCE_STEP = 0.02
JUMP_ACCELERATION = 3 * GRAVITY


def point_reference(point: object) -> Reference:
    row = np.concatenate([finite_array(point, "reference", 3), np.zeros(6)])
    return lambda times: np.tile(row, (len(times), 1))


def function_reference(position_at: Callable[[float], object], origin: float) -> Reference:
    """`position_at` is on the user's clock, which reads `origin` when ours reads zero.

    With pᵢ = p(t + ih): v = (4p₁ − 3p₀ − p₂)/2h and a = (p₀ − 2p₁ + p₂)/h². They look ahead only,
    so the function is never asked for the past. Across a jump both are taken as zero.
    """

    def positions(times: Array) -> Array:
        rows = [finite_array(position_at(t), f"reference({t:g})", 3) for t in times.tolist()]
        return np.array(rows)

    def reference(times: Array) -> Array:
        h = DIFFERENCE_STEP
        p0, p1, p2 = (positions(origin + times + i * h) for i in range(3))
        velocity, acceleration = (4 * p1 - 3 * p0 - p2) / (2 * h), (p0 - 2 * p1 + p2) / h**2
        smooth = np.linalg.norm(acceleration, axis=1, keepdims=True) < JUMP_ACCELERATION
        return np.hstack([p0, smooth * velocity, smooth * acceleration])

    return reference
