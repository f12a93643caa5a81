"""Dead reckoning on the firmware's accelerometer and barometer, calibrated while there are poses.

Horizontal vectors are complex numbers x + iy.
"""

import cmath
import math
from typing import NamedTuple

import numpy as np

from firmware_bridge.messages import Telemetry
from models.arrays import Vector3
from models.attitude import tilt_and_heading, tilt_of
from models.integrator import ModelState
from models.vehicle import GRAVITY
from onboard.calibration.pose import Pose
from onboard.supervisor.pose_screen import Motion

STATES = POSITION, VELOCITY, BIAS, DRIFT_GAIN, SCALE, LATENCY, OFFSET = range(7)
# Standard deviations of the states: at first, and of their random walks over a second.
LEVEL_PRIOR, LEVEL_WALK = (0.01, 0.02, 0.3, 0.25, 0.07, 0.03, 1), (0, 0.05, 0.05, 0, 0, 0, 0.03)
UP_PRIOR, UP_WALK = (0.01, 0.02, 0.3, 0, 0.02, 0.03, 1e4), (0, 0.05, 0.03, 0, 0, 0, 0.2)
USUAL_DRIFT_GAIN = 0.3  # 1/s; the stock filter has 0.4, and `kalman` none
POSE_STD, POSE_STD_PER_AGE_SQUARED, OLDEST_POSE = 0.006, 1.0, 0.35
UNSETTLED_INNOVATION = 0.15  # the most, for the first poses after a gap, which may be wrong
FRESH_POSE, TILT_STD, TILT_TIMING_STD = 0.06, 0.008, 0.03
LATENCY_STD_AFTER_GAP = 0.06
ESTIMATE_LIFE = 0.5  # without poses
BAROMETER_STD = 0.15
SURPRISE, SHOCK = 4.0, 0.5  # standard deviations that mean a shock was missed, and its m/s
LONGEST_SPAN = 0.25  # between samples; a longer one has lost some
UNKNOWN_ACCELERATION = 2.0
SOUND_SPEED_STD = 0.45
ABSURD_ACCELERATION = 100.0


class Fix(NamedTuple):
    t: float
    xy: complex
    z: float
    vxy: complex
    vz: float


def motion_of(state: Fix | ModelState) -> Motion:
    xy, vxy = state.xy, state.vxy
    return Motion(state.t, (xy.real, xy.imag, state.z), (vxy.real, vxy.imag, state.vz))


def _fix_at(t: float, motion: Motion) -> Fix:
    (x, y, z), (vx, vy, vz), ahead = motion.position, motion.velocity, t - motion.t
    return Fix(t, complex(x + ahead * vx, y + ahead * vy), z + ahead * vz, complex(vx, vy), vz)


class _Channel:
    """A Kalman filter for p' = v, v' = (1 + c)·a + b, b' = k·a, with a the reported acceleration.

    A tilt filter that takes acceleration for tilt hides part of it, and k gives that back. A
    complex c also turns. Poses measure p − latency·v. Upward, the barometer measures p + offset;
    on the level, g·(the poses' tilt − the firmware's) measures b + offset.
    """

    def __init__(
        self, prior: tuple[float, ...], walk: tuple[float, ...], position: complex
    ) -> None:
        self.mean = np.zeros(len(STATES), complex)
        self.mean[POSITION] = position
        self.covariance = np.diag(np.square(prior)).astype(complex)
        self._walk = np.diag(np.square(walk))
        self._step, self._acceleration = np.eye(len(STATES), dtype=complex), 0j

    def advance(self, dt: float, a: complex) -> None:
        step, half = self._step, dt * dt / 2
        step[POSITION, VELOCITY : SCALE + 1] = dt, half, a * half * dt / 3, a * half
        step[VELOCITY, BIAS : SCALE + 1] = dt, a * half, a * dt
        step[BIAS, DRIFT_GAIN] = a * dt
        self.mean = step @ self.mean
        self.mean[:BIAS] += a * half, a * dt
        self.covariance = step @ self.covariance @ step.conj().T + dt * self._walk
        self._acceleration = a

    def see(self, position: complex, age: float, settled: bool) -> None:
        row = np.array([1, -age, age * age / 2, 0, 0, -self.mean[VELOCITY], 0])
        measured = position - self._acceleration * age * age / 2
        variance = (POSE_STD + POSE_STD_PER_AGE_SQUARED * age * age) ** 2
        innovation = abs(measured - row @ self.mean)
        if innovation > UNSETTLED_INNOVATION and not settled:
            return
        if innovation**2 > SURPRISE**2 * (variance + (row @ self.covariance @ row.conj()).real):
            self.doubt(innovation, SHOCK)
        self.measure(row, measured, variance)

    def measure(self, row: np.ndarray, measured: complex, variance: float) -> None:
        cross = self.covariance @ row.conj()
        gain = cross / ((row @ cross).real + variance)
        self.mean += gain * (measured - row @ self.mean)
        self.covariance -= gain[:, None] * cross.conj()

    def doubt(self, position_std: float, velocity_std: float) -> None:
        self.covariance[POSITION, POSITION] += position_std**2
        self.covariance[VELOCITY, VELOCITY] += velocity_std**2

    def assume(self, position: complex, velocity: complex) -> None:
        self.mean[BIAS] += self.mean[DRIFT_GAIN] * (velocity - self.mean[VELOCITY])
        self.mean[:BIAS] = position, velocity
        self.covariance[:BIAS] = self.covariance[:, :BIAS] = 0.0
        self.doubt(SOUND_SPEED_STD / 2, SOUND_SPEED_STD / 2)


_BAROMETER_ROW = np.eye(len(STATES))[POSITION] + np.eye(len(STATES))[OFFSET]
_TILT_ROW = np.eye(len(STATES))[BIAS] + np.eye(len(STATES))[OFFSET]


class DeadReckoning:
    """`fix` is None on a firmware that tells no acceleration."""

    def __init__(self, takeoff: Vector3) -> None:
        self._level = _Channel(LEVEL_PRIOR, LEVEL_WALK, complex(*takeoff[:2]))
        self._level.mean[DRIFT_GAIN] = USUAL_DRIFT_GAIN
        self._up = _Channel(UP_PRIOR, UP_WALK, takeoff[2])
        self._t: float | None = None
        self._seen = -math.inf
        self._tilt = 0j  # the firmware's, in its last sample

    @property
    def fix(self) -> Fix | None:
        if self._t is None:
            return None
        (xy, vxy), (z, vz) = self._level.mean[:BIAS].tolist(), self._up.mean[:BIAS].real.tolist()
        return Fix(self._t, xy, z, vxy, vz)

    @property
    def is_sound(self) -> bool:
        """False after lost samples, until poses or `assume` have made up for them."""
        return bool(self._up.covariance[VELOCITY, VELOCITY].real < SOUND_SPEED_STD**2)

    def motion(self, now: float) -> Motion | None:
        """The fix, if it is recent and sound."""
        fix = self.fix
        if fix is None or now - fix.t >= LONGEST_SPAN or not self.is_sound:
            return None
        return motion_of(fix)

    def assume(self, fix: Fix) -> None:
        self._level.assume(fix.xy, fix.vxy)
        self._up.assume(fix.z, fix.vz)

    def hear(
        self, sample: Telemetry, heading: float, pose: Pose, settled: bool, estimate: Motion
    ) -> None:
        """Take in a sample and the last accepted pose, as far as they are new.

        After lost samples it starts again from `estimate`, which has had the poses meanwhile.
        """
        if not sample.acceleration or not math.hypot(*sample.acceleration) < ABSURD_ACCELERATION:
            return
        t, (forward, left, up) = sample.received, sample.acceleration
        if self._t is not None and t <= self._t:
            return
        dt = 0.0 if self._t is None else t - self._t
        self._t, age = t, t - pose.t
        position = pose.position
        seen = pose.t > self._seen and abs(age) < OLDEST_POSE
        for channel, acceleration, place in (
            (self._level, complex(forward, left) * cmath.rect(1, heading), complex(*position[:2])),
            (self._up, up, position[2]),
        ):
            channel.advance(dt, acceleration if dt < LONGEST_SPAN else 0.0)
            if dt >= LONGEST_SPAN:
                channel.doubt(UNKNOWN_ACCELERATION * dt * dt / 2, UNKNOWN_ACCELERATION * dt)
            if seen and pose.t - self._seen > OLDEST_POSE:  # the publisher may have restarted
                channel.covariance[LATENCY, LATENCY] += LATENCY_STD_AFTER_GAP**2
            if seen:
                channel.see(place, age, settled)
        self._seen = pose.t if seen else self._seen
        last_tilt, self._tilt = self._tilt, complex(*tilt_of(sample.roll, sample.pitch, heading))
        if dt >= LONGEST_SPAN and age < ESTIMATE_LIFE:
            self.assume(_fix_at(t, estimate))
        elif 0 < dt < LONGEST_SPAN and seen and settled and age < FRESH_POSE:
            self._compare_tilts(pose, abs(self._tilt - last_tilt) / dt)
        if sample.altitude is not None:
            self._hear_barometer(sample.altitude)

    def _compare_tilts(self, pose: Pose, tilt_rate: float) -> None:
        error = complex(*tilt_and_heading(pose.quaternion)[:2]) - self._tilt
        std = TILT_STD + TILT_TIMING_STD * tilt_rate
        self._level.measure(_TILT_ROW, GRAVITY * error, (GRAVITY * std) ** 2)

    def _hear_barometer(self, altitude: float) -> None:
        """A leap, as when a door shuts, is put down to the offset."""
        up = self._up
        innovation = abs(altitude - _BAROMETER_ROW @ up.mean)
        if innovation > SURPRISE * BAROMETER_STD:
            up.covariance[OFFSET, OFFSET] += min(innovation, UP_PRIOR[OFFSET]) ** 2
        up.measure(_BAROMETER_ROW, altitude, BAROMETER_STD**2)
