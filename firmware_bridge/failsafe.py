"""What is sent in place of the commands of a control loop that has fallen silent."""

import math

from firmware_bridge.messages import MOTORS_OFF, Command, Failsafe

STALE_AFTER = 0.35  # at 0.5 s the firmware levels out, and holds the last thrust
TELEMETRY_TIMEOUT = 1.0  # after as long without the radio the firmware deletes its log blocks


class FailsafeRule:
    """The last command while it is fresh, then a level descent, then motors off for good."""

    def __init__(self) -> None:
        self.engaged = False  # latched
        self.stale_at = -math.inf
        self._command, self._failsafe = MOTORS_OFF, Failsafe()
        self._descent_start: float | None = None
        self._stopped = False

    def give(self, now: float, command: Command, failsafe: Failsafe) -> None:
        self._command, self._failsafe = command, failsafe
        self.stale_at = now + STALE_AFTER
        self._descent_start = None

    def command(self, now: float) -> Command:
        if self._stopped or self._command.thrust <= 0:
            return MOTORS_OFF
        if now < self.stale_at:
            return self._command
        self.engaged = True
        if self._descent_start is None:
            self._descent_start = now
        # Latched, so that a loop that wakes up late cannot take off again.
        self._stopped = now - self._descent_start >= self._failsafe.duration
        return MOTORS_OFF if self._stopped else Command(thrust=self._failsafe.thrust)
