"""Who flies: the controller while its commands are fresh and sane, and after that the guard."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from msgspec.structs import replace

from firmware_bridge.messages import MOTORS_OFF, Command, PoseFrame, Telemetry, VehicleInfo
from firmware_bridge.units import MAX_THRUST
from onboard.guard.level_descent import LevelDescent
from onboard.guard.messages import GuardSettings, Order
from onboard.guard.resting import RestingPoses
from onboard.obstacles.prisms import Obstacles
from onboard.recovery.descent import Descent
from onboard.recovery.motion_filter import LONGEST_SPAN, MotionFilter, motion_of
from onboard.recovery.touchdown import hard_touchdown
from onboard.step.records import Request, StepInput, Takeover, TakeoverReason
from onboard.supervisor.conditions import Condition
from onboard.supervisor.pose_screen import PoseScreen

STALE_AFTER = 0.35  # at 0.5 s the firmware levels out, and holds the last thrust
STALE_ON_GROUND = 5.0  # whoever stands by it no longer expects a take-off
LATE_PERIODS, LEAST_LATE = 1.5, 0.1  # it waits no longer if it could not then stop in time
REACTION_TIME = 0.25  # for which a command goes on acting after the next is sent
NEARLY_DOWN = 0.1  # this low, a thrust that drops the vehicle is meant to
PERIOD = 0.025  # of the guard's own commands
ABSURD_ANGLE, ABSURD_YAW_RATE = math.radians(45), math.tau
LAW = "in its law"  # the task after whose failure only the level descent is left

# Gets each of its own steps, the times of that step's poses, and the estimate that it flew on.
OnStep = Callable[[StepInput, tuple[float | None, ...], MotionFilter], None]


class Guard:
    """Touches no clock or socket. A takeover is for good, and so is a stop of the motors.

    `obey` and `update` return the command to send now, if there is one.
    """

    def __init__(self, settings: GuardSettings, on_step: OnStep = lambda *_: None) -> None:
        self.takeover: Takeover | None = None
        self.over = False  # the motors are off for good
        self.flew_blind = False
        self.failures: dict[str, str] = {}  # its own exceptions, by task
        self._level = LevelDescent(settings.arena_max[2] - settings.arena_min[2])
        self._settings, self._on_step = settings, on_step
        self._rest = RestingPoses(settings.latency)
        self._vehicle: VehicleInfo | None = None
        # From the first order to arm or to fly.
        self._senses: tuple[PoseScreen, MotionFilter] | None = None
        self._descent: Descent | None = None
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
            self.take_over("loop_stalled", "the control loop has ended")
        elif not self._is_sane(command):
            self.take_over("bad_command", f"the controller asked for {command}")
        elif command.thrust == 0 < self._command.thrust:
            self.take_over("bad_command", "the controller cut the thrust in flight")
        elif self._senses is None and (order.arm or command.thrust > 0):
            self._start_sensing(now)
        if self.takeover or self.over:
            return None
        if self._senses and order.nose is not None:
            self._senses[1].nose = order.nose
        self._ordered_at = now
        return self._sending(now, command)

    def update(
        self, now: float, frames: Sequence[PoseFrame], samples: Sequence[Telemetry] = ()
    ) -> Command | None:
        """Call it every `PERIOD`, with the new poses and telemetry."""
        if self.over:
            return MOTORS_OFF
        self._level.see(frames)
        times: tuple[float | None, ...] = ()
        with self._surviving(LAW):
            times = self._observe(now, frames, samples)
        if not self.takeover and self._has_waited_enough(now):
            self.take_over("loop_stalled", f"no command came for {now - self._ordered_at:.2f} s")
        if self.over or not (self.takeover and self._senses):
            return None
        estimate = self._senses[1]
        command = self._by_the_law(now, estimate) or self._level.command(now)
        if any(sample.tumbled or sample.crashed or sample.locked for sample in samples):
            command = MOTORS_OFF
        self.takeover = replace(self.takeover, command=command)
        if command.thrust == 0:
            self.stop()
        with self._surviving("to report"):
            self.takeover = self._with_motion(self.takeover, estimate)
        with self._surviving("to log"):
            step = StepInput(
                now, poses=tuple(frames), vehicle=self._vehicle, takeover=self.takeover
            )
            self._on_step(step.with_telemetry(samples), times, estimate)
        return self._sending(now, command)

    def link_is_up(self, now: float, vehicle: VehicleInfo) -> None:
        """From now on, orders are due."""
        self._ordered_at, self._vehicle = min(self._ordered_at, now), vehicle

    def take_over(self, reason: TakeoverReason, cause: str) -> None:
        if not (self.takeover or self.over):
            self.takeover = Takeover(reason, cause, self._command)
            if not (self._senses and self._command.thrust > 0):
                self.stop()

    def request(self, request: Request | None) -> None:
        """A landing is the controller's to fly, unless it has not begun to take off."""
        if request == "stop" or (request and self._senses is None):
            self.stop()

    def stop(self) -> None:
        self.over = True
        self.takeover = self.takeover and replace(self.takeover, command=MOTORS_OFF)

    @property
    def _most_thrust(self) -> float:
        return self._vehicle.most_thrust if self._vehicle else MAX_THRUST

    @contextmanager
    def _surviving(self, task: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self.failures.setdefault(task, repr(error))

    def _observe(
        self, now: float, frames: Sequence[PoseFrame], samples: Sequence[Telemetry]
    ) -> tuple[float | None, ...]:
        if self._senses is None:
            self._rest.observe(frames)
            return ()
        screen, estimate = self._senses
        poses, times = screen.sift(frames, motion_of(estimate.state))
        estimate.observe(now, poses, samples)
        return times

    def _by_the_law(self, now: float, estimate: MotionFilter) -> Command | None:
        """After a failure it is flown without the obstacles, and after another not at all."""
        if LAW in self.failures:
            return None
        with self._surviving(LAW):
            if self._descent is None:
                room, latency = self._settings.room(estimate.floor), self._settings.latency
                self._descent = Descent(now, estimate, room, latency, self._most_thrust)
            descent = self._descent
            if descent.room.obstacles:
                with self._surviving("to keep clear of obstacles"):
                    return self._checked(descent.command(now))
                descent.room = descent.room._replace(obstacles=Obstacles((), 0.0))
            return self._checked(descent.command(now))
        return None

    def _checked(self, command: Command) -> Command:
        if not self._is_sane(command):
            raise ArithmeticError(f"the descent asked for {command}")
        return command

    def _with_motion(self, takeover: Takeover, estimate: MotionFilter) -> Takeover:
        if self._descent is None or LAW in self.failures:
            return takeover
        _, position, velocity = self._descent.motion
        self.flew_blind |= self._descent.is_blind
        found = hard_touchdown(estimate, self._descent.room, self.over)
        hard = found.get(Condition.HARD_TOUCHDOWN, takeover.hard_touchdown)
        return replace(takeover, position=position, velocity=velocity, hard_touchdown=hard)

    def _has_waited_enough(self, now: float) -> bool:
        waited = now - self._ordered_at
        if waited >= (STALE_AFTER if self._senses else STALE_ON_GROUND):
            return True
        late = waited >= max(LATE_PERIODS * self._settings.control_period, LEAST_LATE)
        with self._surviving(LAW):
            if late and self._senses and LAW not in self.failures:
                return self._must_act_early(now, self._senses[1])
        return False

    def _must_act_early(self, now: float, estimate: MotionFilter) -> bool:
        if estimate.state.z < estimate.floor + NEARLY_DOWN or now - estimate.state.t > LONGEST_SPAN:
            return False
        held = motion_of(estimate.predict(now, self._ordered_at + STALE_AFTER + REACTION_TIME))
        return not self._settings.room(estimate.floor).could_stop_inside(held)

    def _start_sensing(self, now: float) -> None:
        with self._surviving(LAW):
            if screen := self._rest.screen(now):
                self._senses = screen, MotionFilter.at_rest(self._settings.vehicle, screen.pose)
        if failure := next(iter(self.failures.values()), None):
            self.take_over("bad_command", f"the guard has failed with {failure}")
        elif not self._senses:
            self.take_over("no_poses", f"the guard gets none from {self._settings.endpoint}")

    def _sending(self, now: float, command: Command) -> Command:
        self._command = command
        if self._senses:
            self._level.note(now, command)
            with self._surviving(LAW):
                self._senses[1].note(now, command)
        return command

    def _is_sane(self, command: Command) -> bool:
        """No comparison holds for a NaN."""
        return (
            abs(command.roll) <= ABSURD_ANGLE
            and abs(command.pitch) <= ABSURD_ANGLE
            and abs(command.yaw_rate) <= ABSURD_YAW_RATE
            and 0 <= command.thrust <= self._most_thrust
        )
