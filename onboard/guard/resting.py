"""Where the vehicle stands, by the guard's own poses."""

from collections import deque
from collections.abc import Sequence
from statistics import median

from firmware_bridge.messages import PoseFrame
from onboard.calibration.pose import Pose
from onboard.calibration.pose_clock import PoseClock
from onboard.supervisor.pose_screen import PoseScreen, TakeoffPose, turn_between, unit_quaternion

RESTING_POSES, OLDEST = 40, 1.0


class RestingPoses:
    """The last poses before the motors start."""

    def __init__(self, latency: float) -> None:
        self.clock = PoseClock(latency)
        self.poses: deque[Pose] = deque(maxlen=RESTING_POSES)

    def observe(self, frames: Sequence[PoseFrame]) -> None:
        for frame, t in zip(frames, self.clock.times_of(frames), strict=True):
            if t is not None and frame.position and (quaternion := unit_quaternion(frame)):
                self.poses.append(Pose(t, frame.position, quaternion))

    def screen(self, now: float) -> PoseScreen | None:
        """For a take-off from here, if the poses are recent."""
        if not self.poses or now - self.poses[-1].t >= OLDEST:
            return None
        return PoseScreen(self.clock, _takeoff_pose(list(self.poses)), self.poses[-1].t)


def _takeoff_pose(rest: Sequence[Pose]) -> TakeoffPose:
    """By medians, so that a stray pose does not count."""
    positions, orientations = [pose.position for pose in rest], [pose.quaternion for pose in rest]
    x, y, z = map(median, zip(*positions, strict=True))
    orientation = min(
        orientations[::5], key=lambda one: sum(turn_between(one, other) for other in orientations)
    )
    different = len(set(positions))
    exact = different == len(set(orientations)) == 1
    return TakeoffPose((x, y, z), orientation, different > 0.8 * len(rest), exact)
