"""Where a descent that has no route should steer: away from the walls and the obstacles."""

import math
from typing import NamedTuple

from models.arrays import Vector3
from onboard.obstacles.landing_spot import free_share, landing_spot, least_height
from onboard.obstacles.prisms import Obstacles
from onboard.supervisor.pose_screen import Motion

RETURN_GAIN, RETURN_SPEED = 2.0, 1.0  # 1/s and m/s
BRAKING, GENTLE_SINK = 2.5, 0.6  # m/s², which a descent is sure to give, and m/s
DEEPEST_DROP = 3.0  # from the place of take-off to a lower floor


class EscapeCourse(NamedTuple):
    velocity: complex  # x + iy
    distance: float
    most_sink: float  # to stay above what it has yet to pass


class Room(NamedTuple):
    low: Vector3
    high: Vector3
    obstacles: Obstacles
    floor: float  # the height of take-off

    @property
    def lowest_floor(self) -> float:
        return min(self.floor, max(self.low[2], self.floor - DEEPEST_DROP))

    def course(self, position: Vector3, wall_margin: float, obstacle_gap: float) -> EscapeCourse:
        (x, y, z), passing = position, -math.inf
        spot = self._inside(x, 0, wall_margin), self._inside(y, 1, wall_margin)
        if self.obstacles:
            free = landing_spot(self.obstacles, position, spot, (self.low, self.high), obstacle_gap)
            spot, passing = tuple(free.tolist()), least_height(self.obstacles, position, free)
        way = complex(spot[0] - x, spot[1] - y)
        velocity = RETURN_GAIN * way / max(1.0, RETURN_GAIN * abs(way) / RETURN_SPEED)
        return EscapeCourse(velocity, abs(way), RETURN_GAIN * (z - passing))

    def could_stop_inside(self, motion: Motion) -> bool:
        """Whether p + v·|v| / 2a is in free space. A gentle descent may end."""
        time, low, high = math.hypot(*motion.velocity) / (2 * BRAKING), self.low, self.high
        x, y, z = (p + time * v for p, v in zip(motion.position, motion.velocity, strict=True))
        if self.obstacles and free_share(self.obstacles, motion.position, (x, y, z)) < 1:
            return False
        drops = z < self.floor and motion.velocity[2] < -GENTLE_SINK
        return low[0] <= x <= high[0] and low[1] <= y <= high[1] and z <= high[2] and not drops

    def _inside(self, position: float, axis: int, margin: float) -> float:
        low, high = self.low[axis], self.high[axis]
        margin = min(margin, (high - low) / 2)
        return min(max(position, low + margin), high - margin)
