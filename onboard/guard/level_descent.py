"""What is flown if the guard's own law fails. It shares no code with that law."""

import math
from collections.abc import Sequence

from firmware_bridge.messages import MOTORS_OFF, Command, PoseFrame
from firmware_bridge.units import MAX_THRUST

SINK = 0.4
DAMPING, LEARNING = 0.25, 0.3  # shares of the hover thrust for each m/s, and for each metre
MOST_ERROR = 0.6  # m/s, so that a stray pose does little
HOVER_MEMORY, RATE_SPAN, POSES_STALE = 2.0, 0.08, 0.3
BLIND_SHARE, BLIND_SINK = 0.97, 0.2  # of the hover thrust, and the least speed that this gives
DOWN_SHARE = 0.6  # of the first hover thrust: only a floor holds a vehicle at this


class LevelDescent:
    """thrust = h·(1 + k·e) and h' = h·kᵢ·e, where e = −sink − the raw poses' rate of climb."""

    def __init__(self, room_height: float) -> None:
        self._blind_time_left = room_height / BLIND_SINK
        self._hover = self._first_hover = 0.0
        self._noted_at = self._commanded_at = self._seen_at = -math.inf
        self._height = self._climb_rate = 0.0

    def note(self, now: float, command: Command) -> None:
        """Until it flies, the mean of what is sent stands for the thrust that hovers."""
        if self._commanded_at == -math.inf:
            lift = command.thrust * math.cos(command.roll) * math.cos(command.pitch)
            share = -math.expm1((self._noted_at - now) / HOVER_MEMORY)
            self._hover = max(self._hover + share * (lift - self._hover), 0.8 * lift)
            self._first_hover, self._noted_at = self._hover, now

    def see(self, frames: Sequence[PoseFrame]) -> None:
        for frame in frames:
            span = frame.received - self._seen_at
            if frame.position and span > RATE_SPAN and math.isfinite(height := frame.position[2]):
                self._climb_rate = (height - self._height) / span
                self._height, self._seen_at = height, frame.received

    def command(self, now: float) -> Command:
        dt, self._commanded_at = min(now - self._commanded_at, 0.1), now
        if now - self._seen_at < POSES_STALE:
            error = min(max(-SINK - self._climb_rate, -MOST_ERROR), MOST_ERROR)
            self._hover = min(self._hover * (1 + LEARNING * error * dt), MAX_THRUST)
            share = 1 + DAMPING * error
        else:
            self._blind_time_left -= dt
            share = BLIND_SHARE
        if self._hover < DOWN_SHARE * self._first_hover or self._blind_time_left < 0:
            return MOTORS_OFF
        return Command(thrust=min(share * self._hover, MAX_THRUST))
