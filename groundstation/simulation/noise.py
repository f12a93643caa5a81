"""Random numbers for the world, drawn in blocks, since a call of numpy costs more than a step."""

import math

import numpy as np

from models.arrays import Vector3

BLOCK = 1200
GUST_STEP = 0.02


class WhiteNoise:
    """The draws of `rng.standard_normal`, one at a time. Without `rng` they are all zero."""

    def __init__(self, rng: np.random.Generator | None) -> None:
        self._rng = rng
        self._block, self._index = [0.0] * BLOCK, BLOCK

    def draw(self) -> float:
        if self._index == BLOCK:
            self._index = 0
            if self._rng is not None:
                self._block = self._rng.standard_normal(BLOCK).tolist()
        self._index += 1
        return self._block[self._index - 1]

    def vector(self, std: float) -> Vector3:
        x = self.draw()  # one statement each, because C leaves the order of arguments open
        y = self.draw()
        z = self.draw()
        return std * x, std * y, std * z


class Gusts:
    """Three independent Ornstein-Uhlenbeck processes of unit variance.

    x⁺ = ρx + √(1 − ρ²)·ε with ρ = exp(−step/time_scale), interpolated between steps. The draws
    depend on the time alone, so every controller meets the same air.
    """

    def __init__(self, rng: np.random.Generator, time_scale: float) -> None:
        self._noise = WhiteNoise(rng)
        self._keep = math.exp(-GUST_STEP / time_scale)
        self._step = 0
        self._before = self._noise.vector(1.0)
        self._after = self._draw()

    def at(self, time: float) -> Vector3:
        """`time` never falls."""
        while time / GUST_STEP - self._step > 1:
            self._step += 1
            self._before = self._after
            self._after = self._draw()
        share = time / GUST_STEP - self._step
        ax, ay, az = self._before
        bx, by, bz = self._after
        return ax + share * (bx - ax), ay + share * (by - ay), az + share * (bz - az)

    def _draw(self) -> Vector3:
        keep = self._keep
        x, y, z = self._before
        dx, dy, dz = self._noise.vector(math.sqrt(1 - keep * keep))
        return keep * x + dx, keep * y + dy, keep * z + dz


class Bursts:
    """Pulses sin²(π·t/duration), with exponential pauses of the mean `interval` between them."""

    def __init__(self, rng: np.random.Generator, duration: float, interval: float) -> None:
        self._rng, self._duration, self._interval = rng, duration, interval
        self._start = rng.exponential(interval)

    def at(self, time: float) -> float:
        """`time` never falls."""
        while time > self._start + self._duration:
            self._start += self._duration + self._rng.exponential(self._interval)
        rise = math.sin(math.pi * max(time - self._start, 0.0) / self._duration)
        return rise * rise
