"""The guard's own estimate, from the poses and the commands that it has sent."""

import copy
import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass
from statistics import median

from firmware_bridge.messages import MOTORS_OFF, Command, PoseFrame, Telemetry
from models.arrays import Vector3
from models.attitude import tilt_and_heading, tilt_of
from models.integrator import Integrator, ModelState
from models.tilt_errors import DragMoment
from models.vehicle import GRAVITY
from onboard.calibration.pose import Pose
from onboard.calibration.pose_clock import PoseClock
from onboard.flight.blind_descent import BlindDescent
from onboard.flight.ground import LIFTED
from onboard.flight.reckoning import DeadReckoning
from onboard.flight.refuge import Room
from onboard.guard.messages import GuardSettings
from onboard.obstacles.prisms import Obstacles
from onboard.supervisor.pose_screen import (
    NEIGHBOURS,
    Motion,
    PoseScreen,
    TakeoffPose,
    turn_between,
    unit_quaternion,
)

RESTING_POSES = 40
BANDWIDTH = 14.0  # rad/s
WIND_LAGS = (0.3, 0.3, 1.0)
# A command beyond these says more of the thrust's curve and the tilt's gain than of the weight.
CALM_ACCELERATION, CALM_MEMORY = 1.0, 3.0  # m/s², and s of such flight
LEAST_DELAY = 0.04  # too long a delay is the safer mistake
LONGEST_STEP = 0.02
COAST_AFTER = 0.3  # without poses, the filter trails the clock by this
FREE_FALL: Vector3 = (0.0, 0.0, -GRAVITY)


@dataclass(slots=True)
class Axis:
    """v' = push + d − drag·v, where `push` lags what the commands ask for, gravity included.

    d is all that the model lacks: wind, a wrong thrust scale, the drift of the firmware's tilt
    filter, the floor. `wind` is its recent mean.
    """

    lag: float
    drag: float
    position: float
    velocity: float = 0.0
    push: float = 0.0
    d: float = 0.0
    wind: float = 0.0

    @property
    def settling_velocity(self) -> float:
        """What the velocity comes to while the acceleration dies away with the lag."""
        return self.velocity + self.lag * (self.push + self.d - self.drag * self.velocity)

    def advance(self, dt: float, asked: float) -> None:
        self.push += (asked - self.push) * dt / (self.lag + dt / 2)
        gained = dt * (self.push + self.d - self.drag * self.velocity)
        self.position += dt * (self.velocity + gained / 2)
        self.velocity += gained


class Tracker:
    """A critically damped α-β-γ filter on each axis, behind the controller's screen of poses."""

    def __init__(self, settings: GuardSettings, clock: PoseClock, rest: Sequence[Pose]) -> None:
        """`rest` holds the last poses of the standing vehicle."""
        takeoff, vehicle = _takeoff_pose(rest), settings.vehicle
        x, y, self.floor = takeoff.position
        self.screen = PoseScreen(clock, takeoff, rest[-1].t)
        obstacles = Obstacles(settings.prisms, settings.vehicle_radius)
        self.room = Room(settings.arena_min, settings.arena_max, obstacles, self.floor)
        self.nose = 0.0  # how far left of the rigid body's x axis the controller has found it
        self.reckoning = DeadReckoning(takeoff.position)
        self._vehicle, self._command = vehicle, MOTORS_OFF
        self.delay = max(vehicle.delay, LEAST_DELAY)
        self._calm_time, self._calm_d = 0.0, GRAVITY
        self._axes = (
            Axis(vehicle.attitude_lag, vehicle.drag_horizontal, x),
            Axis(vehicle.attitude_lag, vehicle.drag_horizontal, y),
            Axis(vehicle.thrust_lag, vehicle.drag_vertical, self.floor, 0.0, -GRAVITY, GRAVITY),
        )
        self._t = self._corrected = rest[-1].t
        self._unbroken = len(rest)  # poses since the last gap
        self._lifted_at = math.inf
        self._asked = deque([(-math.inf, FREE_FALL)])  # from when, and which acceleration

    @property
    def heading(self) -> float:
        return tilt_and_heading(self.screen.quaternion)[2] + self.nose

    def note(self, t: float, command: Command) -> None:
        """`command` was sent at `t`."""
        vehicle, self._command = self._vehicle, command
        x, y = map(vehicle.tilt_of, tilt_of(command.roll, command.pitch, self.heading))
        thrust = max(vehicle.thrust_of(command.thrust), 0.0)
        lift = thrust * math.sqrt(max(1 - x * x - y * y, 0.0))
        self._asked.append((t + self.delay, (GRAVITY * x, GRAVITY * y, lift - GRAVITY)))

    def observe(self, now: float, frames: Sequence[PoseFrame], telemetry: Telemetry | None) -> None:
        screen, estimate = self.screen, motion_of(self._t, self._axes)
        if now - screen.t > COAST_AFTER:
            estimate = self.reckoning.motion(now) or estimate
        for pose in screen.sift(frames, estimate)[0]:
            if pose.t > self._t:
                self._advance(self._axes, pose.t)
                self._t = pose.t
                self._correct(pose)
        if telemetry:
            estimate = motion_of(self._t, self._axes)
            self.reckoning.hear(telemetry, self.heading, screen.pose, screen.has_settled, estimate)
        if now - self._t > COAST_AFTER:
            self._axes[2].wind = self._calm_d
            for axis in self._axes:
                axis.d = axis.wind
            self._advance(self._axes, now - COAST_AFTER)
            self._t = now - COAST_AFTER
        while len(self._asked) > 1 and self._asked[1][0] <= self._t:
            self._asked.popleft()

    def blind_descent(self, now: float) -> BlindDescent:
        (x, y, z), command, model = self.predict(now), self._command, Integrator(self._vehicle)
        tilt = complex(*tilt_of(command.roll, command.pitch, self.heading))
        model.commands.add(-math.inf, tilt, command.thrust)
        velocity, wind = complex(x.velocity, y.velocity), complex(x.wind, y.wind)
        state = ModelState(
            *(now, complex(x.position, y.position), z.position, velocity, z.velocity),
            tilt=complex(x.push, y.push) / GRAVITY,
            thrust=command.thrust,
            moment=DragMoment(wind - x.drag * velocity),
        )
        residual = x.wind, y.wind, self._calm_d
        return BlindDescent(now, model, state, residual, self.heading, self.reckoning, self.room)

    def predict(self, t: float) -> list[Axis]:
        axes = [copy.copy(axis) for axis in self._axes]
        for axis in axes:
            axis.d = axis.wind
        self._advance(axes, t)
        return axes

    def _advance(self, axes: Sequence[Axis], until: float) -> None:
        t, asked, index = self._t, self._asked, 0
        while t < until:
            while index + 1 < len(asked) and asked[index + 1][0] <= t:
                index += 1
            change = asked[index + 1][0] if index + 1 < len(asked) else until
            end = min(t + LONGEST_STEP, change, until)
            for axis, acceleration in zip(axes, asked[index][1], strict=True):
                axis.advance(end - t, acceleration)
            t = end

    def _correct(self, pose: Pose) -> None:
        """With θ = exp(−bandwidth·dt): α = 1 − θ³, β = 1.5(1 − θ)²(1 + θ), γ = (1 − θ)³.

        After a gap the position and the velocity start afresh, as the line through the n poses
        since, for as long as that has the higher gains.
        """
        dt, self._corrected = max(pose.t - self._corrected, 1e-3), pose.t
        n = self._unbroken = 1 if dt > NEIGHBOURS else self._unbroken + 1
        keep = math.exp(-BANDWIDTH * dt)
        alpha, beta, gamma = 1 - keep**3, 1.5 * (1 - keep) ** 2 * (1 + keep), (1 - keep) ** 3
        if (line := 2 * (2 * n - 1) / (n * (n + 1))) > alpha:
            alpha, beta, gamma = line, 6 / (n * (n + 1)) * (n > 1), 0.0
        if pose.position[2] > self.floor + LIFTED:
            self._lifted_at = min(self._lifted_at, pose.t)
        # What the floor carried is no part of the mean.
        aloft = max(pose.t - self._lifted_at, 0.0)
        for axis, measured, lag in zip(self._axes, pose.position, WIND_LAGS, strict=True):
            innovation = measured - axis.position
            axis.position += alpha * innovation
            axis.velocity += beta * innovation / dt
            axis.d += gamma * innovation / dt**2
            axis.wind += (n > 1) * (axis.d - axis.wind) * dt / (dt + min(aloft, lag))
        if n > 1:
            self._weigh(dt, aloft)

    def _weigh(self, dt: float, aloft: float) -> None:
        """The vertical d of calm flight, which is what holds in a descent without poses."""
        x, y, z = self._axes
        effort = math.hypot(x.push / 2, y.push / 2, z.push + z.d) / CALM_ACCELERATION
        weight = dt / (1 + min(effort, 1e3) ** 4)
        self._calm_time = min(self._calm_time + weight, aloft / 2 + weight, CALM_MEMORY)
        self._calm_d += (z.d - self._calm_d) * weight / self._calm_time


def motion_of(t: float, axes: Sequence[Axis]) -> Motion:
    x, y, z = axes
    return Motion(t, (x.position, y.position, z.position), (x.velocity, y.velocity, z.velocity))


class RestingPoses:
    """The last poses before the motors start."""

    def __init__(self, latency: float) -> None:
        self.clock = PoseClock(latency)
        self.poses: deque[Pose] = deque(maxlen=RESTING_POSES)

    def observe(self, frames: Sequence[PoseFrame]) -> None:
        for frame, t in zip(frames, self.clock.times_of(frames), strict=True):
            if t is not None and frame.position and (quaternion := unit_quaternion(frame)):
                self.poses.append(Pose(t, frame.position, quaternion))


def _takeoff_pose(rest: Sequence[Pose]) -> TakeoffPose:
    """By medians, so that a stray pose does not count."""
    positions, orientations = [pose.position for pose in rest], [pose.quaternion for pose in rest]
    x, y, z = map(median, zip(*positions, strict=True))
    orientation = min(
        orientations[::5], key=lambda one: sum(turn_between(one, other) for other in orientations)
    )
    different = len(set(positions))
    exact = different == len(set(orientations)) == 1
    return TakeoffPose((x, y, z), orientation, different > 0.8 * len(rest), exact)
