"""Notices that commands may not be arriving, from the telemetry's gaps and its echo of thrust."""

import math
from collections import deque

from firmware_bridge.messages import Telemetry
from firmware_bridge.units import thrust_from_counts
from onboard.supervisor.conditions import Condition, Findings

OVERDUE = 0.16  # telemetry comes every 0.1 s
DROPOUT = 0.25  # so one lost sample is none
HELD_BACK = 0.11  # the age of a sample that a shorter dropout has kept in the firmware's queue
SETTLE_TIME = 0.3  # after a dropout, until the vehicle does again what it was told
ECHO_WITHIN, ECHO_TOLERANCE = 0.2, thrust_from_counts(1.5)


class RadioWatch:
    """A dropout is noticed late, so `is_clear` turns false at the first doubt."""

    def __init__(self, t: float) -> None:
        self.is_clear = True
        self.dropout_since: float | None = None  # the last sign of a sound link, while it lasts
        self._heard = self._obeyed = t
        self._echo: float | None = None
        self._sent: deque[tuple[float, float]] = deque()  # time and thrust
        self._ended = -math.inf

    def note(self, t: float, thrust: float) -> None:
        self._sent.append((t, thrust))
        while len(self._sent) > 1 and self._sent[1][0] < t - 1.0:
            self._sent.popleft()

    def check(self, t: float, samples: tuple[Telemetry, ...], findings: Findings) -> None:
        since, cause = None, ""
        for sample in samples:
            if sample.received - self._heard > (OVERDUE if sample.age > HELD_BACK else DROPOUT):
                since, cause = self._heard, _silence(sample.received - self._heard)
            self._heard = max(self._heard, sample.received)
            if not self._is_stuck(sample):
                self._obeyed = self._heard
            self._echo = sample.thrust
        if t - self._heard > DROPOUT:
            since, cause = self._obeyed, _silence(t - self._heard)
        elif self._obeyed < self._heard:
            since = self._obeyed - ECHO_WITHIN - OVERDUE
            cause = "the radio carries no commands: the firmware keeps an old thrust"
        self.dropout_since = since
        if since is not None:
            self._ended = t
            findings[Condition.RADIO_DROPOUT] = cause
        self.is_clear = t - self._heard < OVERDUE and t - self._ended > SETTLE_TIME

    def _is_stuck(self, sample: Telemetry) -> bool:
        """The firmware reports the thrust that it did before, and none like it was sent lately."""
        if not sample.thrust or sample.thrust != self._echo:
            return False
        for sent_at, thrust in reversed(self._sent):
            if abs(thrust - sample.thrust) < ECHO_TOLERANCE:
                return False
            if sent_at < sample.t - ECHO_WITHIN:
                break
        return True


def _silence(seconds: float) -> str:
    return f"the radio has been silent for {seconds:.2f} s, so commands may have been lost"
