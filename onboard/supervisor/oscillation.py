"""Notices that the vehicle swings about its reference, again and again."""

import math

from models.arrays import Vector3
from onboard.records import Event
from onboard.supervisor.conditions import CURES, Condition, Findings

LEAST_SPEED = 0.1  # of the velocity error, in each swing: 1.6 cm at 1 Hz
LONGEST_SWING = 0.9  # half a period; slower errors come of the path and the wind
SWINGS = 6
DYING_AWAY = 0.5  # a swing under this share of the largest does not count
SLOW_LAG = 0.5  # errors that last longer are taken off first
SOFTENINGS = 2  # then it lands
SETTLE_TIME = 1.5  # after a softening


class _Swings:
    """Counts how often in a row one axis's error has gone from one side to the other."""

    def __init__(self) -> None:
        self._slow = self._side = 0.0
        self.count, self.first, self.last, self.peak = 0, 0.0, -math.inf, 0.0

    def add(self, t: float, dt: float, error: float) -> None:
        self._slow += (error - self._slow) * dt / (dt + SLOW_LAG)
        error -= self._slow
        if t - self.last > LONGEST_SWING:
            self.count, self.peak = 0, 0.0
        self.peak = max(self.peak, abs(error))
        if abs(error) > max(LEAST_SPEED, DYING_AWAY * self.peak) and error * self._side <= 0:
            self.first = self.first if self.count else t
            self.count, self._side, self.last = self.count + 1, error, t


class OscillationWatch:
    def __init__(self) -> None:
        self._softenings = 0
        self.report: Event | None = None  # for the end of a flight that rang
        self._start(-math.inf)

    def check(self, t: float, dt: float, velocity_error: Vector3) -> Findings:
        """`OSCILLATION` asks for a softer controller."""
        if t < self._not_before:
            return {}
        for name, axis, error in zip("xyz", self._axes, velocity_error, strict=True):
            axis.add(t, dt, error)
            if axis.count >= SWINGS:
                hertz = (axis.count - 1) / (2 * (axis.last - axis.first))
                size = 100 * axis.peak / (math.tau * hertz)
                self._start(t + SETTLE_TIME)
                return self._verdict(t, f"along {name} at {hertz:.1f} Hz, by {size:.0f} cm")
        return {}

    def _verdict(self, t: float, swing: str) -> Findings:
        if self._softenings == SOFTENINGS:
            return {Condition.LASTING_OSCILLATION: f"it still oscillates when softened, {swing}"}
        self._softenings += 1
        cause, cure = (
            f"it oscillated {swing}, and was flown more softly",
            CURES[Condition.OSCILLATION],
        )
        self.report = self.report or Event(t, Condition.OSCILLATION.value, cause, cure)
        return {Condition.OSCILLATION: f"it oscillates {swing}, so the controller is softened"}

    def _start(self, not_before: float) -> None:
        self._axes, self._not_before = (_Swings(), _Swings(), _Swings()), not_before
