"""The limits of the configuration as rows on a stage, tightened into chance constraints."""

import math
from collections.abc import Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.dynamics import MOTION
from models.vehicle import GRAVITY
from onboard.config import Config
from onboard.control.stages import INPUT, STAGE, STATE

# Speed rows are multiplied by a time, so that one slack in metres serves all rows.
SPEED_ROW_TIME = 0.3
MAX_TILT_TIGHTENING = 0.3  # of the limit
MAX_THRUST_TIGHTENING = 0.25  # of the margin over hover, so that a weak vehicle keeps some
FAR = 1e3
_DIAGONAL = math.sqrt(0.5)
# With their negatives, four rows bound tilt by an octagon, and the last bounds thrust.
INPUT_ROWS = np.array(
    [[1, 0, 0], [0, 1, 0], [_DIAGONAL, _DIAGONAL, 0], [_DIAGONAL, -_DIAGONAL, 0], [0, 0, 1]]
)
OCTAGON = math.cos(math.pi / 8)  # its inner radius, with its corners on the unit circle
MOST_OFFSET = 0.6  # of the reach, so that level stays within the limits
TILT_ROWS = [0, 1, 2, 3, 5, 6, 7, 8]
UPPER, LOWER, STATE_LIMITS = slice(0, 5), slice(5, 10), slice(10, None)
MOST_THRUST, LEAST_THRUST = 4, 9


class TiltRange(NamedTuple):
    """One limit holds for the tilt s and for its command: |s| ≤ most, |s − offset| ≤ reach."""

    most: float  # the sine of the limit
    reach: float  # the tilt that a command at the limit gives
    offsets: Sequence[complex] = (0j,)  # the tilt that no command gives: for each step, or for all


class Limits:
    """rows·stageᵢ ≤ boundsᵢ: the inputs' upper and lower limits, then the state's."""

    def __init__(self, config: Config, gain: Array) -> None:
        """`gain` is the feedback K under which covariances are propagated."""
        state_rows, state_bounds = _state_limits(config)
        self.rows = np.zeros((2 * len(INPUT_ROWS) + len(state_rows), STAGE))
        self.rows[UPPER, INPUT], self.rows[LOWER, INPUT] = INPUT_ROWS, -INPUT_ROWS
        self.rows[STATE_LIMITS, MOTION] = state_rows
        on_error = self.rows[:, STATE] - self.rows[:, INPUT] @ gain
        quantile = NormalDist().inv_cdf(config.limits.probability)
        squares = quantile**2 * np.einsum("ri,rj->ijr", on_error, on_error)
        self._squares = squares.reshape(-1, len(self.rows))

        self._bounds = np.tile(
            [*[FAR] * 2 * len(INPUT_ROWS), *state_bounds], (config.mpc.horizon + 1, 1)
        )
        self._tilt_rows = self.rows[TILT_ROWS, INPUT][:, :2]
        # The first state is given, and the last stage has no input.
        self._bounds[0, STATE_LIMITS] = FAR
        self._floor_relief = FAR * (self.rows[:, 2] < 0)
        self._caps = np.full_like(self._bounds, np.inf)
        self._caps[0] = 0.0
        self._thrust_range = (math.nan, math.nan)

    def bounds(
        self,
        covariances: Array,
        thrust_range: tuple[float, float],
        tilt_range: TiltRange,
        near_floor: bool,
    ) -> Array:
        """Each row r is tightened by Φ⁻¹(γ)·√(rΣrᵀ); for an input, r is the feedback's row.

        `near_floor` lifts every limit that would keep the vehicle from the ground.
        """
        if thrust_range != self._thrust_range:
            least, most = self._thrust_range = thrust_range
            self._bounds[:-1, MOST_THRUST], self._bounds[:-1, LEAST_THRUST] = most, -least
            cap = MAX_THRUST_TIGHTENING * max(most - GRAVITY, 0.0)
            self._caps[1:, MOST_THRUST] = self._caps[1:, LEAST_THRUST] = cap
        most_tilt, reach, offsets = tilt_range
        most_offset = MOST_OFFSET * reach
        bounded = np.array([each / max(1.0, abs(each) / most_offset) for each in offsets], complex)
        shifted = OCTAGON * reach + bounded.view(float).reshape(-1, 2) @ self._tilt_rows.T
        self._bounds[:-1, TILT_ROWS] = np.minimum(shifted, OCTAGON * most_tilt)
        self._caps[1:, TILT_ROWS] = MAX_TILT_TIGHTENING * self._bounds[1:, TILT_ROWS]
        margins = np.sqrt(abs(covariances.reshape(len(covariances), -1) @ self._squares))
        bounds = self._bounds - np.minimum(margins, self._caps)
        return bounds + self._floor_relief if near_floor else bounds


def _state_limits(config: Config) -> tuple[Array, Array]:
    """H and h of H·[p, v] ≤ h: the arena, the speed limits, then the user's own rows."""
    arena, limits = config.arena, config.limits
    position, velocity = np.eye(6)[:3], np.eye(6)[3:]
    own = [limit.position + limit.velocity for limit in limits.state]
    rows = np.vstack([position, -position, velocity, -velocity, *own])
    bounds = np.array(
        [*arena.max, *(-low for low in arena.min), *[limits.speed] * 6]
        + [limit.max for limit in limits.state]
    )
    size = np.linalg.norm(np.hstack([rows[:, :3], rows[:, 3:] / SPEED_ROW_TIME]), axis=1)
    return rows / size[:, None], bounds / size
