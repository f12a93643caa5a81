"""Measures the error that is left in the poses' times."""

import math

from onboard.calibration.evidence import Sighting

MEMORY = 1.5
LONGEST_INTERVAL = 0.1
LEAST_SPEED = 0.15  # slower flight says little
MARGIN = 1.3  # so that chance, or cameras that are noisier on one axis, make no timing error
MOST_ERROR = 0.03
NOISE_SHARE = 0.4  # of a change's variance: it holds two poses' noise, and some of the filter's


class TimingFit:
    """A time that is wrong by δ moves the pose by v·δ, along the velocity and not across it.

    So τ² = Σ v²·(along² − across²) / Σ v⁴ over the poses' noise. That is taken from the change of
    the innovation, which leaves out what the model lacks.
    """

    def __init__(self) -> None:
        self._last = 0j, 0.0
        self._excess = self._weight = 0.0

    @property
    def error(self) -> float:
        """τ, the standard deviation."""
        square = max(self._excess, 0.0) / (self._weight + MEMORY * LEAST_SPEED**4)
        return min(math.sqrt(square), MOST_ERROR)

    def see(self, seen: Sighting) -> None:
        (xy, z), (vxy, vz) = seen.innovation, seen.velocity
        (last_xy, last_z), self._last = self._last, seen.innovation
        if seen.dt > LONGEST_INTERVAL:
            self._last = 0j, 0.0
            return
        xy, z, speed_squared = xy - last_xy, z - last_z, abs(vxy) ** 2 + vz * vz
        along = ((xy * vxy.conjugate()).real + z * vz) ** 2
        across = ((abs(xy) ** 2 + z * z) * speed_squared - along) / 2
        keep = 1 - seen.dt / MEMORY
        self._excess = keep * self._excess + seen.dt * NOISE_SHARE * (along - MARGIN * across)
        self._weight = keep * self._weight + seen.dt * speed_squared**2
