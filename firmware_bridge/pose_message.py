"""The pose message: one msgpack map a frame, in metres, with quaternions x, y, z, w.

{"v": 1, "seq": 1042, "t": 8123.4567, "bodies": {"cf1": {"p": [x, y, z], "q": [x, y, z, w]}}}
"""

import math
from collections.abc import Mapping, Sequence
from itertools import islice

import msgspec
from msgspec import Raw, Struct

from firmware_bridge.messages import PoseFrame

VERSION = 1
MAX_MESSAGE_BYTES = 65_536  # room for some 700 bodies
MAX_NAMES_LISTED = 16
MAX_NAME_LENGTH = 64

Bodies = Mapping[str, tuple[Sequence[float], Sequence[float]]]


class BadPoseMessage(ValueError):
    """The bytes are no pose message that this version can use."""


class _Versioned(Struct):
    v: int


class _Message(Struct):
    seq: int
    t: float
    bodies: dict[str, Raw]  # left undecoded, so that a fault in another body does not matter


class _Body(Struct):
    p: tuple[float, float, float]
    q: tuple[float, float, float, float]


_decode_version = msgspec.msgpack.Decoder(_Versioned).decode
_decode_message = msgspec.msgpack.Decoder(_Message).decode
_decode_body = msgspec.msgpack.Decoder(_Body).decode


def encode_poses(seq: int, t: float, bodies: Bodies) -> bytes:
    """`bodies` maps each visible body's name to its position and quaternion."""
    poses = {
        name: {"p": [float(x) for x in position], "q": [float(x) for x in quaternion]}
        for name, (position, quaternion) in bodies.items()
    }
    return msgspec.msgpack.encode({"v": VERSION, "seq": int(seq), "t": float(t), "bodies": poses})


def parse_pose(data: bytes, body: str, received: float) -> PoseFrame:
    """The frame that `data` holds for `body`. Raises BadPoseMessage with the reason."""
    if len(data) > MAX_MESSAGE_BYTES:
        raise BadPoseMessage(f"it is over the limit of {MAX_MESSAGE_BYTES} bytes")
    try:
        version = _decode_version(data).v
        message = _decode_message(data) if version == VERSION else None
        pose = _decode_body(message.bodies[body]) if message and body in message.bodies else None
    except (msgspec.DecodeError, UnicodeDecodeError, RecursionError) as error:
        raise BadPoseMessage(f"it is not a pose message ({error})") from error
    if message is None:
        raise BadPoseMessage(f"it has version {version}, and this dgpmpc reads version {VERSION}")
    if not all(map(math.isfinite, (message.t, *(pose.p + pose.q if pose else ())))):
        raise BadPoseMessage("it holds a number that is not finite")
    if pose is None:
        names = tuple(name[:MAX_NAME_LENGTH] for name in islice(message.bodies, MAX_NAMES_LISTED))
        return PoseFrame(received, message.seq, message.t, other_bodies=names)
    return PoseFrame(received, message.seq, message.t, pose.p, pose.q)


def decode_pose(data: bytes, body: str, received: float) -> PoseFrame | None:
    """As `parse_pose`, with None for a message that is malformed, oversized or not finite."""
    try:
        return parse_pose(data, body, received)
    except BadPoseMessage:
        return None
