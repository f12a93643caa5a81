"""What a live mission is told while it flies. The same record goes over the wire and in the log."""

import math
from itertools import chain, pairwise
from typing import Annotated

from msgspec import Meta, Struct

from models.arrays import Vector3

MAX_PATH_POINTS = 200
MAX_PATH_TIME = 10.0  # from `sent`, either way
LEAST_PATH_STEP = 0.005
MAX_GOAL_AGE = 0.7  # a round trip of 1 s leaves some to spare
MAX_GOALS_A_SECOND = 100

_Points = Annotated[tuple[Vector3, ...], Meta(max_length=MAX_PATH_POINTS)]


class Goal(Struct, frozen=True, omit_defaults=True):
    """One position to go to; or a path, with `times`; or with `finish`, the end of the mission."""

    sent: float  # on the onboard monotonic clock, as far as the sender knows it
    positions: _Points = ()
    times: Annotated[tuple[float, ...], Meta(max_length=MAX_PATH_POINTS)] = ()  # since `sent`
    velocities: _Points = ()  # of a path, if they are known
    finish: bool = False

    def __post_init__(self) -> None:
        numbers = chain([self.sent], self.times, *self.positions, *self.velocities)
        if not all(map(math.isfinite, numbers)):
            raise ValueError("a goal must hold finite numbers")
        if not self.times:
            if len(self.positions) + self.finish != 1 or self.velocities:
                raise ValueError("a goal is one position, a path with times, or finish")
            return
        if self.finish or len(self.times) < 2:
            raise ValueError("a path needs two points or more, and no finish")
        if {len(self.positions), len(self.velocities or self.times)} != {len(self.times)}:
            raise ValueError("a path needs a position, and a velocity if any, for each time")
        if any(
            later - earlier < 0.999 * LEAST_PATH_STEP for earlier, later in pairwise(self.times)
        ):
            raise ValueError(f"a path's times must rise by at least {LEAST_PATH_STEP} s each")
        if max(-self.times[0], self.times[-1]) > MAX_PATH_TIME:
            raise ValueError(
                f"a path's times are seconds from now, and must be within {MAX_PATH_TIME:g} s"
            )
