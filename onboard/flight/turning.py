"""The heading to fly, from lift-off on."""

import math

import numpy as np

from models.arrays import Array
from onboard.missions.heading import turn_rate, turned_from
from onboard.missions.pieces import turn_duration
from onboard.missions.trajectory import TABLE_STEP

SETTLING_TIME = 0.3  # between the first turn and the mission
LEAD_ROWS = round(0.2 / TABLE_STEP)  # the firmware's yaw trails the rate that it is sent by this


def time_to_turn(start: float, heading: Array | None) -> float:
    """From the heading `start` to a mission's first."""
    if heading is None or math.isnan(heading[0]):
        return 0.0
    return turn_duration(math.remainder(heading[0] - start, math.tau)) + SETTLING_TIME


class Turning:
    """Holds `start`, turns in time for the mission, follows that, and holds its last heading."""

    def __init__(self, start: float, heading: Array | None, mission_start: float) -> None:
        """`mission_start` counts from lift-off."""
        self.lifted_at = math.inf
        self._start, self._wanted = start, heading
        if heading is not None:
            before = np.full(round(mission_start / TABLE_STEP), math.nan)
            before[-round(SETTLING_TIME / TABLE_STEP) :] = heading[0]
            self._wanted = np.concatenate([before, heading])
        self.shift_start(0.0)

    def shift_start(self, change: float) -> None:
        """The nose has turned out to point elsewhere."""
        self._start += change
        if self._wanted is not None:
            self._heading = turned_from(self._start, self._wanted)
            self._rate = turn_rate(self._heading)

    def stop(self, t: float) -> None:
        self._start, self._wanted = self.at(t)[0], None

    def at(self, t: float) -> tuple[float, float]:
        """The heading, and the rate to command."""
        if self._wanted is None:
            return self._start, 0.0
        place = max((t - self.lifted_at) / TABLE_STEP, 0.0)
        row = int(place)
        if row >= len(self._heading) - 1:
            return self._heading[-1].item(), 0.0
        rate = self._rate[row + LEAD_ROWS].item() if row + LEAD_ROWS < len(self._rate) else 0.0
        before, after = self._heading[row : row + 2].tolist()
        return before + (place - row) * (after - before), rate
