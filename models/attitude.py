"""Between attitudes and tilt: the world x and y components of the body's z axis."""

import math
from collections.abc import Sequence


def tilt_and_heading(quaternion: Sequence[float]) -> tuple[float, float, float]:
    """Tilt x, tilt y and the Z-Y-X yaw of a unit quaternion (x, y, z, w)."""
    x, y, z, w = quaternion
    heading = math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z))
    return 2 * (x * z + w * y), 2 * (y * z - w * x), heading


def tilt_of(roll: float, pitch: float, heading: float) -> tuple[float, float]:
    """tilt = Rz(ψ)·(sin θ cos φ, −sin φ)."""
    forward, left = math.sin(pitch) * math.cos(roll), -math.sin(roll)
    cos, sin = math.cos(heading), math.sin(heading)
    return cos * forward - sin * left, sin * forward + cos * left


def roll_pitch_of(tilt_x: float, tilt_y: float, heading: float) -> tuple[float, float]:
    """The inverse of `tilt_of`, for an upright vehicle."""
    cos, sin = math.cos(heading), math.sin(heading)
    forward, left = cos * tilt_x + sin * tilt_y, cos * tilt_y - sin * tilt_x
    return -math.asin(left), math.atan2(forward, math.sqrt(1 - forward**2 - left**2))
