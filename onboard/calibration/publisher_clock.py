"""Maps the pose publisher's clock to ours."""

import math

from firmware_bridge.messages import PoseFrame

BLOCK = 0.5  # the least delay of each block measures the drift
LARGEST_DRIFT_STEP = 0.015  # more than this in one block is delay, or a step of the clock
DRIFT_GAIN = 0.3
DELAY_LEAK = 0.002  # s/s: a lasting delay is slowly taken for the new minimum
RESYNC_AFTER = 0.05  # only old times for this long: the publisher has a new clock


class PublisherClock:
    """Follows the lower envelope of received − sent, with its offset and its drift.

    The quickest messages are taken to arrive at once; `mocap.latency_s` holds what they really
    need. What is above the envelope is `delay`.
    """

    def __init__(self) -> None:
        self.delay = 0.0  # of the newest frame
        self.resets = 0
        self._newest: PoseFrame | None = None
        self._offset = self._drift = 0.0
        self._old_since = math.inf
        self._block_start = self._block_least = self._block_shift = 0.0

    def time_of(self, frame: PoseFrame) -> float | None:
        """When `frame` was sent, on our clock. None for a duplicate or an overtaken frame."""
        newest = self._newest
        if newest is None:
            self._synchronise(frame)
        elif frame.sent > newest.sent and frame.seq < newest.seq:
            self.resets += 1  # a restart, and its clock only happens to be ahead
            self._synchronise(frame)
        elif frame.sent > newest.sent:
            self._offset += self._drift * (frame.received - newest.received)
            self._follow(frame)
        elif frame.sent == newest.sent and frame.seq == newest.seq:
            return None
        else:
            self._old_since = min(self._old_since, frame.received)
            if frame.received - self._old_since < RESYNC_AFTER:
                return None
            self.resets += 1
            self._synchronise(frame)
        self._newest, self._old_since = frame, math.inf
        return frame.received - self.delay

    def _synchronise(self, frame: PoseFrame) -> None:
        self._offset, self.delay = frame.received - frame.sent, 0.0
        # The first block finds the envelope, so its shift says nothing of the drift.
        self._block_start, self._block_least, self._block_shift = frame.received, 0.0, math.inf

    def _follow(self, frame: PoseFrame) -> None:
        delay = frame.received - frame.sent - self._offset
        if delay < 0.0:
            self._offset = frame.received - frame.sent
            self._block_shift += delay
            delay = 0.0
        self.delay = delay
        if delay < self._block_least:
            self._block_least = delay
        length = frame.received - self._block_start
        if length < BLOCK:
            return
        if self._block_least < LARGEST_DRIFT_STEP:
            self._offset += self._block_least
            shift = self._block_shift + self._block_least
            if abs(shift) < LARGEST_DRIFT_STEP:
                self._drift += DRIFT_GAIN * shift / length
        else:
            self._offset += DELAY_LEAK * BLOCK
        self._block_start, self._block_least, self._block_shift = frame.received, math.inf, 0.0
