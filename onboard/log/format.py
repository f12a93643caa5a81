"""The channels of a flight log, and the messages on them."""

from pathlib import Path
from typing import Any, Literal

from msgspec import Struct

from models.arrays import Quaternion, Vector3
from onboard.step.records import FollowStep, StepInput, StepOutput

VERSION = 2
CUSTOM_CONTROLLER = "custom"  # a residual model of the user's own, which no log can hold
GUARD_CONTROLLER = "guard"
MODEL_ATTACHMENT, ESTIMATE_ATTACHMENT = "model.msgpack", "estimate.msgpack"
GUARD_SUFFIX = "-guard.mcap"

Source = Literal["flight", "simulation", "import"]


class Header(Struct, frozen=True):
    """The first message. An imported flight has no controller, configuration, mission or model."""

    version: int
    source: Source
    software: str
    created: str  # UTC by the writer's wall clock, for people only
    preset: str
    controller: str | None = None
    model: str | None = None  # the id of the attached model
    config: dict[str, Any] | None = None  # every setting, defaults included
    mission: dict[str, Any] | None = None
    warnings: tuple[str, ...] = ()
    undetermined: dict[str, str] | None = None  # these two as in `Track`, of an import
    shortfall: str | None = None
    build: str | None = None  # "compiled" or "interpreted"; older logs lack it


class Truth(Struct, frozen=True):
    """The simulated plant's state at the step's time."""

    position: Vector3
    velocity: Vector3
    quaternion: Quaternion


class Step(Struct, frozen=True, omit_defaults=True):
    """One step in one message, so that a cut file never holds half of one."""

    index: int  # from 0; a jump means that steps were lost
    input: StepInput
    output: StepOutput
    step_seconds: float
    truth: Truth | None = None
    follows: tuple[FollowStep, ...] = ()  # those since the step before, which came first

    @property
    def in_order(self) -> "tuple[FollowStep | Step, ...]":
        return (*self.follows, self)


class ImportedPose(Struct, frozen=True, omit_defaults=True, gc=False):
    t: float
    position: Vector3
    quaternion: Quaternion
    usable: bool
    reference: Vector3 | None = None


class ImportedCommand(Struct, frozen=True, gc=False):
    t: float
    roll: float
    pitch: float
    thrust: float


def guard_log_path(log: Path) -> Path:
    return log.with_name(log.stem + GUARD_SUFFIX)


TOPICS: dict[type[Struct], str] = {
    Header: "/header",
    Step: "/step",
    ImportedPose: "/pose",
    ImportedCommand: "/command",
}
