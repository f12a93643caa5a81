"""Who flies: the controller while its commands are fresh and sane, and after that the guard."""

import math
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from msgspec.structs import replace

from firmware_bridge.messages import MOTORS_OFF, Command, PoseFrame, Telemetry
from firmware_bridge.units import MAX_THRUST
from onboard.guard.landing import Landing, could_stop_inside
from onboard.guard.level_descent import LevelDescent
from onboard.guard.messages import GuardSettings, Order
from onboard.guard.tracker import COAST_AFTER, RestingPoses, Tracker, motion_of
from onboard.step.records import Request, Takeover, TakeoverReason
from onboard.supervisor.pose_screen import TUMBLE, uprightness

STALE_AFTER = 0.35  # at 0.5 s the firmware levels out, and holds the last thrust
STALE_ON_GROUND = 5.0  # whoever stands by it no longer expects a take-off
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
        self.failure: str | None = None  # an exception of its own
        self._level = LevelDescent(settings.arena_max[2] - settings.arena_min[2])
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
        if self.over:
            return MOTORS_OFF
        self._level.see(frames)
        with self._surviving():
            if self._tracker:
                self._tracker.observe(now, frames, telemetry)
            else:
                self._rest.observe(frames)
        waited = now - self._ordered_at
        if not self.takeover and self._has_waited_enough(now):
            self.take_over(now, "loop_stalled", f"no command came for {waited:.2f} s")
        if self.over or not self.takeover:
            return None
        command = None
        with self._surviving():
            command = self._by_the_law(now)
        command = command or self._level.command(now)
        if telemetry and (telemetry.tumbled or telemetry.crashed or telemetry.locked):
            command = MOTORS_OFF
        self.takeover = replace(self.takeover, command=command)
        if command.thrust == 0:
            self.stop()
        return self._sending(now, command)

    def link_is_up(self, now: float) -> None:
        """From now on, orders are due."""
        self._ordered_at = min(self._ordered_at, now)

    def take_over(self, now: float, reason: TakeoverReason, cause: str) -> None:
        if self.takeover or self.over:
            return
        self.takeover = Takeover(reason, cause, self._command)
        if self._tracker and self._command.thrust > 0:
            with self._surviving():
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

    @contextmanager
    def _surviving(self) -> Iterator[None]:
        """After a failure, neither the law nor its estimate is trusted again."""
        try:
            yield
        except Exception as error:
            self.failure = self.failure or repr(error)

    def _by_the_law(self, now: float) -> Command | None:
        landing, tracker = self._landing, self._tracker
        if self.failure or not (landing and tracker and self.takeover):
            return None
        command = landing.command(now)
        if not _is_sane(command):
            raise ArithmeticError(f"the landing asked for {command}")
        self.flew_blind |= landing.is_blind
        with suppress(Exception):  # it is only reported
            _, position, velocity = landing.motion(now)
            self.takeover = replace(self.takeover, position=position, velocity=velocity)
        return MOTORS_OFF if uprightness(tracker.screen.quaternion) < math.cos(TUMBLE) else command

    def _has_waited_enough(self, now: float) -> bool:
        if now - self._ordered_at >= (STALE_AFTER if self._tracker else STALE_ON_GROUND):
            return True
        with self._surviving():
            if self._tracker and not self.failure:
                return self._must_act_early(now, self._tracker)
        return False

    def _must_act_early(self, now: float, tracker: Tracker) -> bool:
        waited, settings = now - self._ordered_at, self._settings
        late = waited >= max(LATE_PERIODS * settings.control_period, LEAST_LATE)
        landing = tracker.screen.position[2] < tracker.floor + NEARLY_DOWN
        if not late or landing or now - tracker.screen.t > COAST_AFTER:
            return False
        held = motion_of(now, tracker.predict(self._ordered_at + STALE_AFTER + REACTION_TIME))
        return not could_stop_inside(held, tracker.room)

    def _start_tracking(self, now: float) -> None:
        rest = self._rest
        if rest.poses and now - rest.poses[-1].t < RESTING_POSES_WITHIN:
            with self._surviving():
                self._tracker = Tracker(self._settings, rest.clock, list(rest.poses))
        if self.failure:
            self.take_over(now, "bad_command", f"the guard has failed with {self.failure}")
        elif not self._tracker:
            self.take_over(now, "no_poses", f"the guard gets none from {self._settings.endpoint}")

    def _sending(self, now: float, command: Command) -> Command:
        self._command = command
        if self._tracker:
            self._level.note(now, command)
            with self._surviving():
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
