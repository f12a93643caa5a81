"""How the part of the residual that no map foresees behaves in time."""

import math
from typing import Annotated

import numpy as np
from msgspec import Meta, Struct

from models.arrays import Array

SAMPLE_PERIOD = 0.1  # of the residual
GUST_TIME_RANGE = (0.1, 3.0)
_Size = Annotated[float, Meta(ge=0.0, le=100.0)]


class AxisGusts(Struct, frozen=True):
    """A sample is s + g + noise, in m/s².

    The slow part s is a random walk that stays: Var[s(t + Δ) − s(t)] = drift²·Δ.
    The quick part g fades: Cov[g(t + Δ), g(t)] = gust_std²·exp(−Δ/gust_time).
    """

    drift: _Size
    gust_std: _Size
    gust_time: Annotated[float, Meta(ge=0.001, le=100.0)]
    noise_std: Annotated[float, Meta(ge=1e-3, le=100.0)]
    largest_surprise: _Size = 0.0  # an innovation up to this is usual, and no change of weight

    def __str__(self) -> str:
        return (
            f"{self.gust_std:.2g} m/s² that last {self.gust_time:.2g} s, a drift of "
            f"{self.drift:.2g} m/s^2.5, and noise of {self.noise_std:.2g} m/s²"
        )

    @property
    def kept(self) -> float:
        """The share of g that is left after one sample."""
        return math.exp(-SAMPLE_PERIOD / self.gust_time)

    @property
    def roughness(self) -> float:
        """The variance of g's second differences, over 6. For white noise that is its variance."""
        return self.gust_std**2 * (6 - 8 * self.kept + 2 * self.kept**2) / 6

    def steady_filter(self) -> tuple[float, float, float]:
        """The Kalman gains of s and g once they have settled, and the innovation's variance."""
        kept, walk = self.kept, self.drift**2 * SAMPLE_PERIOD
        renewed, ss, sg, gg = self.gust_std**2 * (1 - kept**2), 0.0, 0.0, 0.0
        for _ in range(300):
            ss, sg, gg = ss + walk, kept * sg, kept**2 * gg + renewed
            total = ss + 2 * sg + gg + self.noise_std**2
            slow, quick = (ss + sg) / total, (sg + gg) / total
            ss, sg, gg = ss - slow**2 * total, sg - slow * quick * total, gg - quick**2 * total
        return slow, quick, total


class GustModel(Struct, frozen=True):
    level: AxisGusts
    vertical: AxisGusts

    @property
    def axes(self) -> tuple[AxisGusts, AxisGusts, AxisGusts]:
        return self.level, self.level, self.vertical

    def each(self, name: str) -> Array:
        """One field for x, y and z."""
        return np.array([getattr(axis, name) for axis in self.axes])


# With no map, a jet is part of what is left, and it must be followed quickly and held.
_UNMAPPED = AxisGusts(drift=0.33, gust_std=0.0, gust_time=0.5, noise_std=0.08)
UNTRAINED_GUSTS = GustModel(_UNMAPPED, _UNMAPPED)
