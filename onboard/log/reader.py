"""Reading a flight log: flown, simulated or imported, whole or cut."""

import hashlib
import itertools
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import msgspec

from models.errors import InputError
from models.files import read_bytes
from models.model import Model
from models.model_file import decode_model
from models.vehicle import AIRFRAMES
from onboard.config import Config
from onboard.config.control import ControllerKind
from onboard.config.tuned import with_todays_defaults
from onboard.flight.setup import FlightSetup
from onboard.log import json_codec
from onboard.log.container import ChecksumError, LogScanner
from onboard.log.format import (
    CUSTOM_CONTROLLER,
    ESTIMATE_ATTACHMENT,
    GUARD_CONTROLLER,
    MODEL_ATTACHMENT,
    TOPICS,
    VERSION,
    Header,
    ImportedCommand,
    ImportedPose,
    Step,
)
from onboard.missions.spec import Mission
from onboard.step.records import StepInput, StepOutput

MAX_LOG_BYTES = 1_500_000_000
MAX_DURATION_S = 86_400.0


class _Versioned(msgspec.Struct):
    version: int


@dataclass(eq=False)
class FlightLog:
    """A flown or simulated log has `steps`; an imported one has `poses` and `commands`."""

    path: Path
    sha256: str
    header: Header
    steps: list[Step] = field(default_factory=list)
    poses: list[ImportedPose] = field(default_factory=list)
    commands: list[ImportedCommand] = field(default_factory=list)
    model_bytes: bytes = b""
    estimate_bytes: bytes = b""  # in a guard's log
    warnings: list[str] = field(default_factory=list)

    @property
    def imported(self) -> bool:
        return self.header.source == "import"

    @property
    def of_guard(self) -> bool:
        return self.header.controller == GUARD_CONTROLLER

    @cached_property
    def model(self) -> Model | None:
        if self.header.model is None:
            return None
        return decode_model(self.model_bytes, f"{self.path}, attachment {MODEL_ATTACHMENT}")

    @cached_property
    def config(self) -> Config:
        """As logged, with today's defaults for those of version 1. An import has the defaults."""
        settings = self.header.config or {"vehicle": {"preset": self.header.preset}}
        config = self._convert(settings, Config, "configuration")
        return with_todays_defaults(config) if self.header.version == 1 else config

    @cached_property
    def setup(self) -> FlightSetup:
        """What was flown. An imported flight has none."""
        if self.of_guard:
            raise InputError(
                f"{self.path}: the guard's log holds no mission; give the flight's own"
            )
        return FlightSetup(
            self.config,
            self._convert(self.header.mission, Mission, "mission"),
            self.model,
            self.controller,
        )

    @property
    def controller(self) -> ControllerKind:
        """The one that flew, or `dual` in place of one that cannot be run here."""
        if self.imported or self.header.controller in (CUSTOM_CONTROLLER, GUARD_CONTROLLER):
            return "dual"
        return self._convert(self.header.controller, ControllerKind, "controller")

    @property
    def unbroken_steps(self) -> list[Step]:
        """The steps up to the first that was lost: as far as a replay can be exact."""
        return [step for index, step in enumerate(self.steps) if step.index == index]

    def _convert(self, value: Any, kind: Any, what: str) -> Any:
        try:
            return msgspec.convert(value, kind)
        except (ValueError, InputError) as error:
            raise InputError(
                f"{self.path}: its {what} cannot be used ({error}); "
                f"read it with the version that wrote it, {self.header.software!r}"
            ) from error


def read_log(path: Path) -> FlightLog:
    return decode_log(read_bytes(path, MAX_LOG_BYTES), path)


def decode_log(data: bytes, path: Path) -> FlightLog:
    """A log that was never closed is read up to its last whole record; a closed one is checked."""
    scanner = LogScanner(data)
    if not scanner.is_mcap:
        raise InputError(
            f"{path}: not an MCAP flight log; convert another tool's log with `dgpmpc import`"
        )
    messages = iter(scanner)
    try:
        topic, payload = next(messages, ("", memoryview(b"")))
        if topic != TOPICS[Header]:
            raise ValueError(f"its first message is not on {TOPICS[Header]}")
        log = FlightLog(path, hashlib.sha256(data).hexdigest(), _header(payload, path))
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"{path}: not a dgpmpc flight log, or cut before its first step ({error}); "
            "give a log that `fly`, `sim` or `import` wrote"
        ) from error
    log.warnings += log.header.warnings
    if log.header.controller == CUSTOM_CONTROLLER:
        log.warnings.append("a residual model of the user's own flew this; a replay uses `dual`")
    lists: dict[type, list[Any]] = (
        {ImportedPose: log.poses, ImportedCommand: log.commands}
        if log.imported
        else {Step: log.steps}
    )
    channels = {TOPICS[kind]: (json_codec.decoder(kind), lists[kind]) for kind in lists}
    try:
        for topic, payload in messages:
            if topic in channels:
                decoder, decoded = channels[topic]
                decoded.append(decoder.decode(payload))
            elif topic == MODEL_ATTACHMENT:
                log.model_bytes = bytes(payload)
            elif topic == ESTIMATE_ATTACHMENT:
                log.estimate_bytes = bytes(payload)
    except (ValueError, RecursionError) as error:
        if scanner.closed or isinstance(error, ChecksumError):
            raise _damaged(path, f"at byte {scanner.offset}: {error}") from error
    if not scanner.closed:
        log.warnings.append(
            "the log was not closed (a killed process, a full disk or a partial copy); "
            f"it is read up to byte {scanner.offset} of {len(data)}"
        )
    _check(log)
    return log


def _header(payload: memoryview, path: Path) -> Header:
    version = msgspec.json.decode(payload, type=_Versioned).version
    if version > VERSION:
        raise InputError(
            f"{path}: a flight log of version {version}, and this program reads up to "
            f"version {VERSION}; upgrade dgpmpc"
        )
    header: Header = json_codec.decoder(Header).decode(payload)
    if header.preset not in AIRFRAMES:
        raise ValueError(f"unknown vehicle {header.preset!r}")
    return header


def _check(log: FlightLog) -> None:
    """Refuse what later code could not make sense of, and note lost steps."""
    series: dict[str, list[float]] = {
        "step times": [each.input.t for step in log.steps for each in step.in_order],
        "step numbers": [step.index for step in log.steps],
        "pose times": [pose.t for pose in log.poses],
        "command times": [command.t for command in log.commands],
    }
    for name, values in series.items():
        if not all(a < b for a, b in itertools.pairwise(values)):
            raise _damaged(log.path, f"its {name} do not rise")
        if values and "times" in name and not values[-1] - values[0] <= MAX_DURATION_S:
            raise _damaged(log.path, f"its {name} span more than a day")
    for step in log.steps:
        if not all(_fits(each.input, each.output) for each in step.in_order):
            raise _damaged(log.path, f"the output of step {step.index} does not fit its input")
    lost = log.steps[-1].index + 1 - len(log.steps) if log.steps else 0
    if lost:
        log.warnings.append(f"{lost} steps were lost to a full or slow disk")


def _fits(step: StepInput, output: StepOutput) -> bool:
    return output.t == step.t and len(output.pose_times) in (0, len(step.poses))


def _damaged(path: Path, reason: str) -> InputError:
    return InputError(
        f"{path}: the flight log is damaged ({reason}); copy it again from its source"
    )
