"""Feeding the firmware's Kalman filter with positions.

Orientations are never sent: a flipped rigid body would flip the vehicle.
"""

import math
from collections.abc import Sequence

from firmware_bridge.crazyflie import Connection
from firmware_bridge.crazyflie_setup import (
    ESTIMATOR_PARAMETER,
    absent_parameters,
    positioning_decks,
    set_parameters,
)
from firmware_bridge.errors import BridgeError
from firmware_bridge.messages import PoseFrame

MIN_FEED_INTERVAL = 0.018  # every other frame at 100 Hz; more would crowd the radio
MAX_SPEED = 5.0
JUMP_ALLOWANCE = 0.05
MAX_COORDINATE = 100.0  # the filter resets itself beyond this
FIRST_POSE_TIMEOUT = 3.0
SETTLE_TIME = 2.0
RESET_PARAMETER = "kalman.resetEstimation"
START_PARAMETERS = ("kalman.initialX", "kalman.initialY", "kalman.initialZ", "kalman.initialYaw")
RESET_PULSE = 0.1


class PositionFeed:
    """Picks the frames to pass on. The guard offers them, and the sender's thread takes them."""

    def __init__(self) -> None:
        self.latest: PoseFrame | None = None
        self._taken: PoseFrame | None = None

    def offer(self, frame: PoseFrame, airborne: bool) -> bool:
        """Keep `frame` unless it is too soon, old, a jump or frozen in flight."""
        if frame.position is None or max(map(abs, frame.position)) > MAX_COORDINATE:
            return False
        if (last := self.latest) and last.position:
            elapsed = frame.received - last.received
            moved = math.dist(frame.position, last.position)
            if (
                elapsed < MIN_FEED_INTERVAL
                or -1.0 < frame.sent - last.sent <= 0.0  # further back, the publisher restarted
                or moved > JUMP_ALLOWANCE + MAX_SPEED * elapsed
                or (airborne and moved == 0.0)
            ):
                return False
        self.latest = frame
        return True

    def send(self, connection: Connection) -> None:
        frame = self.latest
        if frame is not self._taken and frame and frame.position:
            self._taken = frame
            connection.send_position(frame.position)


def first_pose(connection: Connection, feed: PositionFeed) -> tuple[float, float, float, float]:
    """Wait for a pose, and return x, y, z and the heading."""
    connection.wait(lambda: feed.latest is not None, FIRST_POSE_TIMEOUT)
    frame = feed.latest
    if not (frame and frame.position and frame.quaternion):
        raise BridgeError(
            "no pose in metres came to start the firmware's Kalman filter from; "
            "check the publisher, [mocap] endpoint and [mocap] body"
        )
    x, y, z, w = frame.quaternion
    return *frame.position, math.atan2(2 * (w * z + x * y), w * w + x * x - y * y - z * z)


def start_kalman_filter(connection: Connection, feed: PositionFeed, pose: Sequence[float]) -> None:
    """Reset the filter to `pose`, from `first_pose`, and feed it until it has settled."""

    def keep_feeding(duration: float) -> None:
        def feed_once() -> bool:
            feed.send(connection)
            return False

        connection.wait(feed_once, duration)

    if positioning_decks(connection):
        return  # the pre-flight checks refuse this, so the deck's own estimate is left alone
    if lacking := absent_parameters(connection, (ESTIMATOR_PARAMETER, RESET_PARAMETER)):
        raise BridgeError(
            f"the firmware lacks {' and '.join(lacking)}, so it has no Kalman filter; "
            'set [link] estimator = "complementary"'
        )
    start = dict(zip(START_PARAMETERS, pose, strict=True))
    for name in absent_parameters(connection, START_PARAMETERS):
        del start[name]
    set_parameters(connection, start)
    for level in (1, 0):
        set_parameters(connection, {RESET_PARAMETER: level}, check=False)  # it clears itself
        keep_feeding(RESET_PULSE)
    keep_feeding(SETTLE_TIME)
