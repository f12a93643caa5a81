"""How long the configured controller takes on this machine, found by flying its nominal model."""

import math
import time
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import count, islice
from typing import NamedTuple

import numpy as np

from firmware_bridge.messages import Command
from models.arrays import Array
from models.attitude import tilt_of
from models.dynamics import STATES, THRUST, LinearStep, thrust_remainder
from models.model import Model, nominal_vehicle
from models.vehicle import GRAVITY, Vehicle
from onboard.calibration.evidence import Circumstances
from onboard.calibration.pose import Pose
from onboard.config import Config
from onboard.config.control import ArenaConfig, ControllerKind
from onboard.control.controller import Controller
from onboard.control.diagnostics import Diagnostics
from onboard.control.guidance import Guidance
from onboard.missions.shapes import build_trajectory
from onboard.missions.spec import Circle
from onboard.missions.trajectory import Trajectory

# The rest of the period is for the supervisor, the links, the log and the system.
MAX_SHARE_OF_PERIOD = 0.5
SLOW_PERCENTILE = 95
WARM_UP_STEPS = 2
LEAST_STEPS = 3
POSE_PERIOD = 0.01
POSE_NOISE = 3e-4  # m
GUST_STD, GUST_DURATION = 0.3, 1.0  # m/s², s
LAP_PERIOD = 5.0
WALL_GAP = 0.1  # m, at the start


@dataclass(frozen=True)
class StepTiming:
    """Seconds of processor time, so that other programs' load does not count."""

    median: float  # clear of the limits
    slow: float  # the 95th percentile, pressed against a limit or clear of it, whichever is more
    period: float

    @property
    def share_left(self) -> float:
        return 1 - self.slow / self.period

    @property
    def fits(self) -> bool:
        return self.slow <= MAX_SHARE_OF_PERIOD * self.period

    @property
    def cause(self) -> str:
        return (
            f"a slow step of the controller takes {self.slow * 1e3:.1f} ms on this machine, and "
            f"may take {MAX_SHARE_OF_PERIOD:.0%} of the period of {self.period * 1e3:.0f} ms"
        )

    @property
    def cure(self) -> str:
        return "lower [mpc] horizon or rate_hz, or train with fewer pseudo inputs (--inducing)"


class TimedStep(NamedTuple):
    t: float
    state: Array  # the true one
    seconds: float
    diagnostics: Diagnostics


def time_controller(
    config: Config,
    model: Model | None,
    kind: ControllerKind = "dual",
    steps: int = 60,
    budget: float = 0.5,
) -> StepTiming:
    """Time `steps` steps clear of the limits and as many at a wall, or what fits in `budget` s."""
    runs = []
    for at_wall in (False, True):
        seconds: list[float] = []
        give_up = time.thread_time() + budget / 2
        path = timing_path(config.arena, steps / config.mpc.rate_hz, at_wall)
        for step in islice(timed_flight(config, model, kind, path), steps):
            seconds.append(step.seconds)
            if len(seconds) >= LEAST_STEPS and time.thread_time() > give_up:
                break
        runs.append(seconds)
    slow = max(np.percentile(seconds, SLOW_PERCENTILE) for seconds in runs)
    return StepTiming(float(np.median(runs[0])), float(slow), 1 / config.mpc.rate_hz)


def timing_path(arena: ArenaConfig, duration: float, at_wall: bool) -> Trajectory:
    """Circles in the middle of the arena, or circles that reach through its wall."""
    x, y, z = ((low + high) / 2 for low, high in zip(arena.min, arena.max, strict=True))
    radius = min(0.8, (arena.max[0] - x) / 2, (arena.max[1] - y) / 2)
    laps = max(duration / LAP_PERIOD, 1.0)
    circle = Circle(center=(x, y, z), radius=radius, period_s=LAP_PERIOD, laps=laps)
    table = build_trajectory(circle, arena).table.copy()
    if at_wall:
        table[:, 0] += arena.max[0] - x - radius / 2
    return Trajectory(table)


def timed_flight(
    config: Config, model: Model | None, kind: ControllerKind, path: Trajectory
) -> Iterator[TimedStep]:
    """An endless flight along `path`, timing estimate, learning, moments, tightening and QP."""
    vehicle = nominal_vehicle(model, config.vehicle.airframe)
    controller = Controller(config, vehicle, model, kind, path)
    period = 1 / config.mpc.rate_hz
    start = np.minimum(path.table[0, :3], np.subtract(config.arena.max, WALL_GAP))
    plant = _GustyModel(vehicle, period, start)
    command = Command(thrust=vehicle.hover_thrust)
    controller.commit(-period, command)
    guidance = Guidance(path.sample)
    for index in count():
        t = index * period
        poses = plant.fly(command, t)
        started = time.thread_time()
        controller.observe(poses, Circumstances())
        command = controller.plan(t, guidance) or controller.feedback(t, guidance)
        controller.commit(t, command)
        seconds = time.thread_time() - started
        if index >= WARM_UP_STEPS:
            yield TimedStep(t, plant.state, seconds, controller.diagnostics)


class _GustyModel:
    """The nominal model in gusts, seen through noisy poses."""

    def __init__(self, vehicle: Vehicle, period: float, position: Array) -> None:
        self._vehicle = vehicle
        self._substeps = max(round(period / POSE_PERIOD), 1)
        self._dt = period / self._substeps
        self._step = LinearStep.of(vehicle, self._dt)
        self._under_way = deque([(0.0, 0.0, GRAVITY)] * round(vehicle.delay / self._dt))
        self._random = np.random.default_rng(0)
        self._gust = np.zeros(3)
        self.state = np.zeros(STATES)
        self.state[:3], self.state[THRUST] = position, GRAVITY

    def fly(self, command: Command, until: float) -> list[Pose]:
        """One period under `command`."""
        step, vehicle, share = self._step, self._vehicle, self._dt / GUST_DURATION
        x, y = map(vehicle.tilt_of, tilt_of(command.roll, command.pitch, 0.0))
        poses = []
        for left in reversed(range(self._substeps)):
            kick, noise = self._random.standard_normal((2, 3))
            self._gust += GUST_STD * math.sqrt(2 * share) * kick - share * self._gust
            self._under_way.append((x, y, vehicle.thrust_of(command.thrust)))
            push = self._gust + thrust_remainder(self.state[None])[0][0]
            inputs = np.array(self._under_way.popleft())
            self.state = step.A @ self.state + step.B @ inputs + step.E @ push + step.fall
            position = (self.state[:3] + POSE_NOISE * noise).tolist()
            poses.append(Pose(until - left * self._dt, tuple(position), self._quaternion()))
        return poses

    def _quaternion(self) -> tuple[float, float, float, float]:
        """The shortest rotation that gives the tilt."""
        tilt_x, tilt_y = self.state[6:8].tolist()
        w = math.sqrt((1 + math.sqrt(max(1 - tilt_x**2 - tilt_y**2, 0.0))) / 2)
        return -tilt_y / (2 * w), tilt_x / (2 * w), 0.0, w
