"""Where the vehicle is, by its model, and by the poses and the firmware's sensors that there are.

Horizontal vectors are complex numbers x + iy.
"""

import cmath
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from operator import attrgetter
from typing import Self

from firmware_bridge.messages import MOTORS_OFF, Command, Telemetry
from models.attitude import tilt_and_heading, tilt_of
from models.integrator import Integrator, ModelState, Push
from models.vehicle import GRAVITY, Vehicle
from onboard.calibration.moment_fit import MomentFit
from onboard.calibration.pose import Pose
from onboard.recovery.channels import BIAS, GAINED, LEVEL, POSITION, PUSH, UP, VELOCITY, Channels
from onboard.supervisor.pose_screen import NEIGHBOURS, SETTLE_TIME, Motion

LEAST_DELAY = 0.04  # too long a delay is the safer mistake
LIFTED, LIFTED_SPEED = 0.015, 0.2
POSE_SPACING = 0.045  # the poses in between would cost time and add little
OLDEST_POSE = 0.35
UNSETTLED_INNOVATION = 0.15  # the most, for the first poses after a gap, which may be wrong
LONGEST_SPAN = 0.25  # between samples; a longer one has lost some
IN_STEP = 0.03  # a sample that is further behind the filter is not fused
LONGEST_WAIT = 1.0  # for late samples; the filter then moves on without them
USUAL_LAGS = (0.5, 1.5)
FRESH_POSE, TILT_STD, TILT_TIMING_STD = 0.06, 0.005, 0.05
ABSURD_ACCELERATION = 100.0
KEPT_SPEEDS = 100


def motion_of(state: ModelState) -> Motion:
    xy, vxy = state.xy, state.vxy
    return Motion(state.t, (xy.real, xy.imag, state.z), (vxy.real, vxy.imag, state.vz))


@dataclass
class MotionFilter:
    """The model moves `state` on under the commands, and `channels` corrects it.

    `state.t` is the time of the last measurement, so that a late one is still fused at its own
    time. Every field is plain data: the guard's log holds them, for a replay.
    """

    model: Integrator
    state: ModelState
    pose: Pose  # the newest
    floor: float
    channels: Channels
    unbroken_since: float  # of the poses
    gained_since: float
    nose: float = 0.0  # how far left of the rigid body's x axis it points
    command: Command = MOTORS_OFF  # the last one sent
    sample: Telemetry | None = None  # the newest
    moment: MomentFit = field(default_factory=MomentFit)
    usual: list[complex] = field(default_factory=lambda: [0j, 0j])  # the push's recent mean
    speeds: list[tuple[float, float]] = field(default_factory=list)  # the last ones, by height
    seen_at: float = -math.inf  # the last pose that was fused
    felt_at: float = -math.inf  # and the last acceleration
    lifted_at: float = math.inf

    @classmethod
    def at_rest(cls, vehicle: Vehicle, pose: Pose) -> Self:
        x, y, z = pose.position
        state = ModelState(pose.t, complex(x, y), z)
        model = Integrator(vehicle, grounded=True)
        return cls(model, state, pose, z, Channels.at(state.xy, z), pose.t - SETTLE_TIME, pose.t)

    @property
    def delay(self) -> float:
        return max(self.model.vehicle.delay, LEAST_DELAY)

    @property
    def heading(self) -> float:
        return tilt_and_heading(self.pose.quaternion)[2] + self.nose

    @property
    def drift(self) -> complex:
        """True less estimated tilt."""
        return complex(self.channels.mean[LEVEL, BIAS]) / GRAVITY

    def feels(self, now: float) -> bool:
        return now - self.felt_at < LONGEST_SPAN

    def felt(self, now: float) -> Motion | None:
        """The estimate, if the accelerometer carries it."""
        return motion_of(self.state) if self.feels(now) else None

    def push(self, now: float) -> Push:
        """What the model lacks. The last value is too noisy to be held for long."""
        fresh = now - max(self.seen_at, self.felt_at) < LONGEST_SPAN
        level, up = self.channels.mean[:, PUSH].tolist() if fresh else self.usual
        return Push(level, up.real)

    def predict(self, now: float, t: float) -> ModelState:
        state = self.state.copy()
        self.model.advance(state, t, self.push(now))
        return state

    def note(self, t: float, command: Command) -> None:
        """`command` was sent at `t`."""
        self.command = command
        tilt = complex(*tilt_of(command.roll, command.pitch, self.heading))
        self.model.commands.add(t + self.delay, tilt, command.thrust)

    def observe(self, now: float, poses: Sequence[Pose], samples: Sequence[Telemetry]) -> None:
        """`poses` have passed the screen."""
        news: list[Pose | Telemetry] = [*poses, *samples]
        for each in sorted(news, key=attrgetter("t")):
            if isinstance(each, Pose):
                self._see(each, is_last=each is poses[-1])
            else:
                self._hear(each)
        if now - self.state.t > LONGEST_WAIT:
            self.channels.mean[:, PUSH] = self.usual
            self._advance(now - LONGEST_WAIT)
        self.model.commands.drop_before(self.state.t)

    def lift_off(self) -> None:
        """The floor has carried what thrust does not. The push takes that over."""
        if self.model.grounded:
            self.model.grounded, self.lifted_at = False, self.state.t
            self.channels.mean[UP, PUSH] += GRAVITY - self.model.thrust(self.state)
            self.usual = self.channels.mean[:, PUSH].tolist()

    def speed_above(self, height: float) -> float:
        """At the last measurement above `height`."""
        return next((speed for z, speed in reversed(self.speeds) if z > height), 0.0)

    def _advance(self, t: float) -> None:
        state, mean = self.state, self.channels.mean
        if (dt := t - state.t) > 0:
            level, up = mean[:, PUSH].tolist()
            self.model.advance(state, t, Push(level, up.real))
            self.channels.advance(dt, (state.xy, state.z), (state.vxy, state.vz))

    def _see(self, pose: Pose, is_last: bool) -> None:
        if pose.t - self.pose.t > NEIGHBOURS:
            self.unbroken_since = pose.t
        self.pose, gap = pose, pose.t - self.seen_at
        if gap < POSE_SPACING / (1 + is_last) or self.state.t - pose.t > OLDEST_POSE:
            return
        settled, (x, y, z) = pose.t - self.unbroken_since >= SETTLE_TIME, pose.position
        if self.feels(pose.t) and not settled:
            expected = motion_of(self.predict(pose.t, pose.t)).position
            if math.dist(pose.position, expected) > UNSETTLED_INNOVATION:
                return
        self._advance(pose.t)
        self.channels.see((complex(x, y), z), self.state.t - pose.t, after_gap=gap > OLDEST_POSE)
        self._adopt()
        self.seen_at = pose.t

    def _hear(self, sample: Telemetry) -> None:
        last, self.sample = self.sample, sample
        if last is None or not (span := sample.t - last.t) > 0:
            return
        acceleration = sample.acceleration
        sound = acceleration is not None and math.hypot(*acceleration) < ABSURD_ACCELERATION
        if sound:
            self._advance(sample.t)
        nose, state = cmath.rect(1.0, self.heading), self.state
        in_step = max(state.t - sample.t, abs(self.gained_since - last.t)) < IN_STEP
        if acceleration and sound and in_step and span < LONGEST_SPAN:
            forward, left, up = acceleration
            self.channels.feel(state.t - self.gained_since, (complex(forward, left) * nose, up))
            self.channels.compare(self._tilt_error(sample, last), sample.altitude)
            self._adopt()
            self.felt_at = sample.t
        else:
            self.channels.miss(state.t - self.gained_since)
        self.gained_since = state.t
        if sound and span < LONGEST_SPAN and abs(state.t - sample.t) < FRESH_POSE:
            self._weigh_moment(sample, last, nose)

    def _weigh_moment(self, sample: Telemetry, last: Telemetry, nose: complex) -> None:
        """The drag is the part of the level acceleration that the tilted thrust does not give."""
        if sample.integrals and sample.acceleration and not self.model.grounded:
            state, (forward, left, up) = self.state, sample.acceleration
            drag = complex(forward, left) - (GRAVITY + up) * (_tilt(sample) + _tilt(last)) / 2
            asked = (state.tilt - self.model.vehicle.drag_tilt_gain * state.drag_tilt) / nose
            span = sample.t - last.t
            self.moment.update(span, sample.integrals, asked - _tilt(sample), abs(drag) / GRAVITY)

    def _tilt_error(self, sample: Telemetry, last: Telemetry) -> tuple[complex, float] | None:
        """The poses' tilt less the firmware's, and its standard deviation."""
        pose = self.pose
        if pose.t - self.unbroken_since < SETTLE_TIME or abs(sample.t - pose.t) > FRESH_POSE:
            return None
        seen = complex(*tilt_and_heading(pose.quaternion)[:2])
        rate = abs(_tilt(sample) - _tilt(last)) / (sample.t - last.t)
        return seen - _tilt(sample) * cmath.rect(
            1.0, self.heading
        ), TILT_STD + TILT_TIMING_STD * rate

    def _adopt(self) -> None:
        state, (level, up) = self.state, self.channels.mean[:, :GAINED].tolist()
        state.xy, state.vxy = level[POSITION], level[VELOCITY]
        state.z, state.vz = up[POSITION].real, up[VELOCITY].real
        if self.command.thrust and (state.z > self.floor + LIFTED or state.vz > LIFTED_SPEED):
            self.lift_off()
        dt = min(max(state.t - max(self.seen_at, self.felt_at), 0.0), LONGEST_SPAN)
        aloft = max(state.t - self.lifted_at, 0.0)
        if aloft:
            for row, (push, lag) in enumerate(zip((level, up), USUAL_LAGS, strict=True)):
                self.usual[row] += (push[PUSH] - self.usual[row]) * dt / (dt + min(aloft / 2, lag))
        self.speeds.append((state.z, math.hypot(abs(state.vxy), state.vz)))
        del self.speeds[:-KEPT_SPEEDS]


def _tilt(sample: Telemetry) -> complex:
    """Forward + i·left."""
    return complex(*tilt_of(sample.roll, sample.pitch, 0.0))
