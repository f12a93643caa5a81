"""The checks on the ground, with the motors off."""

import math
from collections import deque
from collections.abc import Iterable
from statistics import median
from typing import NamedTuple

from firmware_bridge.releases import TOO_OLD
from models.arrays import Quaternion, Vector3
from models.vehicle import AIRFRAMES
from onboard.calibration.pose import Pose
from onboard.calibration.pose_clock import PoseClock
from onboard.config import Config
from onboard.step.records import StepInput
from onboard.supervisor.conditions import Condition, Findings
from onboard.supervisor.firmware_review import review_firmware, slow_link
from onboard.supervisor.monitor import delay_cause
from onboard.supervisor.pose_screen import (
    TakeoffPose,
    turn_between,
    unit_quaternion,
    uprightness,
)
from onboard.supervisor.vehicle_health import VehicleHealth

WINDOW = 1.0  # of poses, all of which must pass
PATIENCE_FOR_RADIO = 7.0  # connecting takes 5 s without a cache
PATIENCE_FOR_POSES = 3.0  # a hand may still be leaving
MAX_TILT = math.radians(10)
# Nine poses in ten stay this near the median: a stray one is left to the screen.
STILL_DISTANCE = 0.01
STILL_TURN = math.radians(3)
FLOOR_TOLERANCE = 0.1  # a body's origin may stand this far from the arena's floor
SLICE = 0.1  # poses must arrive in most such parts of the window, and in the last
FROZEN_POSES = 5
NAMES_SHOWN = 10


class PoseSample(NamedTuple):
    t: float
    delay: float
    step_t: float  # of the step that got it
    position: Vector3
    quaternion: Quaternion


class Preflight:
    """Passes as soon as one window of poses and the vehicle are sound, or says what is not."""

    def __init__(self, config: Config, model_preset: str | None, health: VehicleHealth) -> None:
        self._config, self._model_preset, self._health = config, model_preset, health
        self.clock = PoseClock(config.mocap.latency_s)
        self.samples: deque[PoseSample] = deque()
        self.takeoff: TakeoffPose | None = None
        self._started = self._first_pose = self.now = self._taken = math.inf
        self._frames = self._malformed = 0
        self._other_bodies: tuple[str, ...] = ()

    def check(self, step: StepInput) -> Findings:
        """`CHECKS_PASSED`, or the reasons to refuse, or nothing while it is too early to tell."""
        self._started = min(self._started, step.t)
        self.collect(step)
        review = review_firmware(step.vehicle, self._config) if step.vehicle else {}
        return review | self._verdict(step)

    def _verdict(self, step: StepInput) -> Findings:
        refusals = self._vehicle_faults()
        if step.name_problem:
            refusals[Condition.UNRESOLVED_NAME] = f"mocap.endpoint: {step.name_problem}"
        if refusals:
            return refusals
        faults = self._silence() or self._stream_faults() or self._takeoff_faults()
        waited = step.t - self._started
        if self._health.info is None or self._health.telemetry is None:
            faults[Condition.NO_RADIO] = f"no answer from a Crazyflie at {self._config.link.uri}"
            return faults if waited >= PATIENCE_FOR_RADIO else {}
        if not faults:
            return {Condition.CHECKS_PASSED: ""}
        # Poses that began late get their whole window.
        young = 0.0 <= step.t - self._first_pose < WINDOW
        return faults if waited >= PATIENCE_FOR_POSES and not young else {}

    def collect(self, step: StepInput) -> None:
        """Keep the last `WINDOW` of the body's poses."""
        self._frames += len(step.poses)
        self._malformed += step.malformed_poses
        for frame, t in zip(step.poses, self.clock.times_of(step.poses), strict=True):
            quaternion = unit_quaternion(frame)
            if frame.position is None:
                self._other_bodies = frame.other_bodies
            elif quaternion is None:
                self._malformed += 1
            elif t is not None:
                delay = frame.received - t - self._config.mocap.latency_s
                self.samples.append(PoseSample(t, delay, step.t, frame.position, quaternion))
                self._first_pose = min(self._first_pose, step.t)
        self.now, self._taken = step.t, step.t - step.lead - self._config.mocap.latency_s
        while self.samples and self.samples[0].t + self.samples[0].delay < self._taken - WINDOW:
            self.samples.popleft()

    def resting_poses(self) -> list[Pose]:
        """The window's poses at `takeoff`, without the strays."""
        takeoff = self.takeoff
        assert takeoff is not None
        return [
            Pose(t, position, quaternion)
            for t, _, _, position, quaternion in self.samples
            if math.dist(position, takeoff.position) <= STILL_DISTANCE
            and turn_between(quaternion, takeoff.quaternion) <= STILL_TURN
        ]

    def _vehicle_faults(self) -> Findings:
        preset, health = self._config.vehicle.preset, self._health
        faults = slow_link(self._config, health.info)
        if self._model_preset not in (None, preset):
            faults[Condition.WRONG_MODEL] = (
                f"the model is for the preset {self._model_preset!r}, not {preset!r}"
            )
        if health.info is not None and health.info.brushless != AIRFRAMES[preset].brushless:
            motors = "brushless" if health.info.brushless else "brushed"
            faults[Condition.WRONG_AIRFRAME] = (
                f"the vehicle is a {health.info.model_name!r} with {motors} motors, "
                f"unlike the preset {preset!r}"
            )
        if health.link_error is not None:
            too_old = health.link_error.startswith(TOO_OLD)
            faults[Condition.FIRMWARE_TOO_OLD if too_old else Condition.NO_RADIO] = (
                health.link_error
            )
        needed = self._config.safety.takeoff_voltage
        telemetry = health.telemetry
        if telemetry and (telemetry.battery_low or not telemetry.battery_voltage >= needed):
            faults[Condition.LOW_BATTERY] = (
                f"the battery is low: {telemetry.battery_voltage:.2f} V, "
                f"and take-off needs {needed:.2f} V"
            )
        return faults

    def _silence(self) -> Findings:
        mocap = self._config.mocap
        if self.now - self._first_pose >= WINDOW:
            return {}
        if self._frames > self._malformed and not self.samples:
            names = ", ".join(repr(name[:40]) for name in self._other_bodies[:NAMES_SHOWN])
            cause = f"no body {mocap.body!r} in the poses; seen: {names or 'none'}"
            return {Condition.WRONG_BODY: cause}
        unusable = f", only {self._malformed} malformed messages" if self._malformed else ""
        return {Condition.NO_POSES: f"no steady poses from {mocap.endpoint}{unusable}"}

    def _stream_faults(self) -> Findings:
        safety, samples = self._config.safety, self.samples
        if not samples:
            return {Condition.NO_POSES: f"the poses of {self._config.mocap.body!r} have stopped"}
        # Only each step's newest pose counts: a busy receiver stamps the others late.
        delay = median({sample.step_t: sample.delay for sample in samples}.values())
        if delay > safety.max_pose_delay_s:
            return {Condition.POSE_DELAY: delay_cause(delay)}
        # The window's ends may cut off a frame or two.
        if len(samples) + 2 < safety.min_pose_rate_hz * WINDOW:
            return {
                Condition.LOW_POSE_RATE: f"the pose rate is {len(samples) / WINDOW:.0f} Hz, "
                f"and {safety.min_pose_rate_hz:g} Hz are needed"
            }
        served = {int((self._taken - sample.t - sample.delay) / SLICE) for sample in samples}
        if 0 not in served or len(served) <= WINDOW / SLICE / 2:
            return {Condition.POSE_DELAY: "the poses come in bursts, with long delays between"}
        # A live system is never free of noise. A simulator on UDP may be.
        simulated = self._config.link.uri.startswith("udp://")
        if _all_equal(list(samples)[-FROZEN_POSES:]) and not (simulated and _all_equal(samples)):
            return {Condition.POSES_FROZEN: "the pose is frozen at one value"}
        return {}

    def _takeoff_faults(self) -> Findings:
        positions = [sample.position for sample in self.samples]
        x, y, z = (median(axis) for axis in zip(*positions, strict=True))
        orientation = self.samples[-1].quaternion
        scatter = _ninth_decile([math.dist(position, (x, y, z)) for position in positions])
        turn = _ninth_decile([turn_between(s.quaternion, orientation) for s in self.samples])
        noisy = len(set(positions)) > 0.8 * len(positions)
        self.takeoff = TakeoffPose((x, y, z), orientation, noisy, _all_equal(self.samples))
        if faults := self._frame_faults(
            self.takeoff, median(map(math.dist, positions, positions[1:]))
        ):
            return faults
        if scatter > STILL_DISTANCE or turn > STILL_TURN:
            return {
                Condition.NOT_STILL: f"the vehicle is not still: it moves by "
                f"{scatter * 100:.1f} cm and turns by {math.degrees(turn):.1f}°"
            }
        tilt = math.acos(max(uprightness(orientation), -1.0))
        if telemetry := self._health.telemetry:
            tilt = max(tilt, math.hypot(telemetry.roll, telemetry.pitch))
        if tilt > MAX_TILT:
            return {Condition.NOT_LEVEL: f"the vehicle is {math.degrees(tilt):.0f}° off level"}
        return {}

    def _frame_faults(self, takeoff: TakeoffPose, jitter: float) -> Findings:
        x, y, z = takeoff.position
        place = f"({x:.4g}, {y:.4g}, {z:.4g})"
        floor = self._config.arena.min[2]
        inside = self._is_inside(x, y, z)
        # In no real room does a body stand this far out, or shake this much from frame to frame.
        far_out = not inside and (max(abs(x), abs(y)) > 20 or abs(z - floor) > 4)
        if (far_out or jitter > 0.05) and self._is_inside(x / 1000, y / 1000, z / 1000):
            return {Condition.MILLIMETRES: f"the position {place} seems to be in millimetres"}
        qx, qy, qz, qw = takeoff.quaternion
        top_along_y = abs(2 * (qy * qz - qx * qw)) > math.cos(MAX_TILT)
        on_floor_in_y = abs(y) < FLOOR_TOLERANCE
        off_floor_in_z = min(abs(z - floor), abs(z)) > 1.5 * FLOOR_TOLERANCE
        turned_about_y = math.hypot(qx, qz) < MAX_TILT / 2 < abs(qy)
        if top_along_y or (on_floor_in_y and off_floor_in_z) or (on_floor_in_y and turned_about_y):
            return {Condition.Y_UP: f"the pose at {place} looks like y up, not z up"}
        if not inside:
            return {Condition.OUTSIDE_ARENA: f"the vehicle stands at {place}, outside the arena"}
        return {}

    def _is_inside(self, x: float, y: float, z: float) -> bool:
        low, high = self._config.arena.min, self._config.arena.max
        within_walls = low[0] <= x <= high[0] and low[1] <= y <= high[1]
        return within_walls and low[2] - FLOOR_TOLERANCE <= z <= high[2]


def _ninth_decile(values: list[float]) -> float:
    return sorted(values)[int(0.9 * len(values))]


def _all_equal(samples: Iterable[PoseSample]) -> bool:
    return len({(sample.position, sample.quaternion) for sample in samples}) == 1
