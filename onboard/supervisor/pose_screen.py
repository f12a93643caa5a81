"""Decides in flight which poses to believe. Plain scalar code: it sees every pose."""

import math
from typing import NamedTuple

from firmware_bridge.messages import PoseFrame
from models.arrays import Vector3
from onboard.supervisor.clock import PublisherClock

Quaternion = tuple[float, float, float, float]

NEIGHBOURS = 0.075  # frames at most this far apart in time have no gap between them
JUMP = 0.04  # m between neighbours, beyond what the speed explains
SPEED_MARGIN = 1.5
# After a gap of τ, a pose may miss the estimate by this much: m + m/s·τ + m/s²·τ².
GATE = (0.08, 0.4, 2.0)
TURN_GATE = (0.4, 10.0, 1.2)  # rad + rad/s·τ, and its cap, which is under a quarter turn
NEAR_STAND = 0.05
ORIGIN = (0.0, 0.0, 0.0)


class Motion(NamedTuple):
    """The estimate at one time."""

    t: float
    position: Vector3
    velocity: Vector3


class Stand(NamedTuple):
    """Where the vehicle stood when the pre-flight checks passed."""

    position: Vector3
    quaternion: Quaternion
    noisy: bool  # the position varies even at rest, so one that repeats is frozen
    exact: bool  # nothing varies at rest, as in a simulator without noise


def unit_quaternion(frame: PoseFrame) -> Quaternion | None:
    """The frame's orientation, or None if it has none or it is no rotation."""
    if frame.quaternion is None:
        return None
    x, y, z, w = frame.quaternion
    norm = math.hypot(x, y, z, w)
    return (x / norm, y / norm, z / norm, w / norm) if 0.9 < norm < 1.1 else None


def turn_between(a: Quaternion, b: Quaternion) -> float:
    return 2 * math.acos(min(abs(a[0] * b[0] + a[1] * b[1] + a[2] * b[2] + a[3] * b[3]), 1.0))


def uprightness(quaternion: Quaternion) -> float:
    """The cosine of the tilt: the world z component of the body z axis."""
    return 1 - 2 * (quaternion[0] ** 2 + quaternion[1] ** 2)


class PoseScreen:
    """Rejects poses that are out of order, frozen, flipped or displaced.

    A pose that continues the last accepted one is accepted, whatever the estimate says. Any other
    must lie within a gate around the estimate, which widens with time. While the stream is known
    to have jumped and not jumped back, the gate stays under half of that jump: a lasting jump is
    a loss of poses, not a new position.
    """

    def __init__(self, clock: PublisherClock, latency: float, stand: Stand, t: float) -> None:
        self._clock, self._latency, self._stand = clock, latency, stand
        # The last accepted pose.
        self.t, self.position, self.quaternion = t, stand.position, stand.quaternion
        self.unbroken_since = t  # no gap among the accepted poses since then
        self.rejection = ""  # why the last rejected pose of this step was
        self._seen_t, self._seen_position = t, stand.position
        self._seen_quaternion: Quaternion | None = None
        self._displacement: Vector3 = ORIGIN

    def accept(self, frame: PoseFrame, estimate: Motion) -> bool:
        """If true, `t`, `position` and `quaternion` are now this frame's."""
        sent = self._clock.time_of(frame)
        position = frame.position
        if sent is None or position is None or (t := sent - self._latency) <= self.t:
            return False
        if position == self._seen_position and self._is_frozen(position, frame):
            self.rejection = "the pose is frozen at one value"
            return False
        self._seen_quaternion = frame.quaternion
        if not self._is_reachable(t, position, estimate):
            self.rejection = f"the position jumped by {math.dist(position, self.position):.3g} m"
            return False
        quaternion = unit_quaternion(frame)
        if quaternion is None:
            self.rejection = "the quaternion is not of unit length"
            return False
        turn = turn_between(quaternion, self.quaternion)
        if turn > min(TURN_GATE[0] + TURN_GATE[1] * (t - self.t), TURN_GATE[2]):
            self.rejection = f"the orientation flipped by {math.degrees(turn):.0f}°"
            return False
        if t - self.t > NEIGHBOURS:
            self.unbroken_since = t
        self.t, self.position, self.quaternion = t, position, quaternion
        self._displacement = ORIGIN
        return True

    def _is_frozen(self, repeated: Vector3, frame: PoseFrame) -> bool:
        stand = self._stand
        if stand.exact and repeated[2] < stand.position[2] + NEAR_STAND:
            return False
        return stand.noisy or frame.quaternion == self._seen_quaternion

    def _is_reachable(self, t: float, position: Vector3, estimate: Motion) -> bool:
        seen_t, seen = self._seen_t, self._seen_position
        self._seen_t, self._seen_position = t, position
        reach = JUMP + (math.hypot(*estimate.velocity) + SPEED_MARGIN) * (t - seen_t)
        if t - seen_t > NEIGHBOURS:
            self._displacement = ORIGIN
        elif math.dist(position, seen) > reach:
            x, y, z = (
                d + p - s for d, p, s in zip(self._displacement, position, seen, strict=True)
            )
            self._displacement = (x, y, z)
        elif seen_t == self.t:
            return True
        gap = t - self.t
        gate = GATE[0] + (GATE[1] + GATE[2] * gap) * gap
        jump = math.hypot(*self._displacement)
        if jump > GATE[0]:
            gate = min(gate, max(GATE[0], jump / 2))
        ahead = t - estimate.t
        expected = [
            p + v * ahead for p, v in zip(estimate.position, estimate.velocity, strict=True)
        ]
        return math.dist(position, expected) <= gate
