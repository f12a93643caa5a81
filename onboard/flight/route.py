"""The references around the mission: the climb, the move to its start, and the ways down.

A point is a row of position, velocity and acceleration, as in a `Trajectory`.
"""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Array, Vector3
from models.errors import InputError
from models.vehicle import GRAVITY
from onboard.config import Config
from onboard.missions.rounding import detour_rows
from onboard.missions.trajectory import TABLE_STEP, Trajectory
from onboard.obstacles.detours import way_in_arena
from onboard.obstacles.landing_spot import LANDING_GAP, free_share, landing_spot, least_height
from onboard.recovery.room import Room
from onboard.text.places import place_text

LIFT_OFF_HEIGHT, LIFT_OFF_SPEED = 0.03, 0.25  # about where the climb begins
CLIMB_HEIGHT = 0.4  # clear of ground effect
CLIMB_TIME = 1.2
SIDESTEP = 0.15  # during the climb, so that a misaligned rigid body shows while still low
TRANSIT_SPEED = 1.2
TRANSIT_ACCELERATION = 2.0
BRAKING = 3.5
HARDEST_BRAKING = 0.5  # of the time that takes
LEG_GRID = 0.1  # legs last whole periods of the default rate, so a mission starts on a step
PEAK_SPEED, PEAK_ACCELERATION = 1.875, 5.78  # of a rest-to-rest quintic over 1 m in 1 s
WALL_MARGIN = 0.2  # of a landing and a run-up
# Down at one speed to a height over the floor, then at another. In m/s, m/s² and m.
SINK, SINK_ACCELERATION = 0.6, 1.2
FINAL_SINK, FINAL_ACCELERATION, FINAL_HEIGHT = 0.3, 1.0, 0.35
DEPTH = 1.0  # no descent ends at the floor, whose height is never sure


@dataclass(frozen=True)
class Route:
    """A trajectory on the flight's clock. The marks are times since `start`."""

    trajectory: Trajectory
    start: float = 0.0
    mission_start: float = math.inf
    mission_end: float = math.inf

    def __call__(self, times: Array) -> Array:
        return self.trajectory.sample(times - self.start)

    def position(self, t: float) -> Vector3:
        """A scalar twin of calling the route, for the supervisor."""
        table = self.trajectory.table
        place = min(max((t - self.start) / TABLE_STEP, 0.0), len(table) - 1)
        row = min(int(place), len(table) - 2)
        (x0, y0, z0), (x1, y1, z1) = table[row : row + 2, :3].tolist()
        share = place - row
        return x0 + share * (x1 - x0), y0 + share * (y1 - y0), z0 + share * (z1 - z0)


def quintic(start: Array, end: Array, duration: float) -> Array:
    """The rows of the least-jerk move between two points, without the last."""
    duration = _on_grid(duration)
    count = round(duration / TABLE_STEP)
    scale = np.array([[1.0], [duration], [duration**2]])

    def powers(s: Array) -> Array:
        """sⁿ for n = 0..5 and its two derivatives, (len(s), 3, 6)."""
        n = np.arange(6)
        factors = np.array([n**0, n, n * (n - 1)])
        return factors * s[:, None, None] ** np.maximum(n - np.arange(3)[:, None], 0)

    ends = np.vstack([start.reshape(3, 3) * scale, end.reshape(3, 3) * scale])
    coefficients = np.linalg.solve(powers(np.array([0.0, 1.0])).reshape(6, 6), ends)
    return (powers(np.arange(count) / count) @ coefficients / scale).reshape(count, 9)


def _at_rest(position: Array) -> Array:
    return np.concatenate([position, np.zeros(6)])


class Router:
    """Makes routes for a vehicle whose take-off position is `takeoff`."""

    def __init__(self, config: Config, takeoff: Vector3) -> None:
        self._takeoff = np.array(takeoff)
        self._low, self._high = np.array(config.arena.min), np.array(config.arena.max)
        self._arena, self._obstacles = config.arena, config.obstacles()
        self._speed = min(TRANSIT_SPEED, 0.7 * config.limits.speed)
        sideways = GRAVITY * math.tan(config.limits.tilt_rad)
        self._acceleration = min(TRANSIT_ACCELERATION, 0.5 * sideways)
        self._braking = min(BRAKING, 0.8 * sideways)
        self.room = Room(config.arena.min, config.arena.max, self._obstacles, takeoff[2])

    def flight(self, mission: Trajectory, least_transit: float = 0.0) -> Route:
        """From lift-off to the floor. Raises `InputError` if obstacles bar the way."""
        lift_off = _at_rest(self._takeoff)
        lift_off[2] += LIFT_OFF_HEIGHT
        lift_off[5] = LIFT_OFF_SPEED
        inward = (self._low + self._high)[:2] / 2 - self._takeoff[:2]
        angle = self._clearest_side(math.atan2(inward[1], inward[0]))
        height = min(CLIMB_HEIGHT, 0.7 * (self._high[2] - self._takeoff[2]))
        top = self._takeoff + np.array(
            [SIDESTEP * math.cos(angle), SIDESTEP * math.sin(angle), height]
        )
        legs = [quintic(lift_off, _at_rest(top), CLIMB_TIME), *self._transit(top, mission.table[0])]
        if (wait := least_transit - sum(map(len, legs[1:])) * TABLE_STEP) > 0:
            legs.insert(1, quintic(_at_rest(top), _at_rest(top), wait))
        start = sum(map(len, legs)) * TABLE_STEP
        table = np.vstack([*legs, mission.table[:-1], self._way_down(mission.table[-1])])
        return Route(Trajectory(table), 0.0, start, start + mission.duration)

    def landing(self, t: float, position: Vector3, velocity: Vector3) -> Route:
        point = np.array([*position, *velocity, 0.0, 0.0, 0.0])
        return Route(Trajectory(self._way_down(point)), t)

    def way(self, start: Array, end: Array) -> Array | None:
        """The corners of a way round the obstacles, both ends included."""
        return way_in_arena(self._obstacles, start, end, self._arena.min, self._arena.max)

    def _clearest_side(self, inward: float) -> float:
        """The direction of the sidestep: `inward`, unless an obstacle or a wall is near there."""
        angles = inward + math.pi / 4 * np.array([0, 1, -1, 2, -2, 3, -3, 4])
        places = self._takeoff[:2] + SIDESTEP * np.column_stack([np.cos(angles), np.sin(angles)])
        gaps = self._obstacles.level_gaps(places).min(axis=1, initial=LANDING_GAP)
        inside = ((places > self._low[:2]) & (places < self._high[:2])).all(axis=1)
        return (
            float(angles[np.where(inside, gaps, -np.inf).argmax()]) if self._obstacles else inward
        )

    def _move_round(self, start: Array, end: Array) -> list[Array]:
        """Rest to rest, by a detour if the line is not free."""
        way = self.way(start, end)
        if way is None:
            place = place_text(end)
            raise InputError(f"no way leads between the obstacles to the mission's start, {place}")
        if len(way) == 2:
            return self._move(start, end)
        rows = detour_rows(way, self._speed, self._acceleration, self._obstacles)
        count = round(_on_grid(len(rows) * TABLE_STEP) / TABLE_STEP)
        return [rows.take(np.arange(count), axis=0, mode="clip")]

    def _move(self, start: Array, end: Array) -> list[Array]:
        """Rest to rest along a line."""
        distance = math.dist(start, end)
        if distance < 1e-3:
            return []
        duration = max(
            PEAK_SPEED * distance / self._speed,
            (PEAK_ACCELERATION * distance / self._acceleration) ** 0.5,
        )
        return [quintic(_at_rest(start), _at_rest(end), duration)]

    def _transit(self, start: Array, first: Array) -> list[Array]:
        """To a mission that begins in motion, by a straight run-up: a curve could swing wide."""
        speed = math.hypot(*first[3:6])
        if speed < 0.02:
            return self._move_round(start, first[:3])
        duration = _on_grid(1.5 * speed / self._acceleration)
        back = first[:3] - first[3:6] * duration / 2
        # Not nearer to the floor or a wall than the margin, unless the mission itself is.
        behind = np.clip(back, *self._inner_box(WALL_MARGIN, first[:3]))
        behind = self._short_of_obstacles(first[:3], behind)
        share = math.dist(behind, first[:3]) / math.dist(back, first[:3])
        run_up = quintic(_at_rest(behind), first, duration * max(share, 0.5))
        return [*self._move_round(start, behind), run_up]

    def _short_of_obstacles(self, start: Array, end: Array) -> Array:
        share = free_share(self._obstacles, start, end)
        return end if share == 1 else start + share * (end - start)

    def _inner_box(self, margin: float, including: Array | None = None) -> tuple[Array, Array]:
        middle = (self._low + self._high) / 2
        low, high = np.minimum(self._low + margin, middle), np.maximum(self._high - margin, middle)
        if including is None:
            return low, high
        return np.minimum(low, including), np.maximum(high, including)

    def _way_down(self, point: Array) -> Array:
        """Brake and back off from the walls, while sinking late enough to touch down after that."""
        level = point * np.tile([1.0, 1.0, 0.0], 3)
        duration = self._braking_time(point[:2], point[3:5])
        halt, up = level[:3] + level[3:6] * duration / 2, np.array([0.0, 0.0, point[2]])
        if (share := free_share(self._obstacles, point[:3], halt + up)) < 1:
            halt, duration = level[:3] + share * (halt - level[:3]), max(share, 0.3) * duration
        spot = np.clip(halt, *self._inner_box(WALL_MARGIN)) * [1.0, 1.0, 0.0]
        walls = self._low, self._high
        spot[:2] = landing_spot(self._obstacles, halt + up, spot, walls)
        passing = max(least_height(self._obstacles, p, spot[:2]) for p in (point[:3], halt + up))
        sideways = np.vstack([quintic(level, _at_rest(halt), duration), *self._move(halt, spot)])
        duration = len(sideways) * TABLE_STEP
        if passing > -math.inf:  # it may sink that far by the time that it is past
            duration += (passing - self._takeoff[2]) / SINK
        vertical = self._sinking(point[2], point[5], duration)
        rows = np.tile(_at_rest(spot), (len(vertical), 1))
        rows[: len(sideways)] = sideways[: len(rows)]
        rows[:, 2::3] = vertical
        return rows

    def _braking_time(self, place: Array, velocity: Array) -> float:
        """Shorter than is comfortable, if the halt would else lie beyond the margin of a wall."""
        comfortable = _on_grid(1.5 * math.hypot(*velocity) / self._braking)
        low, high = self._inner_box(WALL_MARGIN)
        room = np.where(velocity > 0, high[:2] - place, place - low[:2])
        in_time = float((2 * room / np.maximum(abs(velocity), 1e-3)).min())
        return _on_grid(min(comfortable, max(in_time, HARDEST_BRAKING * comfortable)))

    def _sinking(self, z: float, climb_rate: float, not_before: float) -> Array:
        """Rows of z and its two derivatives."""
        floor = self._takeoff[2]
        speed, final_speed = min(SINK, self._speed), min(FINAL_SINK, self._speed)
        wait = not_before - (z - floor) / speed
        bottom = self.room.lowest_floor - DEPTH
        rows: list[Vector3] = []
        while z > bottom or len(rows) < 2:
            wanted, most = -speed, SINK_ACCELERATION
            if len(rows) * TABLE_STEP < wait:
                wanted = 0.0
            elif z < floor + FINAL_HEIGHT:
                wanted, most = -final_speed, FINAL_ACCELERATION
            acceleration = min(max((wanted - climb_rate) / TABLE_STEP, -most), most)
            rows.append((z, climb_rate, acceleration))
            z += TABLE_STEP * (climb_rate + 0.5 * TABLE_STEP * acceleration)
            climb_rate += TABLE_STEP * acceleration
        return np.array(rows)


def _on_grid(duration: float) -> float:
    return max(1, math.ceil(duration / LEG_GRID - 1e-9)) * LEG_GRID
