"""Counting presses of Ctrl-C."""

import math
import time

SAME_PRESS = 0.25  # `timeout`, pixi and poe pass the signal on, so that one press arrives twice


class Presses:
    def __init__(self) -> None:
        self.count = 0
        self._last = -math.inf

    def note(self) -> None:
        """A SIGINT has come."""
        if (now := time.monotonic()) - self._last > SAME_PRESS:
            self.count, self._last = self.count + 1, now
