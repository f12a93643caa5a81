"""What the poses and the radio say in flight, screened before the controller gets it."""

import math

from firmware_bridge.messages import Telemetry
from onboard.calibration.evidence import Circumstances, Learning
from onboard.calibration.pose import Pose
from onboard.control.controller import Controller
from onboard.flight.coasting import bridge_gap
from onboard.flight.setup import FlightSetup
from onboard.recovery.motion_filter import MotionFilter, motion_of
from onboard.step.records import StepInput
from onboard.supervisor.body_frame import NoseCheck
from onboard.supervisor.conditions import Condition, Findings
from onboard.supervisor.monitor import Monitor
from onboard.supervisor.pose_screen import ORIGIN, Motion, PoseScreen
from onboard.supervisor.preflight import Preflight
from onboard.supervisor.radio_watch import RadioWatch
from onboard.supervisor.states import LANDINGS, ON_GROUND, State

FIRST_POSES = 20  # of the pre-flight window, to start the estimator
GROUND_EFFECT_HEIGHT = 0.12

PoseTimes = tuple[float | None, ...]


class Senses:
    def __init__(self, setup: FlightSetup, controller: Controller, preflight: Preflight) -> None:
        takeoff, poses = preflight.takeoff, preflight.resting_poses()[-FIRST_POSES:]
        assert takeoff is not None
        controller.observe(poses, Circumstances("off", grounded=True))
        self.floor = takeoff.position[2]
        self.clock = preflight.clock.publisher
        self._clock_resets = self.clock.resets
        self.screen = PoseScreen(preflight.clock, takeoff, poses[-1].t)
        self.monitor, self.nose = Monitor(setup.config), NoseCheck()
        self.radio = RadioWatch(preflight.now)
        # It owes nothing to what the flight learns.
        self.recovery = MotionFilter.at_rest(setup.vehicle, self.screen.pose)
        self._unfused: list[Pose] = []  # they wait for the telemetry of their time
        self.motion = Motion(preflight.now, takeoff.position, ORIGIN)
        self.felt: Motion | None = None  # by the accelerometer, in a step without poses
        self._controller = controller
        self._rejection = ""  # in the follow steps since the last plan
        self._last_pose_t = -math.inf

    @property
    def steady(self) -> bool:
        return self.monitor.poses_steady and self.radio.is_clear

    def follow(self, step: StepInput, state: State) -> PoseTimes:
        poses, times = self.screen.sift(step.poses, self.motion)
        self._rejection = self.screen.rejection or self._rejection
        self._controller.estimator.take(poses)
        self._unfused += poses
        if state is State.RECOVERY:
            self._fuse(step)
        return times

    def sense(
        self, step: StepInput, state: State, attitude: Telemetry | None, findings: Findings
    ) -> PoseTimes:
        """`attitude` is the step's telemetry, if that holds the firmware's own attitude."""
        screen, controller = self.screen, self._controller
        poses, times = screen.sift(step.poses, self.motion)
        screen.rejection, self._rejection = screen.rejection or self._rejection, ""
        if self.clock.resets > self._clock_resets:
            self._clock_resets = self.clock.resets
            findings[Condition.POSE_CLOCK_RESET] = "the publisher restarted, or its clock stepped"
        if step.malformed_poses:
            findings[Condition.POSE_REJECTED] = "a message was malformed, too long or not finite"
        self.monitor.check_poses(step.t - step.lead, screen, findings)
        self.radio.check(step.t - step.lead, step.all_telemetry, findings)
        self._unfused += poses
        self._fuse(step)
        now = Circumstances(
            self._learning(state), state in ON_GROUND, self.radio.is_clear, self.nose.flyable
        )
        controller.observe(poses, now, attitude)
        in_gap, self._last_pose_t = screen.t == self._last_pose_t, screen.t
        self.felt = self.recovery.felt(step.t) if in_gap else None
        if self.felt:
            bridge_gap(controller, self.felt)
        x, y, z, vx, vy, vz = controller.state(step.t)[:6].tolist()
        self.motion = Motion(step.t, (x, y, z), (vx, vy, vz))
        if state is State.RECOVERY:
            self.motion = motion_of(self.recovery.predict(step.t, step.t))
        return times

    def check_nose(self, t: float, findings: Findings) -> float:
        """Returns by how much the heading has turned out to be wrong."""
        controller, before = self._controller, self._controller.vehicle.nose
        if not self.nose.sound and self.monitor.poses_fresh:
            reported = controller.calibration.reported_tilts
            findings |= self.nose.check(t, reported, controller.estimator.tilts)
            if Condition.BODY_FRAME in findings:
                controller.turn_nose(self.nose.misalignment)
                self.recovery.nose = self.nose.misalignment
        return controller.vehicle.nose - before

    def _fuse(self, step: StepInput) -> None:
        self.recovery.observe(step.t, self._unfused, step.all_telemetry)
        self._unfused = []

    def _learning(self, state: State) -> Learning:
        if state in ON_GROUND or state is State.RECOVERY or not self.steady:
            return "off"
        if state is State.CLIMB:
            return "thrust_scale"
        skimming = abs(self.screen.position[2] - self.floor) < GROUND_EFFECT_HEIGHT
        return "off" if skimming and state in LANDINGS else "residual"
