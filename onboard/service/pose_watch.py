"""On the ground, whether poses arrive: so that `status` tells before anyone tries to fly."""

import math
import time

from firmware_bridge.addresses import NAME_CURE
from firmware_bridge.poses import PoseReceiver
from onboard.config.links import MocapConfig

SILENT_AFTER = 1.0


class PoseWatch:
    def __init__(self, settings: MocapConfig) -> None:
        self._settings = settings
        self._receiver: PoseReceiver | None = None
        self._heard = self._seen = -math.inf
        self._other_bodies: tuple[str, ...] = ()

    def update(self) -> None:
        """Take what has arrived, without waiting."""
        if self._receiver is None:
            self._receiver = PoseReceiver(self._settings.endpoint, self._settings.body)
        for frame in self._receiver.collect(time.monotonic())[0]:
            self._heard, self._other_bodies = frame.received, frame.other_bodies
            if frame.position is not None:
                self._seen = frame.received

    def pause(self) -> None:
        """A flight has its own subscription, and a second would double the traffic on its Wi-Fi."""
        if self._receiver is not None:
            self._receiver.close()
            self._receiver = None
        self._heard = self._seen = time.monotonic() if self.problem() is None else -math.inf

    def age(self) -> float | None:
        return time.monotonic() - self._seen if self._seen > -math.inf else None

    def problem(self) -> str | None:
        now = time.monotonic()
        if self._receiver and self._receiver.resolving:
            return f"the name in {self._settings.endpoint} is still being resolved"
        if self._receiver and (problem := self._receiver.name_problem):
            return f"[mocap] endpoint: {problem}; {NAME_CURE}"
        if now - self._heard > SILENT_AFTER:
            return f"no poses from {self._settings.endpoint}; start dgpmpc vicon"
        if now - self._seen > SILENT_AFTER:
            seen = ", ".join(map(repr, self._other_bodies)) or "none"
            return f"the body {self._settings.body!r} is not in view (seen: {seen})"
        return None
