"""Finds a rigid body whose x axis is not along the vehicle's nose: by hand, and in the air.

Tilts are complex numbers, so that the angle from one to another is the phase of their ratio.
"""

import cmath
import math

from models.arrays import Quaternion
from models.attitude import roll_pitch_of, tilt_and_heading
from onboard.supervisor.conditions import Condition, Findings
from onboard.supervisor.pose_screen import uprightness
from onboard.supervisor.vehicle_health import VehicleHealth

PROMPT = "lift the vehicle's tail until its nose points about 20° down, and hold it there"
HAND_TILT = math.radians(10)  # the least that counts
HAND_HOLD = 0.5
HAND_PATIENCE = 30.0
HAND_TOLERANCE = math.radians(25)

FLIGHT_TOLERANCE = math.radians(50)
# Standard deviations of e. Failing takes more: a kick at lift-off also looks like a reversal.
TILT_TO_PASS, TILT_TO_FAIL = 0.02, 0.035
ENOUGH_GAIN = 0.5
TURNOVER_TIME = 0.3  # until the turned commands are all that acts
ENOUGH_COHERENCE = 0.6


def _misalignment(angle: float) -> Findings:
    side = "left" if angle > 0 else "right"
    degrees = abs(math.degrees(angle))
    return {
        Condition.BODY_FRAME: f"the nose points {degrees:.0f}° {side} of the rigid body's x axis"
    }


class HandTiltCheck:
    """Compares the tilt that the cameras see with the firmware's own, or else with the prompt."""

    def __init__(self, health: VehicleHealth, t: float) -> None:
        self._health, self._started = health, t
        self._held_since = math.inf

    def check(self, t: float, quaternion: Quaternion | None) -> Findings:
        seen = felt = 0j
        if quaternion is not None and uprightness(quaternion) > 0.1:
            seen = self._body_tilt(*roll_pitch_of(*tilt_and_heading(quaternion)))
            felt = complex(abs(seen))
        info, telemetry = self._health.info, self._health.telemetry
        if info and telemetry and info.has_attitude:
            felt = self._body_tilt(telemetry.roll, telemetry.pitch)
        tilted = min(abs(seen), abs(felt)) > HAND_TILT
        self._held_since = min(self._held_since, t) if tilted else math.inf
        if t - self._held_since >= HAND_HOLD:
            angle = cmath.phase(seen / felt)
            if abs(angle) > HAND_TOLERANCE:
                return _misalignment(angle)
            return {Condition.CHECK_FINISHED: ""}
        if t - self._started < HAND_PATIENCE:
            return {}
        return {
            Condition.NOT_TILTED: f"no tilt was held in {HAND_PATIENCE:g} s: the cameras see "
            f"{math.degrees(abs(seen)):.0f}° and the firmware {math.degrees(abs(felt)):.0f}°"
        }

    @staticmethod
    def _body_tilt(roll: float, pitch: float) -> complex:
        """Forward + i·left."""
        return complex(pitch, -roll)


class TiltResponse:
    """Regresses the measured tilt m on the tilt e that the commands should give.

    With the nose δ left of the body's x axis, m = e·exp(iδ) + bias, so δ is the phase of
    cov(m, e). The pilot then turns the commands by δ, and the test goes on until it finds the
    response sound: a wrong verdict undoes itself.
    """

    def __init__(self) -> None:
        self.misalignment = 0.0  # δ
        self.sound = False
        self._start(-math.inf)

    def check(self, t: float, expected: complex, measured: complex) -> Findings:
        if t < self._not_before:
            return {}
        self._count += 1
        self._sum_e += expected
        self._sum_m += measured
        self._sum_me += measured * expected.conjugate()
        self._sum_ee += abs(expected) ** 2
        self._sum_mm += abs(measured) ** 2
        count = self._count
        mean_e, mean_m = self._sum_e / count, self._sum_m / count
        variance_e = self._sum_ee / count - abs(mean_e) ** 2
        variance_m = self._sum_mm / count - abs(mean_m) ** 2
        covariance = self._sum_me / count - mean_m * mean_e.conjugate()
        coherent = abs(covariance) ** 2 > ENOUGH_COHERENCE * variance_e * variance_m
        if count < 3 or not coherent or abs(covariance) < ENOUGH_GAIN * variance_e:
            return {}
        angle = cmath.phase(covariance)
        if abs(angle) <= FLIGHT_TOLERANCE:
            self.sound = variance_e > TILT_TO_PASS**2
            return {}
        if variance_e < TILT_TO_FAIL**2:
            return {}
        self.misalignment = math.remainder(self.misalignment + angle, math.tau)
        self._start(t + TURNOVER_TIME)
        return _misalignment(self.misalignment)

    def _start(self, not_before: float) -> None:
        self._not_before = not_before
        self._count = 0
        self._sum_e = self._sum_m = self._sum_me = 0j
        self._sum_ee = self._sum_mm = 0.0
