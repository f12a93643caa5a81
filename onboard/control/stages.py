"""A plan is a table of stages: row i is [xᵢ, uᵢ, 1], for i = 0 … H. The last row has no input."""

import numpy as np

from models.arrays import Array
from models.dynamics import INPUTS, STATES

STAGE = STATES + INPUTS + 1
STATE, INPUT = slice(0, STATES), slice(STATES, STATES + INPUTS)


class Recursion:
    """Xᵢ₊₁ = Mᵢ·[Xᵢ; Dᵢ], with the driving rows Dᵢ fixed, so that a step is one product."""

    def __init__(self, driving: Array) -> None:
        steps, rows, columns = driving.shape
        self.table = np.zeros((steps, STATES + rows, columns))
        self.table[:, STATES:] = driving
        self._steps = list(zip(self.table[:-1], self.table[1:, STATE], strict=True))

    def run(self, maps: Array) -> Array:
        """Fill the table from its X₀. It is valid until the next run."""
        for step, (source, target) in zip(maps, self._steps, strict=True):
            np.dot(step, source, out=target)
        return self.table


class Responses(Recursion):
    """Gᵢ, with stage i = Gᵢ·[U, 1]. U holds the inputs from the last step to the first."""

    def __init__(self, horizon: int) -> None:
        size = INPUTS * horizon
        driving = np.zeros((horizon + 1, INPUTS + 1, size + 1))
        driving[:-1, :-1, :-1] = np.eye(size).reshape(horizon, INPUTS, size)[::-1]
        driving[:, -1, -1] = 1.0
        super().__init__(driving)

    def of(self, state: Array, maps: Array) -> Array:
        """For xᵢ₊₁ = mapsᵢ·stageᵢ from x₀ = `state`."""
        self.table[0, STATE, -1] = state
        return self.run(maps)
