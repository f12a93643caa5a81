"""Decides in flight which poses to believe. Plain scalar code: it sees every pose."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from firmware_bridge.messages import PoseFrame
from models.arrays import Quaternion, Vector3
from onboard.calibration.pose import Pose
from onboard.calibration.pose_clock import PoseClock

NEIGHBOURS = 0.075  # frames at most this far apart in time have no gap between them
SETTLE_TIME = 0.25  # after a gap, until the poses are fit to learn from
JUMP = 0.04  # m between neighbours, beyond what the speed explains
SPEED_MARGIN = 1.5
# After a gap of τ, a pose may differ from the estimate by this much: m + m/s·τ + m/s²·τ².
GATE = (0.08, 0.4, 2.0)
TURN_GATE = (0.4, 10.0, 1.2)  # rad + rad/s·τ, and its cap, which is under a quarter turn
SMALL_TURN = 2 * math.sin(TURN_GATE[0] / 4)  # as a distance between quaternions
NEAR_TAKEOFF = 0.05
TUMBLE = math.radians(90)  # a jet can throw a vehicle to 80°, and it comes back
ORIGIN = (0.0, 0.0, 0.0)


class Motion(NamedTuple):
    """The estimate at one time."""

    t: float
    position: Vector3
    velocity: Vector3


class TakeoffPose(NamedTuple):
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

    def __init__(self, clock: PoseClock, takeoff: TakeoffPose, t: float) -> None:
        self._clock, self._takeoff = clock, takeoff
        # The last accepted pose.
        self.t, self.position, self.quaternion = t, takeoff.position, takeoff.quaternion
        self.unbroken_since = t  # no gap among the accepted poses since then
        self.rejection = ""  # why the last rejected pose of this step was
        self._seen_t, self._seen_position = t, takeoff.position
        self._seen_quaternion: Quaternion | None = None
        self._displacement: Vector3 = ORIGIN

    @property
    def pose(self) -> Pose:
        return Pose(self.t, self.position, self.quaternion)

    @property
    def has_settled(self) -> bool:
        """Whether the poses ran unbroken for a while, up to the last one."""
        return self.t - self.unbroken_since >= SETTLE_TIME

    def sift(
        self, frames: Sequence[PoseFrame], estimate: Motion
    ) -> tuple[list[Pose], tuple[float | None, ...]]:
        """One step's accepted poses, and for each frame its time, or None if it was not used."""
        self.rejection = ""
        speed = math.hypot(*estimate.velocity) + SPEED_MARGIN
        poses: list[Pose] = []
        times: list[float | None] = []
        for frame, t in zip(frames, self._clock.times_of(frames), strict=True):
            pose = None if t is None else self._accept(t, frame, estimate, speed)
            if pose is not None:
                poses.append(pose)
            times.append(None if pose is None else pose.t)
        return poses, tuple(times)

    def _accept(self, t: float, frame: PoseFrame, estimate: Motion, speed: float) -> Pose | None:
        position = frame.position
        if position is None or t <= self.t:
            return None
        seen_t, seen = self._seen_t, self._seen_position
        if position == seen and self._is_frozen(position, frame):
            if t - seen_t > NEIGHBOURS:  # a publisher may well repeat a frame or two
                self.rejection = "the pose is frozen at one value"
            return None
        self._seen_t, self._seen_position, self._seen_quaternion = t, position, frame.quaternion
        follows = False
        is_neighbour = t - seen_t <= NEIGHBOURS
        if is_neighbour and math.dist(position, seen) <= JUMP + speed * (t - seen_t):
            follows = seen_t == self.t
        elif is_neighbour:
            x, y, z = self._displacement
            self._displacement = (
                x + position[0] - seen[0],
                y + position[1] - seen[1],
                z + position[2] - seen[2],
            )
        if not follows and not self._is_within_gate(t, position, estimate):
            self.rejection = f"the position jumped by {math.dist(position, self.position):.3g} m"
            return None
        quaternion = unit_quaternion(frame)
        if quaternion is None:
            self.rejection = "the quaternion is not of unit length"
            return None
        gap = t - self.t
        if math.dist(quaternion, self.quaternion) > SMALL_TURN:
            turn = turn_between(quaternion, self.quaternion)
            if turn > min(TURN_GATE[0] + TURN_GATE[1] * gap, TURN_GATE[2]):
                self.rejection = f"the orientation flipped by {math.degrees(turn):.0f}°"
                return None
        if gap > NEIGHBOURS:
            self.unbroken_since = t
        self.t, self.position, self.quaternion = t, position, quaternion
        self._displacement = ORIGIN
        return Pose(t, position, quaternion)

    def _is_frozen(self, repeated: Vector3, frame: PoseFrame) -> bool:
        takeoff = self._takeoff
        if takeoff.exact and repeated[2] < takeoff.position[2] + NEAR_TAKEOFF:
            return False
        return takeoff.noisy or frame.quaternion == self._seen_quaternion

    def _is_within_gate(self, t: float, position: Vector3, estimate: Motion) -> bool:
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
