"""The real world as a step sees it: inputs at the control rate, and a place to send commands."""

import math
import time
from collections import deque
from collections.abc import Iterator
from statistics import median
from typing import Self

from firmware_bridge.poses import PoseReceiver
from firmware_bridge.sender import Sender
from onboard.config import Config
from onboard.records import Request, StepInput, StepOutput

CONNECT_POLL = 0.02
# When the whole process was held up, so was ZeroMQ's thread: give it a moment to deliver.
HELD_UP = 0.01
CATCH_UP = 0.002
MAX_LEAD, MIN_SPACING = 0.7, 0.25  # of a period


class Requests:
    """What the operator asked for. Safe in any thread and in a signal handler."""

    def __init__(self) -> None:
        self._land = self._stop = False

    def land(self) -> None:
        self._land = True

    def stop(self) -> None:
        self._stop = True

    @property
    def pending(self) -> Request | None:
        return "stop" if self._stop else "land" if self._land else None


class Links:
    """Opens both links at once. Closing shuts the vehicle down, by the failsafe if it flies."""

    def __init__(self, config: Config, requests: Requests) -> None:
        self._period = 1 / config.mpc.rate_hz
        self._requests = requests
        self._durations = deque([0.0], maxlen=5)
        self._step_started = 0.0
        self.poses = PoseReceiver(config.mocap.endpoint, config.mocap.body)
        self._sender = Sender(
            config.link.uri,
            estimator=config.link.estimator,
            emergency_stop_watchdog=config.link.emergency_stop_watchdog,
            stop_requested=lambda: requests.pending == "stop",
        )

    def inputs(self) -> Iterator[StepInput]:
        """One input a period, from when the link is up or has failed.

        Its `t` is when the command should leave, going by the last steps' durations. So the
        controller plans for that moment, and a slow machine adds no delay that the model lacks.
        A deadline is missed when a step has not ended by the time that the next is due.
        """
        poses, sender, period = self.poses, self._sender, self._period
        while not (sender.vehicle or sender.link_error() or self._requests.pending):
            poses.collect(time.monotonic() + CONNECT_POLL, sender.offer_pose)
        vehicle, seen_telemetry, missed = sender.vehicle, None, False
        due, t = time.monotonic(), -math.inf
        while True:
            frames, malformed = poses.collect(due, sender.offer_pose)
            if (now := time.monotonic()) > due + HELD_UP:
                more_frames, more_malformed = poses.collect(now + CATCH_UP, sender.offer_pose)
                frames, malformed = frames + more_frames, malformed + more_malformed
            telemetry = sender.telemetry
            self._step_started = started = time.monotonic()
            lead = min(median(self._durations), MAX_LEAD * period)
            t = max(started + lead, t + MIN_SPACING * period)
            yield StepInput(
                t=t,
                lead=t - started,
                poses=frames,
                malformed_poses=malformed,
                telemetry=None if telemetry is seen_telemetry else telemetry,
                vehicle=vehicle,
                link_error=sender.link_error(),
                request=self._requests.pending,
                missed_deadline=missed,
                failsafe_engaged=sender.failsafe_engaged,
            )
            vehicle, seen_telemetry = None, telemetry
            missed = time.monotonic() > due + period
            # Lost time is not made up by steps in quick succession.
            due = (started if started > due + period / 2 else due) + period

    def send(self, output: StepOutput) -> float:
        """Hand the step's command over, and return how long the step took."""
        self._sender.send(output.command, output.failsafe, arm=output.phase == "takeoff")
        self._durations.append(time.monotonic() - self._step_started)
        return self._durations[-1]

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._sender.close()
        self.poses.close()
