"""Two ways in which a vehicle tilts without being asked to: its filter drifts, and drag tips it.

Horizontal vectors are complex numbers x + iy. Both classes take arrays of them too.
"""

import cmath
from dataclasses import dataclass
from typing import Any

from models.vehicle import GRAVITY

# I over P of the firmware's rate and angle loops, in 1/s.
RATE_INTEGRAL, ANGLE_INTEGRAL = 2.0, 0.5


@dataclass(slots=True)
class FilterDrift:
    """True less estimated tilt, e' = k·(a/g − e), of a filter that takes acceleration for tilt.

    It is kept as e = k·(v − m)/g, with m the velocity low-passed: m' = k·(v − m).
    """

    slow_velocity: Any = 0j  # m

    def advance(self, dt: float, gain: float, velocity: Any) -> None:
        self.slow_velocity = self.slow_velocity + dt * gain * (velocity - self.slow_velocity)

    def per_gain(self, velocity: Any) -> Any:
        """e/k."""
        return (velocity - self.slow_velocity) / GRAVITY


@dataclass(slots=True)
class DragMoment:
    """The tilt command that is worth as much as the moment of the drag f, per `drag_tilt_gain`.

    The two integrals of the attitude loop take a lasting moment over, so it is
    s²/((s + 2)(s + 0.5))·f/g. They are in the body's frame, and so turn with it.
    """

    rate_integral: Any = 0j
    angle_integral: Any = 0j

    def mean(self, dt: float, drag: Any) -> Any:
        """What `advance` would give."""
        return DragMoment(self.rate_integral, self.angle_integral).advance(dt, drag)

    def turn(self, angle: float) -> None:
        factor = cmath.rect(1.0, angle)
        self.rate_integral = factor * self.rate_integral
        self.angle_integral = factor * self.angle_integral

    def advance(self, dt: float, drag: Any) -> Any:
        """The mean over `dt`, while the drag (m/s²) holds. By the trapezoidal rule."""
        first = (drag - self.rate_integral) / (1 + 0.5 * RATE_INTEGRAL * dt)
        second = (first - self.angle_integral) / (1 + 0.5 * ANGLE_INTEGRAL * dt)
        self.rate_integral = self.rate_integral + RATE_INTEGRAL * dt * first
        self.angle_integral = self.angle_integral + ANGLE_INTEGRAL * dt * second
        return second / GRAVITY
