"""What the controller is asked for in one step."""

import math
from collections.abc import Callable
from typing import NamedTuple

from firmware_bridge.units import MAX_THRUST
from models.arrays import Array

Reference = Callable[[Array], Array]  # from times to rows of position, velocity and acceleration


class Guidance(NamedTuple):
    reference: Reference
    heading: float = 0.0
    turn_rate: float = 0.0
    thrust_ceiling: float = MAX_THRUST  # these two hold beside the configured limits
    tilt_ceiling: float = math.inf
    near_floor: bool = False
