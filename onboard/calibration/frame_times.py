"""When each frame was exposed, from stamps that were taken on arrival."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np

from models.arrays import Vector3
from onboard.calibration.frame_grid import BURST_SHARE, SKIP_COST, FrameGrid, fit_grid

KEPT_STAMPS = 400
LONGEST_GAP = 1.0  # after a longer one, the cameras or the clock may have started anew
FIRST_FIT, FIT_EVERY = 12, 50  # frames
FIRST_SEARCHES, SEARCH_EVERY = 6, 16  # fits
EXACT_LATENESS = 1e-4  # stamps that are this near a grid are left as they are
EARLY_SHARE = 0.15  # of the mean lateness: how well the grid is known
STALL_COST, STALL_DURATION = 3.0, 0.03
LONGEST_LAG, DOUBT_TIME = 0.25, 2.0  # a grid that no stamp comes near for so long is not believed
BASELINE = 0.025  # of the velocity with which a pose is foreseen
FIRST_MISS, MISS_GAIN, OUTLIER = 0.002, 0.03, 9.0
MOST_EVIDENCE = 30.0  # for the grid or against it, as a log-likelihood

Frame = tuple[float, Vector3 | None]  # its stamp and position; None if it was counted and lost


class FrameTimes:
    """Puts frames back on the cameras' grid, for as long as the poses bear that out.

    A stamp that is over a period late may follow a stall, or a frame that was skipped. Later stamps
    tell which, and so does the pose whenever it matters: a moving vehicle has gone one step or two.
    """

    def __init__(self) -> None:
        self._last_stamp = -math.inf
        self._restart()

    def lateness(self, frames: Sequence[Frame]) -> list[float]:
        """By how much each stamp is late."""
        found, start = [], 0
        for index, (stamp, _) in enumerate(frames):
            if not 0 <= stamp - self._last_stamp < LONGEST_GAP:
                found += self._lateness(frames[start:index])
                start = index
                self._restart()
            self._last_stamp = stamp
        return found + self._lateness(frames[start:])

    def _restart(self) -> None:
        self.grid: FrameGrid | None = None
        self._stamps: deque[float] = deque(maxlen=KEPT_STAMPS)
        self._fits, self._fit_in = 0, FIRST_FIT
        self._on_grid, self._as_stamped = _Foresight(), _Foresight()
        self._position: Vector3 | None = None
        self._evidence = self._owed = 0.0
        self._on_time_at = self._doubted_until = -math.inf

    def _lateness(self, frames: Sequence[Frame]) -> list[float]:
        stamps, fresh = self._stamps, []
        before = stamps[-1] if stamps else -math.inf
        for index, (stamp, position) in enumerate(frames):
            if position is None or position != self._position:  # a repeat has no exposure
                fresh.append((index, stamp, position))
                stamps.append(stamp)
            self._position = position or self._position
        self._fit(len(fresh))
        found, grid = [0.0] * len(frames), self.grid
        if grid is None or grid.lateness < EXACT_LATENESS:
            return found
        latest, bounds = math.inf, []
        for _, stamp, _ in reversed(fresh):
            latest = min(stamp, latest - grid.period)
            bounds.append(latest)
        lost = 0
        for (index, stamp, position), bound in zip(fresh, reversed(bounds), strict=True):
            if position is None:
                lost += 1
                continue
            in_burst, before = stamp - before < BURST_SHARE * grid.period, stamp
            exposed, lost = min(self._exposure(grid, bound, position, in_burst, lost), stamp), 0
            if stamp - exposed < grid.period + grid.lateness / 2:
                self._on_time_at = stamp
            elif stamp - self._on_time_at > LONGEST_LAG and not in_burst:
                exposed, self._on_time_at, self._doubted_until = bound, stamp, stamp + DOUBT_TIME
            self._weigh(exposed, stamp, position)
            if self._evidence >= 0 and stamp > self._doubted_until:
                found[index] = stamp - exposed
        return found

    def _fit(self, frames: int) -> None:
        self._fit_in -= frames
        if self._fit_in <= 0:
            search = self._fits < FIRST_SEARCHES or self._fits % SEARCH_EVERY == 0
            self.grid = fit_grid(np.array(self._stamps), self.grid, search)
            self._fits, self._fit_in = self._fits + 1, min(len(self._stamps) // 2, FIT_EVERY)

    def _exposure(
        self, grid: FrameGrid, bound: float, position: Vector3, in_burst: bool, lost: int
    ) -> float:
        """The likeliest of the grid's times after the last frame's, and not after `bound`."""
        period, origin, sight = grid.period, grid.origin, self._on_grid
        latest = math.floor((bound - origin + EARLY_SHARE * grid.lateness) / period)
        if sight.t == -math.inf:
            return origin + period * latest
        first = round((sight.t - origin) / period) + 1 + lost
        if latest <= first:
            self._owed = 0.0
            return origin + period * min(first, round((bound - origin) / period))
        stall = max(STALL_COST + math.log(period / grid.lateness), STALL_COST)

        def late_cost(slot: int) -> float:
            late = 0.0 if in_burst else (latest - slot) * period
            return min(late / grid.lateness, stall + (late - period) / STALL_DURATION)

        def cost(slot: int) -> float:
            prior = self._owed if slot == first else SKIP_COST
            return prior + late_cost(slot) + sight.surprise(origin + period * slot, position)

        slot = min((first, first + 1, latest - 1, latest), key=cost)
        # Until a frame is on time again, each late one speaks for a skip that was missed.
        self._owed = self._owed + late_cost(first) - late_cost(first + 1) if slot == first else 0.0
        return origin + period * slot

    def _weigh(self, exposed: float, stamp: float, position: Vector3) -> None:
        on_grid, as_stamped = self._on_grid, self._as_stamped
        variance = min(on_grid.variance, as_stamped.variance)
        gain = as_stamped.surprise(stamp, position, variance)
        gain -= on_grid.surprise(exposed, position, variance)
        self._evidence = min(max(self._evidence + gain, -MOST_EVIDENCE), MOST_EVIDENCE)
        on_grid.add(exposed, position)
        as_stamped.add(stamp, position)


class _Foresight:
    """Foresees each position from the last ones, at a constant velocity."""

    def __init__(self) -> None:
        self.t, self.variance = -math.inf, FIRST_MISS**2  # of a miss, on one axis
        self._seen: deque[tuple[float, Vector3]] = deque()

    def surprise(self, t: float, position: Vector3, variance: float = 0.0) -> float:
        """−log of Student's density with 5 degrees of freedom, so that a glitch counts little."""
        return 4 * math.log1p(self._miss(t, position) / (5 * (variance or self.variance)))

    def add(self, t: float, position: Vector3) -> None:
        square = min(self._miss(t, position) / 3, OUTLIER * self.variance) + 1e-12
        self.variance += MISS_GAIN * (square - self.variance)
        self.t, seen = t, self._seen
        while seen and seen[-1][0] >= t:
            seen.pop()
        seen.append((t, position))
        while len(seen) > 2 and t - seen[1][0] >= BASELINE:
            seen.popleft()

    def _miss(self, t: float, position: Vector3) -> float:
        """Its square."""
        if len(self._seen) < 2:
            return 0.0
        (old_t, (old_x, old_y, old_z)), (last_t, (x, y, z)) = self._seen[0], self._seen[-1]
        ahead = (t - last_t) / (last_t - old_t)
        foreseen = x + ahead * (x - old_x), y + ahead * (y - old_y), z + ahead * (z - old_z)
        return min(math.dist(position, foreseen), 1e3) ** 2
