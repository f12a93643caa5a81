"""A reference trajectory as a table, quick to sample in the control step."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Array

TABLE_STEP = 0.02


@dataclass(frozen=True, eq=False)
class Trajectory:
    """Rows of [position, velocity, acceleration], `TABLE_STEP` apart from time zero."""

    table: Array  # (N, 9), N ≥ 2
    # (N,) unwrapped. None, and NaN in the first rows, keep the heading that the vehicle has.
    heading: Array | None = None

    @property
    def duration(self) -> float:
        return (len(self.table) - 1) * TABLE_STEP

    def sample(self, times: Array) -> Array:
        """Rows interpolated at `times`, (len(times), 9). Outside the table its ends are held."""
        last = len(self.table) - 1
        place = np.minimum(np.maximum(times / TABLE_STEP, 0.0), last)
        row = np.minimum(place.astype(np.intp), last - 1)
        before = self.table[row]
        return before + (place - row)[:, None] * (self.table[row + 1] - before)
