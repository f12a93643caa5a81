"""The limits of the configuration as linear rows."""

import math

import numpy as np

from models.arrays import Array
from onboard.config import Config

# Speed rows are multiplied by a time, so that one slack in metres serves all rows.
SPEED_ROW_TIME = 0.3
_DIAGONAL = math.sqrt(0.5)
# Four two-sided rows bound tilt by an octagon, and the last bounds thrust.
INPUT_ROWS = np.array(
    [[1, 0, 0], [0, 1, 0], [_DIAGONAL, _DIAGONAL, 0], [_DIAGONAL, -_DIAGONAL, 0], [0, 0, 1]]
)


def octagon_radius(tilt_rad: float) -> float:
    """The inner radius of the octagon whose corners are at the tilt limit."""
    return math.sin(tilt_rad) * math.cos(math.pi / 8)


def state_rows(config: Config) -> tuple[Array, Array]:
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
