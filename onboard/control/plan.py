"""A plan of the MPC, and what it holds between its steps."""

from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.dynamics import POSITION, VELOCITY
from onboard.control.stages import INPUT, STATE


class Plan(NamedTuple):
    t: float
    period: float
    stages: Array  # (H + 1, 15)
    covariances: Array  # (H + 1, 11, 11)
    residual: Array  # (H, 3)
    cost: float  # the expected cost (26)

    @property
    def states(self) -> Array:
        return self.stages[:, STATE]

    @property
    def inputs(self) -> Array:
        return self.stages[:-1, INPUT]

    def covers(self, t: float) -> bool:
        return t - self.t < (len(self.residual) - 0.5) * self.period

    def state_at(self, t: float) -> Array:
        """Position and velocity on the cubic that meets both at a step's ends; the rest linear."""
        step, s = self._place(t)
        ends = self.stages[step : step + 2, STATE]
        state, period, bend = np.dot((1 - s, s), ends), self.period, s * (1 - s)
        # By how much each end's velocity exceeds the step's mean.
        excess = ends[:, VELOCITY] - (ends[1, POSITION] - ends[0, POSITION]) / period
        state[POSITION] += np.dot((period * bend * (1 - s), -period * bend * s), excess)
        state[VELOCITY] -= np.dot((3 * bend, 3 * bend), excess)
        return state

    def held_at(self, t: float, hold: float) -> tuple[Array, Array, Array]:
        """The input, the residual and the velocity for a command that acts from `t` for `hold`.

        The plan holds the first two over each step. Here they run through that value in mid-step,
        toward the next step's, which keeps their means.
        """
        step, s = self._place(t + hold / 2)
        later = min(step + 1, len(self.residual) - 1)
        inputs, residual = self.stages[step, INPUT], self.residual[step]
        return (
            inputs + (s - 0.5) * (self.stages[later, INPUT] - inputs),
            residual + (s - 0.5) * (self.residual[later] - residual),
            np.dot((1 - s, s), self.stages[step : step + 2, VELOCITY]),
        )

    def level_course(self, t: float) -> list[tuple[complex, complex]]:
        """The residual and the velocity, as x + iy, in each step of a horizon from `t`."""
        first, velocities = round((t - self.t) / self.period), self.stages[:, VELOCITY]
        rows = np.hstack([self.residual, (velocities[:-1] + velocities[1:]) / 2]).tolist()
        rows = rows[first:] + rows[-1:] * first
        return [(complex(x, y), complex(vx, vy)) for x, y, _, vx, vy, _ in rows]

    def _place(self, t: float) -> tuple[int, float]:
        """The step, and the share of it that has passed."""
        steps = max((t - self.t) / self.period, 0.0)
        step = min(int(steps), len(self.residual) - 1)
        return step, steps - step
