"""Motion capture as the receiver meets it: noisy, late, and wrong in the scenario's ways."""

import math
from collections import deque

import numpy as np

from firmware_bridge.pose_message import encode_poses
from groundstation.simulation.faults import TIME_TOLERANCE, FaultSchedule
from groundstation.simulation.plant import TrueState
from groundstation.simulation.rotations import from_angles, multiply, turn
from groundstation.simulation.scenario import MocapSettings
from models.arrays import Quaternion, Vector3

MeasuredPose = tuple[Vector3, Quaternion]
Z_UP_TO_Y_UP = from_angles(-math.pi / 2, 0.0, 0.0)
SHAKE_RATE = 1.5 * math.tau
OVERSIZED_BYTES = 300_000
BURST_SPACING = 5e-5  # what the publisher needs for one frame


class Mocap:
    def __init__(
        self, settings: MocapSettings, body: str, faults: FaultSchedule, rng: np.random.Generator
    ) -> None:
        self.next_capture = 0.0
        self._settings = settings
        self._body = body if settings.body is None else settings.body
        self._faults = faults
        self._rng, self._stamp_rng = rng, rng.spawn(1)[0]
        self._captures = 0
        self._seq = int(rng.integers(1000, 100_000))
        self._clock_offset = float(rng.uniform(1000, 10_000))
        self._pose: MeasuredPose | None = None
        self._held_back: bytes | None = None
        self._last_arrival = self._last_stamp = 0.0
        self._under_way: deque[tuple[float, bytes]] = deque()

    def capture(self, time: float, truth: TrueState) -> None:
        settings, faults = self._settings, self._faults
        self._captures += 1
        self.next_capture = self._captures / settings.rate_hz
        # Drawn whatever the faults, so that a fault changes nothing else.
        noise = self._rng.standard_normal(6).tolist()
        delay = settings.delay_s + settings.jitter_s * self._rng.standard_exponential()
        stamped, repeated = time, False
        if not settings.exact_stamps:
            lateness, stall, length, skip, repeat = self._stamp_rng.random(5).tolist()
            if skip < settings.skipped_share:
                return
            stamped -= settings.lateness_s * math.log(1 - lateness)
            if stall < settings.stalls_per_s / settings.rate_hz:
                stamped += settings.stall_s[0] + length * (
                    settings.stall_s[1] - settings.stall_s[0]
                )
            stamped = self._last_stamp = max(stamped, self._last_stamp + BURST_SPACING)
            repeated = repeat < settings.repeated_share
        if self._pose is None or not (repeated or faults.active("freeze")):
            self._pose = self._measure(time, truth, noise)
        self._seq += 1
        if faults.active("restart"):
            self._seq, self._clock_offset = -1, -time
        elif not faults.active("silence"):
            bodies = {} if faults.active("gap") else {self._body: self._pose}
            stamp = self._clock_offset + stamped * (1 + settings.clock_drift)
            # The stream is TCP, so nothing overtakes.
            self._last_arrival = max(self._last_arrival, stamped + delay + faults.amount("delay"))
            for message in self._garble(encode_poses(self._seq, stamp, bodies)):
                self._under_way.append((self._last_arrival, message))

    def arrived(self, time: float) -> list[tuple[float, bytes]]:
        """The messages that have arrived since the last call, each with its time of arrival."""
        messages = []
        while self._under_way and self._under_way[0][0] <= time + TIME_TOLERANCE:
            arrival, message = self._under_way.popleft()
            messages.append((min(arrival, time), message))
        return messages

    def _measure(self, time: float, truth: TrueState, noise: list[float]) -> MeasuredPose:
        settings, faults = self._settings, self._faults
        x, y, z = truth.position
        std, angle = settings.position_noise, settings.angle_noise_rad
        x, y, z = x + std * noise[0], y + std * noise[1], z + std * noise[2]
        yaw = settings.body_yaw_rad + angle * noise[5]
        roll, pitch = settings.body_tilt_rad
        quaternion = turn(truth.quaternion, roll + angle * noise[3], pitch + angle * noise[4], yaw)
        x += faults.amount("jump") + faults.amount("shake") * math.sin(SHAKE_RATE * time)
        if faults.active("flip"):
            quaternion = turn(quaternion, math.pi, 0.0, 0.0)
        if faults.active("nan"):
            x = float("nan")
        if settings.y_up:
            y, z = z, -y
            quaternion = multiply(Z_UP_TO_Y_UP, quaternion)
        scale = settings.position_scale
        return (scale * x, scale * y, scale * z), quaternion

    def _garble(self, message: bytes) -> list[bytes]:
        faults = self._faults
        if faults.active("malformed"):
            message = message[: self._captures % len(message)]
        if faults.active("oversized"):
            message += bytes(OVERSIZED_BYTES)
        messages = [message, message] if faults.active("duplicate") else [message]
        if self._held_back is not None:
            messages.append(self._held_back)
            self._held_back = None
        elif faults.active("reorder"):
            self._held_back = messages.pop()
        return messages
