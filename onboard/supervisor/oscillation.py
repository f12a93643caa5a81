"""Notices that the vehicle swings about its reference, again and again."""

import math
from collections import deque
from typing import NamedTuple

from models.arrays import Vector3
from onboard.step.records import Event
from onboard.supervisor.conditions import CURES, Condition, Findings


class Ringing(NamedTuple):
    """So many swings in a row, each this large, and each within half a period of this length."""

    swings: int
    least: float
    longest: float


# Of the velocity error: 1.6 cm at 1 Hz. Slower errors come of the path and the wind.
SWAYING = Ringing(6, 0.1, 0.9)
# Of the tilt. Slow motors in a strong wind can tumble within seconds, so this is judged sooner.
ROCKING = Ringing(4, 0.15, 0.45)
DYING_AWAY = 0.5  # a swing under this share of the largest does not count
SLOW_LAG = 0.5  # errors that last longer are taken off first
SOFTENINGS = 2  # then it lands
SETTLE_TIME = 1.5  # after a softening
# Gusts alone swing the velocity by about this many seconds of their roughness, up to a limit.
GUST_SWING, MOST_GUST_SWING, ROUGHNESS_GAIN = 0.8, 0.35, 0.05


class _Swings:
    """Counts how often in a row one axis's error has gone from one side to the other."""

    def __init__(self, ringing: Ringing) -> None:
        self.ringing = ringing
        self._slow = self._side = 0.0
        self.count, self.first, self.last, self.peak = 0, 0.0, -math.inf, 0.0

    def add(self, t: float, dt: float, error: float, usual: float) -> None:
        self._slow += (error - self._slow) * dt / (dt + SLOW_LAG)
        error -= self._slow
        if t - self.last > self.ringing.longest:
            self.count, self.peak = 0, 0.0
        self.peak = max(self.peak, abs(error))
        least = max(self.ringing.least, usual, DYING_AWAY * self.peak)
        if abs(error) > least and error * self._side <= 0:
            self.first = self.first if self.count else t
            self.count, self._side, self.last = self.count + 1, error, t


class OscillationWatch:
    def __init__(self) -> None:
        self._softenings = 0
        self.report: Event | None = None  # for the end of a flight that rang
        self._residuals: deque[Vector3] = deque(maxlen=3)
        self._roughness = [0.0] * 3
        self._start(-math.inf)

    def feel(self, residual: Vector3) -> None:
        """Gusts make every axis of the residual rough. A loop that rings seldom does."""
        self._residuals.append(residual)
        if len(self._residuals) == 3:
            for axis, (first, middle, last) in enumerate(zip(*self._residuals, strict=True)):
                square = (first - 2 * middle + last) ** 2 / 6
                self._roughness[axis] += ROUGHNESS_GAIN * (square - self._roughness[axis])

    def check(self, t: float, dt: float, velocity_error: Vector3, tilt: complex = 0j) -> Findings:
        """`OSCILLATION` asks for a softer controller."""
        if t < self._not_before:
            return {}
        errors = (*velocity_error, tilt.real, tilt.imag)
        usual = min(GUST_SWING * math.sqrt(min(self._roughness)), MOST_GUST_SWING)
        for name, axis, error in zip("xyzxy", self._axes, errors, strict=True):
            axis.add(t, dt, error, usual * (axis.ringing is SWAYING))
            if axis.count >= axis.ringing.swings:
                hertz = (axis.count - 1) / (2 * (axis.last - axis.first))
                size = f"{100 * axis.peak / (math.tau * hertz):.0f} cm"
                if axis.ringing is ROCKING:
                    size = f"{math.degrees(axis.peak):.0f}° of tilt"
                self._start(t + SETTLE_TIME)
                return self._verdict(t, f"along {name} at {hertz:.1f} Hz, by {size}")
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
        self._axes = [_Swings(ringing) for ringing in (*[SWAYING] * 3, *[ROCKING] * 2)]
        self._not_before = not_before
