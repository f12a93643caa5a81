"""What goes into and comes out of one step. The flight log stores these as they are."""

from collections.abc import Sequence
from typing import Literal

from msgspec import Struct
from msgspec.structs import replace

from firmware_bridge.messages import Command, Failsafe, PoseFrame, Telemetry, VehicleInfo
from models.arrays import Vector3
from onboard.calibration.estimate import VehicleEstimate
from onboard.control.diagnostics import Diagnostics
from onboard.step.goals import Goal

Request = Literal["land", "stop"]
Rehearsal = Literal["solver", "gp_nan", "gp_absurd"]
Phase = Literal["preflight", "takeoff", "transit", "mission", "landing", "descent", "done"]
Outcome = Literal["completed", "refused", "aborted", "stopped"]
TakeoverReason = Literal["loop_stalled", "bad_command", "no_poses"]


class Takeover(Struct, frozen=True, omit_defaults=True):
    """The guard flies in the controller's place: why, what it last sent, and its estimate."""

    reason: TakeoverReason
    cause: str
    command: Command
    position: Vector3 | None = None
    velocity: Vector3 | None = None
    hard_touchdown: str | None = None  # if it has had one: the event's cause

    @property
    def is_down(self) -> bool:
        return self.command.thrust == 0


class StepInput(Struct, frozen=True, omit_defaults=True):
    """Everything that arrived since the last step. `t` is on the receiver's monotonic clock."""

    t: float
    lead: float = 0.0  # `t` is when the command will leave: this long after the inputs were taken
    follow: bool = False  # a step between two plans, which gets poses and nothing else
    hold: float = 0.0  # how long the command will stand, if a follow step is to come
    poses: tuple[PoseFrame, ...] = ()
    malformed_poses: int = 0
    telemetry: Telemetry | None = None  # the newest sample, if one has come
    earlier_telemetry: tuple[Telemetry, ...] = ()  # those that came before it
    vehicle: VehicleInfo | None = None  # once, when the link is up and configured
    link_error: str | None = None  # the link failed or was lost, and why
    name_problem: str | None = None  # why the name in `mocap.endpoint` has no address
    request: Request | None = None
    goals: tuple[Goal, ...] = ()  # of a live mission
    missed_deadline: bool = False
    takeover: Takeover | None = None
    guard_error: str | None = None  # the guard has died, and how
    failsafe_engaged: bool = False  # in older logs, in place of `takeover`
    rehearsal: Rehearsal | None = None  # a fault that the simulator injects; a flight ignores it

    @property
    def all_telemetry(self) -> tuple[Telemetry, ...]:
        return (*self.earlier_telemetry, self.telemetry) if self.telemetry else ()

    def with_telemetry(self, samples: Sequence[Telemetry]) -> "StepInput":
        newest = samples[-1] if samples else None
        return replace(self, telemetry=newest, earlier_telemetry=tuple(samples[:-1]))


class Event(Struct, frozen=True):
    """Something that the supervisor noticed or did."""

    t: float
    name: str
    cause: str
    cure: str = ""


class StepOutput(Struct, frozen=True, omit_defaults=True):
    t: float
    phase: Phase
    command: Command
    failsafe: Failsafe = Failsafe()  # in older logs only
    mission_time: float | None = None  # only in the phase "mission"
    reference: Vector3 | None = None  # at t
    position: Vector3 | None = None  # the estimate at t
    velocity: Vector3 | None = None
    pose_age: float | None = None
    # For each of the input's poses, when it was true, or None if it was not used. The times rise
    # through the flight. Empty in the phase "preflight".
    pose_times: tuple[float | None, ...] = ()
    clean: bool = False  # airborne on sound poses with no fault, so fit to learn from
    dropout_since: float | None = None  # the radio is out, and no step since then was clean
    nose: float | None = None  # just measured: how far left of the rigid body's x axis it points
    diagnostics: Diagnostics | None = None
    estimate: VehicleEstimate | None = None
    events: tuple[Event, ...] = ()
    outcome: Outcome | None = None  # set once the flight is over and the motors are off

    @property
    def can_be_followed(self) -> bool:
        """The controller has the vehicle in the air, so follow steps are worth making."""
        return self.diagnostics is not None


class FollowStep(Struct, frozen=True):
    input: StepInput
    output: StepOutput
