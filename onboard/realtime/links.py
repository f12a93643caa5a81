"""The real world as a step sees it: inputs at the control rate, and a place to send commands."""

import math
import time
from collections import deque
from collections.abc import Callable, Iterator
from statistics import median
from typing import Self

from firmware_bridge.messages import Telemetry
from firmware_bridge.poses import PoseReceiver
from onboard.config import Config
from onboard.guard.handle import GuardHandle
from onboard.guard.messages import Order
from onboard.guard.requests import Requests
from onboard.step.records import StepInput, StepOutput

CONNECT_POLL = 0.02
# When the whole process was held up, so was ZeroMQ's thread: give it a moment to deliver.
HELD_UP = 0.01
CATCH_UP = 0.002
MAX_LEAD, MIN_SPACING = 0.7, 0.25  # of a period
# Follow steps are dropped while any of the last plans has left this share of a period late.
FOLLOW_LOAD, LATENESS_MEMORY = 0.4, 20
FOLLOW_CLEARANCE = 0.25  # of a follow period, from the last command


class Links:
    """The poses, and the guard, which has the radio."""

    def __init__(self, config: Config, guard: GuardHandle, requests: Requests) -> None:
        self._guard = guard
        self._period = 1 / config.mpc.rate_hz
        self._commands_per_plan = config.mpc.commands_per_plan
        self._requests = requests
        self._lateness = deque([0.0], maxlen=LATENESS_MEMORY)  # of each plan's command
        self._followable = False
        self._durations = deque([0.0], maxlen=5)
        self._step_started = 0.0
        self._first_telemetry: list[Telemetry] = []
        self.poses = PoseReceiver(config.mocap.endpoint, config.mocap.body)

    def wait_until_up(self, on_progress: Callable[[str], None]) -> None:
        """Or until a link has failed, or the operator has had enough."""
        guard, told = self._guard, ""
        while self.poses.resolving or not (guard.report.vehicle or guard.report.link_error):
            if self._requests.pending or guard.error or self.poses.name_problem:
                break
            self.poses.collect(time.monotonic() + CONNECT_POLL)
            self._first_telemetry = guard.receive()[-1:] or self._first_telemetry
            if guard.report.progress != told:
                on_progress(told := guard.report.progress)

    def inputs(self) -> Iterator[StepInput]:
        """One input a period, and the follow steps between them for which there is time.

        Its `t` is when the command should leave, going by the last steps' durations. So the
        controller plans for that moment, and a slow machine adds no delay that the model lacks.
        A deadline is missed when a step has not ended by the time that the next is due.
        """
        poses, guard, period = self.poses, self._guard, self._period
        samples = self._first_telemetry
        vehicle, missed = guard.report.vehicle, False
        due, planned, malformed = time.monotonic(), -math.inf, 0
        while True:
            frames, more_malformed = poses.collect(due)
            malformed += more_malformed
            if (now := time.monotonic()) > due + HELD_UP:
                more_frames, more_malformed = poses.collect(now + CATCH_UP)
                frames, malformed = frames + more_frames, malformed + more_malformed
            samples += guard.receive()
            self._step_started = started = time.monotonic()
            lead = min(median(self._durations), MAX_LEAD * period)
            t = planned = max(started + lead, planned + MIN_SPACING * period)
            busy = max(self._lateness) > FOLLOW_LOAD * period
            hold = 0.0 if busy or self._commands_per_plan == 1 else period / self._commands_per_plan
            yield StepInput(
                t=t,
                lead=t - started,
                hold=hold,
                poses=frames,
                malformed_poses=malformed,
                telemetry=samples[-1] if samples else None,
                earlier_telemetry=tuple(samples[:-1]),
                vehicle=vehicle,
                link_error=guard.report.link_error,
                name_problem=poses.name_problem,
                request=self._requests.pending,
                missed_deadline=missed,
                takeover=guard.report.takeover,
                guard_error=guard.error,
            )
            vehicle, samples, malformed = None, [], 0
            self._lateness.append(time.monotonic() - due)
            missed = self._lateness[-1] > period
            # Lost time is not made up by steps in quick succession.
            due = (started if started > due + period / 2 else due) + period
            while hold and self._followable and (follow_at := _next_follow(t, due, hold)):
                frames, more_malformed = poses.collect(follow_at)
                malformed += more_malformed
                self._step_started = t = max(time.monotonic(), follow_at)
                yield StepInput(t, follow=True, hold=hold, poses=frames)

    def send(self, step: StepInput, output: StepOutput) -> float:
        """Hand the step's command over, and return how long the step took."""
        self._guard.send(Order.of(output))
        seconds = time.monotonic() - self._step_started
        if not step.follow:
            self._durations.append(seconds)
            self._followable = output.can_be_followed
        return seconds

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.poses.close()


def _next_follow(last: float, plan_due: float, hold: float) -> float | None:
    """The first time on the grid that is still to come, if that is before the plan."""
    earliest = max(time.monotonic(), last + FOLLOW_CLEARANCE * hold)
    left = math.floor((plan_due - earliest) / hold)
    return plan_due - left * hold if left > 0 else None
