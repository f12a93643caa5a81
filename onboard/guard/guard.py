"""Who flies: the controller while its commands are fresh and sane, and after that the guard."""

import math
from collections.abc import Sequence

from msgspec.structs import replace

from firmware_bridge.messages import MOTORS_OFF, Command, PoseFrame, Telemetry
from firmware_bridge.units import MAX_THRUST
from onboard.guard.landing import Landing, could_stop_inside
from onboard.guard.messages import GuardSettings, Order
from onboard.guard.tracker import COAST_AFTER, RestingPoses, Tracker, motion_of
from onboard.step.records import Request, Takeover, TakeoverReason
from onboard.supervisor.pose_screen import TUMBLE, uprightness

STALE_AFTER = 0.35  # at 0.5 s the firmware levels out, and holds the last thrust
LATE_PERIODS, LEAST_LATE = 1.5, 0.1  # it waits no longer if it could not then stop in time
REACTION_TIME = 0.25  # for which a command goes on acting after the next is sent
NEARLY_DOWN = 0.1  # this low, a thrust that drops the vehicle is meant to
PERIOD = 0.025  # of the guard's own commands
ABSURD_ANGLE, ABSURD_YAW_RATE = math.radians(45), math.tau
RESTING_POSES_WITHIN = 1.0


class Guard:
    """Touches no clock or socket. A takeover is for good, and so is a stop of the motors.

    `obey` and `update` return the command to send now, if there is one.
    """

    def __init__(self, settings: GuardSettings) -> None:
        self.takeover: Takeover | None = None
        self.over = False  # the motors are off for good
        self.flew_blind = False
        self._settings = settings
        self._rest = RestingPoses(settings.latency)
        self._tracker: Tracker | None = None  # from the first order to arm or to fly
        self._landing: Landing | None = None
        self._command = MOTORS_OFF
        self._ordered_at = math.inf

    def obey(self, now: float, order: Order) -> Command | None:
        if order.stop:
            self.stop()
        if self.takeover or self.over:
            return None
        command = order.command
        if order.last:
            self.stop()
        elif order.leave:
            self.take_over(now, "loop_stalled", "the control loop has ended")
        elif not _is_sane(command):
            self.take_over(now, "bad_command", f"the controller asked for {command}")
        elif command.thrust == 0 < self._command.thrust:
            self.take_over(now, "bad_command", "the controller cut the thrust in flight")
        elif self._tracker is None and (order.arm or command.thrust > 0):
            self._start_tracking(now)
        if self.takeover or self.over:
            return None
        if self._tracker and order.nose is not None:
            self._tracker.nose = order.nose
        self._ordered_at = now
        return self._sending(now, command)

    def update(
        self, now: float, frames: Sequence[PoseFrame], telemetry: Telemetry | None
    ) -> Command | None:
        """Call it every `PERIOD`, with the new poses and the latest telemetry."""
        tracker = self._tracker
        if self.over:
            return MOTORS_OFF
        if tracker is None:
            self._rest.observe(frames)
            return None
        tracker.observe(now, frames, telemetry)
        if not self.takeover and self._has_waited_enough(now, tracker):
            self.take_over(
                now, "loop_stalled", f"no command came for {now - self._ordered_at:.2f} s"
            )
        if not (self.takeover and self._landing):
            return None
        command = self._landing.command(now)
        self.flew_blind |= self._landing.is_blind
        fallen = telemetry and (telemetry.tumbled or telemetry.crashed or telemetry.locked)
        if fallen or uprightness(tracker.screen.quaternion) < math.cos(TUMBLE):
            command = MOTORS_OFF
        _, position, velocity = self._landing.motion(now)
        self.takeover = replace(
            self.takeover, command=command, position=position, velocity=velocity
        )
        if command.thrust == 0:
            self.stop()
        return self._sending(now, command)

    def take_over(self, now: float, reason: TakeoverReason, cause: str) -> None:
        if self.takeover or self.over:
            return
        self.takeover = Takeover(reason, cause, self._command)
        if self._tracker and self._command.thrust > 0:
            self._landing = Landing(now, self._settings, self._tracker, self._command)
        else:
            self.stop()

    def request(self, request: Request | None) -> None:
        """A landing is the controller's to fly, unless it has not begun to take off."""
        if request == "stop" or (request and self._tracker is None):
            self.stop()

    def stop(self) -> None:
        self.over = True
        self.takeover = self.takeover and replace(self.takeover, command=MOTORS_OFF)

    def _has_waited_enough(self, now: float, tracker: Tracker) -> bool:
        waited, settings = now - self._ordered_at, self._settings
        if waited >= STALE_AFTER:
            return True
        late = waited >= max(LATE_PERIODS * settings.control_period, LEAST_LATE)
        landing = tracker.screen.position[2] < tracker.floor + NEARLY_DOWN
        if not late or landing or now - tracker.screen.t > COAST_AFTER:
            return False
        held = motion_of(now, tracker.predict(self._ordered_at + STALE_AFTER + REACTION_TIME))
        return not could_stop_inside(held, tracker.room)

    def _start_tracking(self, now: float) -> None:
        rest = self._rest
        if rest.poses and now - rest.poses[-1].t < RESTING_POSES_WITHIN:
            self._tracker = Tracker(self._settings, rest.clock, list(rest.poses))
        else:
            self.take_over(now, "no_poses", f"the guard gets none from {self._settings.endpoint}")

    def _sending(self, now: float, command: Command) -> Command:
        self._command = command
        if self._tracker:
            self._tracker.note(now, command)
        return command


def _is_sane(command: Command) -> bool:
    """No comparison holds for a NaN."""
    return (
        abs(command.roll) <= ABSURD_ANGLE
        and abs(command.pitch) <= ABSURD_ANGLE
        and abs(command.yaw_rate) <= ABSURD_YAW_RATE
        and 0 <= command.thrust <= MAX_THRUST
    )
