"""The reference of a live mission, which each goal bends without a jump."""

import math

import numpy as np

from models.arrays import Array, Vector3
from models.vehicle import GRAVITY
from onboard.config import Config
from onboard.flight.goal_checks import path_rows
from onboard.flight.route import LEG_GRID, Route, Router, quintic
from onboard.missions.feasibility import FLOOR_CLEARANCE
from onboard.missions.rounding import DETOUR_PACE, Legs, superposed, timed, window_for, with_waits
from onboard.missions.spec import MAX_DURATION, Live
from onboard.missions.trajectory import TABLE_STEP, Trajectory
from onboard.step.goals import Goal
from onboard.supervisor.conditions import Condition, Findings
from onboard.text.places import place_text

ACCELERATION = 3.0  # the most for a move or a stop, where the tilt limit allows
JOIN_TIMES = (0.4, 0.6, 0.9, 1.3, 2.0, 3.0, 4.5)
JOIN_ACCELERATION = 1.0  # on top of the path's own
OWN_GAP = 0.05  # from obstacles, for motion that no goal asked for
STOPPING_STRIDE = 5  # rows between the places that are tried for a stop


class LiveReference:
    """It always ends at rest in free space, so silence needs no action until the landing.

    A position is reached by `Legs`, added to what is left of the motion before. A path is flown on
    its own clock, and the difference from it dies away as a quintic.
    """

    def __init__(self, config: Config, mission: Live, t: float, position: Vector3) -> None:
        self._router, self._obstacles = Router(config, position), config.obstacles()
        self._low = np.add(config.arena.min, (0.0, 0.0, FLOOR_CLEARANCE))
        self._high = np.array(config.arena.max)
        self._speed_limit, self._silence = config.limits.speed, mission.silence_s
        self._speed = min(mission.speed, 0.7 * config.limits.speed)
        self._sideways = GRAVITY * math.tan(config.limits.tilt_rad)
        self._acceleration = min(ACCELERATION, 0.5 * self._sideways)
        self._window = window_for(self._speed, self._acceleration)
        self._began = self._start = self._heard = t
        self._rows = self._settling = np.tile([*position, *[0.0] * 6], (2, 1))  # from `_start`
        self._legs: Legs | None = None
        self._finishing = False

    @property
    def route(self) -> Route:
        return Route(Trajectory(self._rows), self._start, self._began - self._start)

    def update(self, t: float, goals: tuple[Goal, ...]) -> Findings:
        findings: Findings = {}
        for goal in goals:
            self._heard = t
            self._finishing |= goal.finish
            if not (self._finishing or self._follow(t, goal) or self._go(t, goal.positions[-1])):
                place = place_text(goal.positions[-1])
                findings[Condition.GOAL_REFUSED] = f"no way leads between the obstacles to {place}"
        at_rest = self._start + (len(self._rows) - 1) * TABLE_STEP
        if t >= at_rest and (self._finishing or t > self._began + MAX_DURATION):
            findings[Condition.MISSION_FLOWN] = ""
        elif t >= max(at_rest, self._heard) + self._silence:
            findings[Condition.GOALS_SILENT] = f"no goal came in {self._silence:g} s of hovering"
            findings[Condition.MISSION_FLOWN] = ""
        return findings

    def _rows_gone(self, t: float) -> int:
        return math.floor((t - self._start) / TABLE_STEP + 1e-6)

    def _go(self, t: float, position: Vector3) -> bool:
        if self._legs and tuple(self._legs.corners[-1]) == position:
            return True
        gone = self._rows_gone(t)
        if self._legs:
            cut_short = self._legs.rows(self._window, until=gone * TABLE_STEP)
            settling = _from_row(superposed(self._settling, cut_short), gone)
        else:
            rows = _from_row(self._rows, gone)
            stopped = self._stopped(rows, range(0, len(rows), STOPPING_STRIDE))
            settling = rows if stopped is None else stopped
        way = self._router.way(settling[-1, :3], np.array(position))
        if way is None:
            return False
        legs = timed(way, self._speed * (1.0 if len(way) == 2 else DETOUR_PACE))
        self._legs = with_waits(legs, self._window, self._obstacles, settling)
        self._rows = superposed(settling, self._legs.rows(self._window))
        self._settling, self._start = settling, self._start + gone * TABLE_STEP
        return True

    def _follow(self, t: float, goal: Goal) -> bool:
        """False if it is no path, is over already, or cannot be joined from here."""
        gone = self._rows_gone(t)
        start = self._start + gone * TABLE_STEP
        if not goal.times or goal.sent + goal.times[-1] < start + TABLE_STEP:
            return False
        times = np.arange(start - goal.sent, goal.times[-1] + 1e-6, TABLE_STEP)
        ahead = path_rows(goal, times)
        path = self._stopped(ahead, range(len(ahead) - 1, -1, -STOPPING_STRIDE))
        if path is None:
            return False
        now, lead = _from_row(self._rows, gone)[0], goal.times[0] - times[0]
        for duration in sorted({max(duration, lead) for duration in JOIN_TIMES}):
            fading = np.vstack([quintic(now - path[0], np.zeros(9), duration), np.zeros(9)])
            rows = superposed(fading, path)
            if self._is_gentle(rows, path) and self._is_clear(rows, path):
                self._rows, self._start, self._legs = rows, start, None
                return True
        return False

    def _stopped(self, rows: Array, cuts: range) -> Array | None:
        """`rows` up to the first of `cuts` from which there is room to brake in a line."""
        for cut in cuts:
            position, velocity = rows[cut, :3], rows[cut, 3:6]
            seconds = max(1.5 * math.hypot(*velocity) / self._acceleration, JOIN_TIMES[0])
            duration = math.ceil(seconds / LEG_GRID) * LEG_GRID
            halt = np.concatenate([position + velocity * duration / 2, np.zeros(6)])
            braking = np.vstack([quintic(rows[cut], halt, duration), halt])
            if self._is_clear(braking, braking[:1]):
                return np.vstack([rows[:cut], braking])
        return None

    def _is_clear(self, rows: Array, asked: Array) -> bool:
        """Of walls and obstacles; or at least no nearer than where it starts, or was `asked` to."""
        places, given = rows[:, :3], np.vstack([rows[:1, :3], asked[:, :3]])
        low, high = np.minimum(self._low, places[0]), np.maximum(self._high, places[0])
        if (places < low - 1e-3).any() or (places > high + 1e-3).any():
            return False
        least = min(OWN_GAP, max(self._obstacles.least_gap(given).min(), 0.0) - 1e-3)
        return bool(self._obstacles.least_gap(places).min() >= least)

    def _is_gentle(self, rows: Array, path: Array) -> bool:
        """Whether joining adds little to what the path asks for. The first row is given."""
        speeds, accelerations = np.linalg.norm(rows.reshape(-1, 3, 3)[:, 1:], axis=2).T
        own_speed, own = np.linalg.norm(path.reshape(-1, 3, 3)[:, 1:], axis=2).max(axis=0)
        most = max(
            min(own + JOIN_ACCELERATION, 0.8 * self._sideways), own + 0.1, self._acceleration
        )
        along_axes = np.abs(rows[:, 3:6]).max(axis=1)
        return bool(
            accelerations.max() <= max(most, accelerations[0])
            and speeds.max() <= max(own_speed + self._speed, speeds[0]) + 0.05
            and along_axes.max() <= max(self._speed_limit, along_axes[0]) + 1e-3
        )


def _from_row(rows: Array, first: int) -> Array:
    """The last rows are at rest, and stay."""
    return rows[first:] if first < len(rows) - 1 else rows[[-1, -1]]
