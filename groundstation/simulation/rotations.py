"""Quaternions (x, y, z, w) on plain floats, which are many times quicker than small arrays."""

import math

from models.arrays import Quaternion, Vector3


def length(x: float, y: float, z: float) -> float:
    """In place of `math.hypot`, which Python and C round differently."""
    return math.sqrt(x * x + y * y + z * z)


def multiply(a: Quaternion, b: Quaternion) -> Quaternion:
    ax, ay, az, aw = a
    bx, by, bz, bw = b
    return (
        aw * bx + ax * bw + ay * bz - az * by,
        aw * by - ax * bz + ay * bw + az * bx,
        aw * bz + ax * by - ay * bx + az * bw,
        aw * bw - ax * bx - ay * by - az * bz,
    )


def turn(q: Quaternion, x: float, y: float, z: float) -> Quaternion:
    """`q` turned further by the rotation vector (x, y, z), given in the body frame."""
    angle = length(x, y, z)
    scale = math.sin(angle / 2) / angle if angle else 0.0
    return multiply(q, (scale * x, scale * y, scale * z, math.cos(angle / 2)))


def from_angles(roll: float, pitch: float, yaw: float) -> Quaternion:
    """R = Rz(yaw)·Ry(pitch)·Rx(roll)."""
    heading = (0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))
    return turn(turn(heading, 0.0, pitch, 0.0), roll, 0.0, 0.0)


def to_angles(q: Quaternion) -> Vector3:
    """Roll, pitch and yaw."""
    x, y, z, w = q
    return (
        math.atan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y)),
        math.asin(min(max(2 * (w * y - x * z), -1.0), 1.0)),
        math.atan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)),
    )


def body_z(q: Quaternion) -> Vector3:
    """The direction of thrust in the world."""
    x, y, z, w = q
    return 2 * (x * z + w * y), 2 * (y * z - w * x), 1 - 2 * (x * x + y * y)


def body_axes(q: Quaternion) -> tuple[Vector3, Vector3, Vector3]:
    """The body's x, y and z axes in the world."""
    x, y, z, w = q
    xx, yy, zz, xy, xz, yz = 2 * x * x, 2 * y * y, 2 * z * z, 2 * x * y, 2 * x * z, 2 * y * z
    wx, wy, wz = 2 * w * x, 2 * w * y, 2 * w * z
    return (
        (1 - yy - zz, xy + wz, xz - wy),
        (xy - wz, 1 - xx - zz, yz + wx),
        (xz + wy, yz - wx, 1 - xx - yy),
    )
