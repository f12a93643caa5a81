"""The covariance of the estimator's [p, v, d], each of which has three axes."""

import math

import numpy as np
from scipy.linalg.lapack import dposv

from models.arrays import Array, Vector3
from onboard.config.control import EstimatorConfig


class MotionCovariance:
    def __init__(self, settings: EstimatorConfig) -> None:
        self._noise = settings.position_noise**2 * np.eye(3)
        self._growth = (
            np.diag(np.repeat([0, settings.acceleration_noise, settings.jerk_noise], 3)) ** 2
        )
        self._matrix = np.diag(np.repeat([settings.position_noise**2, 1.0, 1.0], 3))
        self._transition = np.eye(9)
        flat = self._transition.ravel()
        self._by_dt, self._by_half_square = flat[3:60:10], flat[6:30:10]

    @property
    def stds(self) -> tuple[float, float]:
        """Of position and of velocity, on the worst axis."""
        variances = self._matrix.diagonal().tolist()
        return math.sqrt(max(variances[:3])), math.sqrt(max(variances[3:6]))

    def advance(self, dt: float) -> None:
        """P ← FPFᵀ + Q, with F the triple integrator."""
        self._by_dt[:], self._by_half_square[:] = dt, 0.5 * dt * dt
        self._matrix = self._transition.dot(self._matrix).dot(self._transition.T)
        self._matrix += dt * self._growth

    def measure(self, blur: Vector3) -> Array:
        """The gain (9, 3) for a position whose noise has the covariance σ²I + blur·blurᵀ."""
        rows = self._matrix[:3]
        total = rows[:, :3] + self._noise
        if any(blur):
            total += np.multiply.outer(blur, blur)
        gain: Array = dposv(total, rows)[1].T
        left = self._matrix - gain.dot(rows)
        self._matrix = 0.5 * (left + left.T)
        return gain
