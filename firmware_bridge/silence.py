"""Time without a sign of life."""

import time

TELEMETRY_TIMEOUT = 1.0  # after as long without the radio the firmware deletes its log blocks


class Silence:
    """A pause of this whole process counts for little. Measure at least every `LONGEST_STEP`."""

    LONGEST_STEP = 0.25

    def __init__(self) -> None:
        self._signs = self._seen = 0
        self._duration = 0.0
        self._measured = time.monotonic()

    def interrupt(self) -> None:
        self._signs += 1

    def measure(self) -> float:
        now, signs = time.monotonic(), self._signs
        step = min(now - self._measured, self.LONGEST_STEP)
        self._duration = self._duration + step if signs == self._seen else 0.0
        self._seen, self._measured = signs, now
        return self._duration
