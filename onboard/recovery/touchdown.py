"""Noticing the floor, whose height is never sure, and how hard the vehicle met it."""

import math

from models.vehicle import GRAVITY
from onboard.calibration.pose import Pose
from onboard.recovery.motion_filter import MotionFilter
from onboard.recovery.room import Room
from onboard.supervisor.conditions import Condition, Findings
from onboard.supervisor.pose_screen import Motion

STALL_DISTANCE = 0.01
KNOWN_FLOOR = 0.025  # this near the height of take-off, a short stall is the floor
STALL_ON_KNOWN_FLOOR, STALL_ELSEWHERE = 0.09, 0.5
UNLOADED_TIME = 0.35  # for less thrust to show: a hover that is about to sink has stalled too
CONTACT_HEIGHT, CONTACT_LEAD = 0.01, 0.06  # m and s
CONTACT_THRUST = 0.8  # of hover thrust, which ground effect cannot make up for
SINKING_AFTER = 0.4  # sooner, a descent may still be the hover or the climb that it began with
LEDGE = 0.15  # if the arena reaches further below the take-off, the floor may too
HARD_TOUCHDOWN = 1.0


def meets_floor(motion: Motion, pose: Pose, floor: float) -> bool:
    """Whether thrust must now stay under `CONTACT_THRUST`, unless the poses show a lower floor.

    An estimate sinks on through the floor, and to brake that would lift the vehicle off again.
    """
    height = motion.position[2] + CONTACT_LEAD * motion.velocity[2] - floor
    return height < CONTACT_HEIGHT and pose.position[2] > floor - KNOWN_FLOOR


def was_seen_down(pose: Pose, room: Room, descending_since: float) -> bool:
    """Whether the last pose shows a descent so far done that thrust could only undo it."""
    return (
        abs(pose.position[2] - room.floor) < KNOWN_FLOOR
        and pose.t > descending_since + SINKING_AFTER
        and room.floor - room.lowest_floor < LEDGE
    )


def hard_touchdown(estimate: MotionFilter, room: Room, motors_stop: bool) -> Findings:
    """At any contact with the floor, and as the motors stop: in the air, that is a fall."""
    state, speed = estimate.state, 0.0
    on_floor = state.z < room.floor + KNOWN_FLOOR and room.floor - room.lowest_floor < LEDGE
    if on_floor:
        speed = estimate.speed_above(room.floor + KNOWN_FLOOR)
    elif motors_stop:
        speed = estimate.speed_above(state.z + KNOWN_FLOOR)
    if speed <= HARD_TOUCHDOWN:
        return {}
    return {Condition.HARD_TOUCHDOWN: f"it touched down at about {speed:.1f} m/s"}


def fall(estimate: MotionFilter, room: Room) -> Findings:
    """For motors that are cut in the air: v² + 2gh."""
    state, height = estimate.state, max(estimate.state.z - room.floor, 0.0)
    speed = math.sqrt(abs(state.vxy) ** 2 + state.vz**2 + 2 * GRAVITY * height)
    if speed <= HARD_TOUCHDOWN:
        return {}
    cause = f"the motors stop {height:.2f} m up, so it touches down at about {speed:.1f} m/s"
    return {Condition.HARD_TOUCHDOWN: cause}


class TouchdownDetector:
    """The floor is where a descent stalls.

    Away from the height of take-off an updraught could do the same, so there the stall must last,
    with far less thrust than hovering takes.
    """

    def __init__(self, takeoff_height: float) -> None:
        self._takeoff_height = takeoff_height
        self._height = self._since = self._unloaded_since = math.inf

    def is_down(self, t: float, height: float, unloaded: bool) -> bool:
        """`t` and `height` are the last accepted pose's."""
        self._unloaded_since = min(self._unloaded_since, t) if unloaded else math.inf
        if abs(height - self._height) > STALL_DISTANCE:
            self._height, self._since = height, t
        if abs(height - self._takeoff_height) < KNOWN_FLOOR:
            return t - self._since >= STALL_ON_KNOWN_FLOOR
        return t - self._unloaded_since >= UNLOADED_TIME and t - self._since >= STALL_ELSEWHERE
