"""When each pose was true, on our clock."""

from collections.abc import Sequence

from firmware_bridge.messages import PoseFrame
from onboard.calibration.frame_times import Frame, FrameTimes
from onboard.calibration.publisher_clock import PublisherClock

MOST_LOST = 8  # frames in a row; more are a gap


class PoseClock:
    def __init__(self, latency: float) -> None:
        """`latency` is the constant part of the delay, which no message shows."""
        self.publisher, self.frames, self._latency = PublisherClock(), FrameTimes(), latency
        self._last: PoseFrame | None = None

    def times_of(self, frames: Sequence[PoseFrame]) -> list[float | None]:
        """None for a duplicate, an overtaken frame, or one without the body."""
        known: list[Frame] = []
        places: list[tuple[int, float] | None] = []
        for frame in frames:
            sent = self.publisher.time_of(frame)
            if sent is None or frame.position is None:
                places.append(None)
                continue
            known += [*self._lost_before(frame), (frame.sent, frame.position)]
            places.append((len(known) - 1, sent - self._latency))
        lateness = self.frames.lateness(known)
        return [place and place[1] - lateness[place[0]] for place in places]

    def _lost_before(self, frame: PoseFrame) -> list[Frame]:
        """The frames that were counted and never came, or came without the body."""
        last, self._last = self._last, frame
        if last is None or (steps := frame.seq - last.seq) > MOST_LOST + 1:
            return []
        return [(last.sent + (frame.sent - last.sent) * n / steps, None) for n in range(1, steps)]
