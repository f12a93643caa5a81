"""Finds a rigid body whose x axis is not along the vehicle's nose: by hand, and in the air.

Tilts are complex numbers, so that the angle from one to another is the phase of their ratio.
"""

import cmath
import math
from collections import deque
from collections.abc import Sequence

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

FLIGHT_TOLERANCE = math.radians(11.5)  # so that 15° is found
SURE = math.radians(2)  # the angle's standard deviation at which it is judged
FLYABLE, UNFLYABLE = math.radians(40), math.radians(60)  # these need no such precision
ROUGH, SIGMAS = math.radians(15), 3.0
TILT_NOISE = 0.004
LEAST_PAIRS, MOST_PAIRS = 4, 100
# Commands explain the tilt less well than telemetry: a gust at lift-off looks like a reversal.
COMMAND_TOLERANCE, COMMAND_NOISE = math.radians(35), 0.02
TURNOVER_TIME = 0.3  # until the turned commands are all that acts

TiltPair = tuple[complex, complex]  # e and m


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


class NoseCheck:
    """Regresses the tilt m that the cameras see on the firmware's own, e, in the body's frame.

    With the nose δ left of the body's x axis, m = e·exp(iδ) + bias, so δ is the phase of
    cov(m, e). Whatever tilts the vehicle serves, wind too. Without telemetry, e is the tilt that
    the commands should give. The heading is then corrected by δ, and the check goes on until it
    finds the frame sound: a wrong verdict undoes itself.
    """

    def __init__(self) -> None:
        self.misalignment = 0.0  # δ
        self.flyable = self.sound = False
        self._has_telemetry = False
        self._start(-math.inf)

    def check(self, t: float, reported: Sequence[TiltPair], commanded: TiltPair) -> Findings:
        if reported and not self._has_telemetry:
            self._has_telemetry = True
            self._start(self._not_before)
        if t < self._not_before:
            return {}
        self._pairs += reported if self._has_telemetry else [commanded]
        angle, std = _angle(self._pairs, TILT_NOISE if self._has_telemetry else COMMAND_NOISE)
        self.flyable = abs(angle) + SIGMAS * std < FLYABLE
        if self._has_telemetry:
            judged, tolerance = std < SURE, FLIGHT_TOLERANCE
        else:
            judged, tolerance = std < 3 * SURE, COMMAND_TOLERANCE
        if judged and abs(angle) <= tolerance:
            self.flyable = self.sound = True
        elif judged or (std < ROUGH and abs(angle) - SIGMAS * std > UNFLYABLE):
            self.misalignment = math.remainder(self.misalignment + angle, math.tau)
            self._start(t + TURNOVER_TIME)
            return _misalignment(self.misalignment)
        return {}

    def _start(self, not_before: float) -> None:
        self._not_before = not_before
        self._pairs: deque[TiltPair] = deque(maxlen=MOST_PAIRS)


def _angle(pairs: Sequence[TiltPair], least_noise: float) -> tuple[float, float]:
    """The phase of cov(m, e), and its standard deviation: the noise over the explained signal."""
    count = len(pairs)
    if count < LEAST_PAIRS:
        return 0.0, math.inf
    mean_e, mean_m = (sum(column) / count for column in zip(*pairs, strict=True))
    centred = [(e - mean_e, m - mean_m) for e, m in pairs]
    product = sum(m * e.conjugate() for e, m in centred)
    asked = sum(abs(e) ** 2 for e, _ in centred) + 1e-12
    explained = abs(product) ** 2 / asked
    left = sum(abs(m) ** 2 for _, m in centred) - explained
    noise = max(left / (2 * (count - 2)), least_noise**2)
    return cmath.phase(product), math.sqrt(noise / (min(explained, asked) + 1e-12))
