"""The controller alone, for a loop that a user runs: no supervisor, take-off or landing."""

import math
import warnings

import numpy as np
from msgspec.structs import astuple

from dgpmpc._own_integrals import modelled_integrals
from dgpmpc._own_reference import function_reference, point_reference
from dgpmpc._own_residual import controller_of
from firmware_bridge.messages import Command
from models.arguments import finite_array, finite_number, unit_quaternion
from models.arrays import Array
from models.attitude import tilt_and_heading
from models.errors import InputError
from models.model import Model, nominal_vehicle
from onboard.calibration.evidence import Circumstances
from onboard.calibration.pose import Pose
from onboard.config import Config
from onboard.control.controller import Controller
from onboard.control.estimator import MAX_SAMPLE_GAP
from onboard.control.guidance import Guidance, Reference
from onboard.flight.turning import Turning
from onboard.missions.flyable import check_model, flyable_trajectory
from onboard.missions.live import anywhere_in
from onboard.missions.spec import Mission, MissionBase
from onboard.missions.trajectory import Trajectory

THRUST_SCALE_TIME = 1.5  # from the start, a vertical residual is put down to the thrust scale
LONGEST_PAUSE = 0.6  # between steps; after a longer one the controller starts again
LONGEST_FILLED_GAP = 0.35  # between poses
NEAR_FLOOR = 0.15
SLOW_LOOP_STEPS = 5  # in a row, each over one and a half periods
TIME_SLACK = 1e-6


class UserLoop:
    """Takes poses at any rate, plans at `mpc.rate_hz`, and follows the plan in between."""

    # From the first step on.
    _pose: Pose  # the newest
    _poses: list[Pose]  # since the last plan
    _due: float  # the next plan

    def __init__(self, config: Config, model: Model | None, kind: object) -> None:
        check_model(model, config)
        self._config, self._model, self._kind = config, model, controller_of(kind, "kind")
        self._vehicle = nominal_vehicle(model, config.vehicle.airframe)
        self._period = 1 / config.mpc.rate_hz
        self._follow_period = self._period / config.mpc.commands_per_plan
        self._origin = self._called = -math.inf  # on the user's clock; ours starts at `_origin`
        self._mission: tuple[Mission, Trajectory, float] | None = None  # and when it began
        self._turning: Turning | None = None
        self._slow_steps = 0
        self._warned: set[str] = set()

    def step(
        self,
        t: object,
        position: object,
        quaternion: object,
        reference: object,
        heading: object | None,
        pose_t: object | None,
    ) -> Command:
        now = finite_number(t, "t")
        if now < self._called:
            raise InputError(
                f"t: {now:g} is before the last step's {self._called:g}; time must not run "
                "backwards, so make a new Controller for a new flight"
            )
        seen = now if pose_t is None else finite_number(pose_t, "pose_t")
        if not now - LONGEST_PAUSE <= seen <= now + TIME_SLACK:
            raise InputError(
                f"pose_t: {seen:g} is not in the {LONGEST_PAUSE:g} s before t = {now:g}; "
                "give a fresh pose, timed on the clock of t"
            )
        place = finite_array(position, "position", 3)
        attitude = unit_quaternion(quaternion, "quaternion")
        wanted_heading = None if heading is None else finite_number(heading, "heading")
        starting = now - self._called > LONGEST_PAUSE
        origin = now if starting else self._origin
        rows = self._reference(reference, now, origin)

        self._watch_rate(now - self._called)
        pose = _pose_of(seen - origin, place, attitude)
        if starting:
            self._start(pose, isinstance(reference, MissionBase))
        elif pose.t > self._pose.t:
            self._poses += [*self._filling(pose), pose]
            self._pose = pose
        self._origin, self._called = origin, now
        turn_rate = self._steer(now, wanted_heading, reference)
        guidance = Guidance(rows, self._heading, turn_rate)
        hold = min(max(now - origin - self._commanded, self._follow_period), self._period)
        if now - origin + TIME_SLACK >= self._due:
            self._plan(now - origin, guidance, hold)
        elif now - origin + TIME_SLACK >= self._commanded + self._follow_period:
            self._follow(now - origin, guidance, hold)
        return self._command

    def _steer(self, now: float, wanted: float | None, reference: object) -> float:
        """To the heading that is `wanted`, or else to the mission's. Returns the rate of turn."""
        turn_rate = 0.0
        if wanted is not None:
            self._heading, self._turning = wanted, None
        elif self._mission and isinstance(reference, MissionBase):
            _, path, began = self._mission
            if self._turning is None:
                self._turning = Turning(self._heading, path.heading, 0.0)
                self._turning.lifted_at = began
            self._heading, turn_rate = self._turning.at(now)
        return turn_rate

    def _reference(self, given: object, now: float, origin: float) -> Reference:
        if not isinstance(given, Mission):
            return function_reference(given, origin) if callable(given) else point_reference(given)
        if self._mission is None or (self._mission[0] is not given and self._mission[0] != given):
            self._mission = given, flyable_trajectory(given, self._config, self._vehicle), now
            self._turning = None
        _, path, began = self._mission
        start = began - origin

        def rows(times: Array) -> Array:
            sampled = path.sample(times - start)
            sampled[times - start > path.duration, 3:] = 0.0  # it hovers where the mission ends
            return sampled

        return rows

    def _start(self, pose: Pose, on_mission: bool) -> None:
        """As if it had hovered until now. On the floor, the thrust rises until it lifts."""
        room = anywhere_in(self._config.arena, pose.position)
        path = self._mission[1] if self._mission and on_mission else room
        self._controller = Controller(self._config, self._vehicle, self._model, self._kind, path)
        self._commit(pose.t - 1.0, Command(thrust=self._vehicle.hover_thrust))
        self._heading = tilt_and_heading(pose.quaternion)[2]
        self._turning = None
        self._pose, self._poses, self._due = pose, [pose], 0.0

    def _filling(self, pose: Pose) -> list[Pose]:
        """Poses that lead up to `pose`, if the gap is one that the estimator would not learn from.

        They lie on the predicted path, and take on its error e at the end as e·s^1.5, s from 0 to
        1: between what a wrong velocity and a wrong acceleration would give.
        """
        last, gap = self._pose, pose.t - self._pose.t
        if not MAX_SAMPLE_GAP - TIME_SLACK < gap <= LONGEST_FILLED_GAP:
            return []
        shares = np.linspace(0.0, 1.0, math.ceil(2 * gap / MAX_SAMPLE_GAP) + 1)
        times = last.t + gap * shares
        path = np.array([self._controller.state(t)[:3] for t in times.tolist()])
        path += last.position - path[0]
        path += shares[:, None] ** 1.5 * (pose.position - path[-1])
        first, end = np.array(last.quaternion), np.array(pose.quaternion)
        turns = first + shares[:, None] * (math.copysign(1.0, first @ end) * end - first)
        turns /= np.linalg.norm(turns, axis=1, keepdims=True)
        return [_pose_of(*row) for row in zip(times.tolist(), path, turns, strict=True)][1:-1]

    def _plan(self, t: float, guidance: Guidance, hold: float) -> None:
        controller, arena = self._controller, self._config.arena
        goal = guidance.reference(np.array([t]))[0, :3]
        if (goal < arena.min).any() or (goal > arena.max).any():
            self._warn("the reference is outside the arena, and the vehicle stays in; set [arena]")
        now = Circumstances("thrust_scale" if t < THRUST_SCALE_TIME else "residual")
        integrals = modelled_integrals(t, controller.estimator, self._config.vehicle.airframe)
        controller.observe(self._poses, now, integrals)
        self._poses = []
        near_floor = min(goal[2], self._pose.position[2]) < arena.min[2] + NEAR_FLOOR
        command = controller.plan(t, guidance._replace(near_floor=bool(near_floor)), hold)
        if command is None or not math.isfinite(sum(astuple(command))):
            command = controller.feedback(t, guidance)
        self._commit(t, command)
        # Lost time is not made up by plans in quick succession.
        self._due = max(self._due + self._period, t + self._period / 2)

    def _follow(self, t: float, guidance: Guidance, hold: float) -> None:
        controller = self._controller
        controller.estimator.take(self._poses)
        self._poses = []
        if controller.diagnostics.status == "solved":
            self._commit(t, controller.follow(t, guidance, hold) or self._command)

    def _commit(self, t: float, command: Command) -> None:
        self._controller.commit(t, command)
        self._command, self._commanded = command, t

    def _watch_rate(self, interval: float) -> None:
        self._slow_steps = self._slow_steps + 1 if interval > 1.5 * self._period else 0
        if self._slow_steps > SLOW_LOOP_STEPS:
            self._warn("steps come more slowly than mpc.rate_hz; step faster, or lower that rate")

    def _warn(self, message: str) -> None:
        if message not in self._warned:
            self._warned.add(message)
            warnings.warn(f"dgpmpc.Controller: {message}", stacklevel=5)


def _pose_of(t: float, position: Array, quaternion: Array) -> Pose:
    return Pose(t, tuple(position.tolist()), tuple(quaternion.tolist()))
