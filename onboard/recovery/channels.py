"""The recovery's Kalman equations, for the level channel (complex) and the upward one at once."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from models.vehicle import GRAVITY

LEVEL, UP = range(2)
STATES = POSITION, VELOCITY, PUSH, GAINED, BIAS, DRIFT_GAIN, SCALE, LATENCY, OFFSET = range(9)
# Standard deviations of the states: at first, and of their random walks over a second.
PRIOR = (
    (0.01, 0.02, 0.5, 0.0, 0.3, 0.2, 0.07, 0.03, 1.0),
    (0.01, 0.02, 0.5, 0.0, 0.3, 0.0, 0.02, 0.03, 1e4),
)
WALK = (
    (0.0, 0.5, 3.0, 0.5, 0.08, 0.0, 0.0, 0.0, 0.015),
    (0.0, 0.5, 3.0, 0.5, 0.03, 0.0, 0.0, 0.0, 0.2),
)
USUAL_DRIFT_GAIN = 0.35  # 1/s; the stock filter has 0.4, and `kalman` none
POSE_STD, POSE_STD_PER_AGE_SQUARED = 0.003, 2.0
LATENCY_STD_AFTER_GAP = 0.06  # the publisher may have restarted
ACCELEROMETER_WALK = 0.07  # m/s over a second
BAROMETER_STD = 0.15
SURPRISE, SHOCK = 4.0, 0.5  # standard deviations that mean a shock, and its m/s
UNKNOWN = 1e18  # the variance of what was not measured

Pair = tuple[complex, float]  # level and upward

_UNIT = np.eye(len(STATES), dtype=complex)
_GROWTH = np.square(WALK)[:, :, None] * _UNIT
_GROWTH[:, VELOCITY, GAINED] = _GROWTH[:, GAINED, VELOCITY] = _GROWTH[:, GAINED, GAINED]
_COMPARED = _UNIT[[BIAS, POSITION]] + _UNIT[OFFSET]


@dataclass
class Channels:
    """p' = v, v' = the model's acceleration + the push d, which is a random walk.

    u is the velocity gained since the last sample. The firmware reports its mean acceleration a
    over that span Δ, so u = ((1 + c)·a + b)·Δ; a complex c also turns. A tilt filter that takes
    acceleration for tilt hides part of it and tilts the vehicle by as much: b' = d' = k·a.

    Poses measure p − latency·v. Upward, the barometer measures p + offset; on the level,
    g·(the poses' tilt − the firmware's) measures b + offset.
    """

    mean: np.ndarray  # (2, 9)
    covariance: np.ndarray  # (2, 9, 9)

    @classmethod
    def at(cls, xy: complex, z: float) -> Self:
        mean = np.zeros((2, len(STATES)), complex)
        mean[:, POSITION], mean[LEVEL, DRIFT_GAIN] = (xy, z), USUAL_DRIFT_GAIN
        return cls(mean, np.square(PRIOR)[:, :, None] * _UNIT)

    def advance(self, dt: float, position: Pair, velocity: Pair) -> None:
        """To where the model has moved the mean."""
        mean, step, noise = self.mean, _UNIT.copy(), _GROWTH * (dt / 2)
        mean[:, GAINED] += velocity - mean[:, VELOCITY]
        mean[:, POSITION], mean[:, VELOCITY] = position, velocity
        step[POSITION, VELOCITY] = step[VELOCITY, PUSH] = step[GAINED, PUSH] = dt
        step[POSITION, PUSH] = dt * dt / 2
        self.covariance = step @ (self.covariance + noise) @ step.T + noise

    def see(self, position: Pair, age: float, after_gap: bool) -> None:
        rows = np.zeros_like(self.mean)
        rows[:, :PUSH], rows[:, LATENCY] = (1, -age), -self.mean[:, VELOCITY]
        if after_gap:
            self.covariance[:, LATENCY, LATENCY] += LATENCY_STD_AFTER_GAP**2
        variance = (POSE_STD + POSE_STD_PER_AGE_SQUARED * age * age) ** 2
        innovation, cross, expected = self._innovation(rows, position)
        squares = abs(innovation) ** 2
        if (shock := squares > SURPRISE**2 * (expected + variance)).any():
            self.covariance[:, POSITION, POSITION] += shock * squares
            self.covariance[:, VELOCITY, VELOCITY] += shock * SHOCK**2
            innovation, cross, expected = self._innovation(rows, position)
        self._correct(innovation, cross, expected + variance)

    def feel(self, span: float, acceleration: Pair) -> None:
        """A shock between two readings is missed, so a sample that surprises counts for less."""
        self._drift(gained := span * np.array(acceleration))
        rows = np.zeros_like(self.mean)
        rows[:, GAINED : BIAS + 1] = 1, -span
        rows[:, DRIFT_GAIN], rows[:, SCALE] = gained * span / 2, -gained
        innovation, cross, expected = self._innovation(rows, gained)
        total = np.maximum(expected + ACCELEROMETER_WALK**2 * span, abs(innovation / SURPRISE) ** 2)
        self._correct(innovation, cross, total)
        self._restart_gain()

    def miss(self, span: float) -> None:
        """In place of `feel`. The tilt filter has drifted all the same."""
        self._drift(self.mean[:, GAINED] - span * self.mean[:, BIAS])
        self._restart_gain()

    def compare(self, tilt_error: tuple[complex, float] | None, altitude: float | None) -> None:
        """`tilt_error` has its standard deviation. A leap of the altitude is the offset's."""
        error, std = tilt_error or (0j, UNKNOWN**0.5)
        measured, noise = (GRAVITY * error, altitude or 0.0), [(GRAVITY * std) ** 2, UNKNOWN]
        if altitude is not None:
            noise[UP], leap = BAROMETER_STD**2, abs(altitude - _COMPARED[UP] @ self.mean[UP])
            if leap > SURPRISE * BAROMETER_STD:
                self.covariance[UP, OFFSET, OFFSET] += min(leap, PRIOR[UP][OFFSET]) ** 2
        innovation, cross, expected = self._innovation(_COMPARED, measured)
        self._correct(innovation, cross, expected + noise)

    def _drift(self, gained: np.ndarray) -> None:
        step = _UNIT.copy()
        step[BIAS, DRIFT_GAIN] = step[PUSH, DRIFT_GAIN] = gained[LEVEL]
        self.mean[LEVEL] = step @ self.mean[LEVEL]
        self.covariance[LEVEL] = step @ self.covariance[LEVEL] @ step.conj().T

    def _restart_gain(self) -> None:
        self.mean[:, GAINED] = self.covariance[:, GAINED] = self.covariance[:, :, GAINED] = 0.0

    def _innovation(self, rows: np.ndarray, measured: Any) -> tuple[np.ndarray, ...]:
        """y − Hx, PHᴴ and HPHᴴ."""
        cross = np.matvec(self.covariance, conjugate := rows.conj())
        return measured - np.vecdot(conjugate, self.mean), cross, np.vecdot(conjugate, cross).real

    def _correct(self, innovation: np.ndarray, cross: np.ndarray, variance: np.ndarray) -> None:
        gain = cross / variance[:, None]
        self.mean += gain * innovation[:, None]
        self.mean.imag[LEVEL, DRIFT_GAIN] = 0.0  # a drift does not turn
        self.covariance -= gain[:, :, None] * cross.conj()[:, None]
