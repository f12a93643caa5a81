"""The remote protocol: one msgpack map a request, one a reply. docs/protocol.md describes it."""

from typing import Annotated, Any, Literal

import msgspec
from msgspec import Meta, Raw, Struct

from firmware_bridge.errors import BridgeError
from models.arrays import Vector3
from onboard.config.control import ControllerKind
from onboard.step.goals import Goal
from onboard.step.records import Event, Outcome, Phase

VERSION = 1
MAX_MESSAGE_BYTES = 16_000_000
CHUNK_BYTES = 256_000
TICKET_LIFETIME = 10.0

# These become file names on both machines, so they admit no separator and no leading dot.
LOG_NAME = r"\A[A-Za-z0-9][A-Za-z0-9_.-]{0,120}\.mcap\Z"
LogName = Annotated[str, Meta(pattern=LOG_NAME)]
ModelId = Annotated[str, Meta(pattern=r"\A[0-9a-f]{1,64}\Z")]
Sha256 = Annotated[str, Meta(pattern=r"\A[0-9a-f]{64}\Z")]
Token = Annotated[str, Meta(max_length=64)]
ByteCount = Annotated[int, Meta(ge=0, lt=2**48)]

State = Literal["idle", "preflight", "flying"]
ErrorCode = Literal[
    "bad_request", "version", "busy", "expired", "conflict", "not_found", "failed", "refused"
]


class Refusal(BridgeError):
    """The service did not do what was asked."""

    def __init__(self, code: ErrorCode, message: str) -> None:
        super().__init__(message)
        self.code = code


class Operation(Struct, tag_field="op", frozen=True):
    """The `request` of a message. Each is safe to repeat."""


class GetStatus(Operation, tag="status", frozen=True):
    pass


class GetConfig(Operation, tag="config", frozen=True):
    whole: bool = False  # with the keys of later releases even where they are at their defaults


class GetTicket(Operation, tag="ticket", frozen=True):
    pass


class Fly(Operation, tag="fly", frozen=True):
    ticket: Token
    name: Annotated[str, Meta(max_length=200)]
    mission: Raw  # only the flight's own process decodes it
    controller: ControllerKind = "dual"


class GetFlight(Operation, tag="flight", frozen=True):
    ticket: Token


class Land(Operation, tag="land", frozen=True):
    once: Token = ""  # copies with the same text act once: a late one must not hit the next flight


class Stop(Operation, tag="stop", frozen=True):
    once: Token = ""


class GetClock(Operation, tag="clock", frozen=True):
    pass


class SendGoal(Operation, tag="goal", frozen=True):
    ticket: Token  # of the live flight
    goal: Goal


class ListModels(Operation, tag="models", frozen=True):
    pass


class Promote(Operation, tag="promote", frozen=True):
    file: bytes
    replaces: ModelId | None


class Activate(Operation, tag="activate", frozen=True):
    model: ModelId | None


class ReadModel(Operation, tag="read_model", frozen=True):
    model: ModelId


class ListLogs(Operation, tag="logs", frozen=True):
    pass


class ChecksumLog(Operation, tag="checksum", frozen=True):
    name: LogName


class ReadLog(Operation, tag="read_log", frozen=True):
    name: LogName
    offset: ByteCount


class DeleteLog(Operation, tag="delete_log", frozen=True):
    name: LogName
    sha256: Sha256


Halt = Land | Stop
Transfer = ReadModel | ListLogs | ChecksumLog | ReadLog | DeleteLog
Control = (
    GetStatus
    | GetConfig
    | GetTicket
    | Fly
    | GetFlight
    | Land
    | Stop
    | GetClock
    | SendGoal
    | ListModels
    | Promote
    | Activate
)
Request = Transfer | Control


class Readings(Struct, frozen=True):
    """Of the latest step."""

    phase: Phase = "preflight"
    mission_time_s: float | None = None
    error_m: float | None = None
    battery_v: float | None = None
    pose_age_s: float | None = None
    step_ms: float | None = None
    progress: str | None = None  # before the first step, of a connection that takes long
    position: Vector3 | None = None
    velocity: Vector3 | None = None
    reference: Vector3 | None = None
    takes_goals: bool = False


class Ending(Struct, frozen=True):
    outcome: Outcome
    cause: str = ""
    cure: str = ""
    rmse_m: float | None = None
    bad_input: bool = False  # the mission was at fault
    warning: str | None = None
    map_verdict: str = "unknown"
    map_fit: float | None = None
    map_note: str = ""  # those two in words


class FlightRecord(Struct):
    ticket: Token
    mission: str
    controller: ControllerKind
    model: ModelId | None
    log: LogName | None
    readings: Readings = Readings()
    events: list[Event] = []
    ending: Ending | None = None


class Status(Struct, frozen=True):
    state: State
    model: ModelId | None
    pose_age_s: float | None
    pose_problem: str | None
    free_bytes: int
    flight: FlightRecord | None  # the one in progress, or else the last


class ModelEntry(Struct, frozen=True):
    id: ModelId
    parent: str | None
    logs: int


class ModelList(Struct, frozen=True):
    active: ModelId | None = None
    history: tuple[ModelId | None, ...] = ()  # active before, the latest last
    models: tuple[ModelEntry, ...] = ()


class LogEntry(Struct, frozen=True):
    name: LogName
    size: ByteCount


class Problem(Struct, frozen=True):
    code: ErrorCode
    message: str


class Message(Struct, frozen=True, omit_defaults=True):
    """What every version has in common. A reply repeats its request's `id`."""

    v: int
    id: Token = ""
    request: Raw = Raw()
    result: Raw = Raw()
    error: Problem | None = None


def encode_request(identifier: str, request: Request) -> bytes:
    return msgspec.msgpack.encode({"v": VERSION, "id": identifier, "request": request})


def encode_result(identifier: str, result: Any) -> bytes:
    return msgspec.msgpack.encode({"v": VERSION, "id": identifier, "result": result})


def encode_refusal(identifier: str, refusal: Refusal) -> bytes:
    message = str(refusal).encode(errors="replace").decode()
    return msgspec.msgpack.encode(
        Message(VERSION, identifier, error=Problem(refusal.code, message))
    )


def decode(data: bytes | Raw, kind: Any) -> Any:
    try:
        return msgspec.msgpack.decode(data, type=kind)
    except (ValueError, RecursionError) as error:
        raise Refusal(
            "bad_request", f"not a message of protocol version {VERSION} ({str(error)[:200]})"
        ) from error


def require_version(message: Message) -> None:
    if message.v != VERSION:
        raise Refusal(
            "version",
            f"one side speaks protocol version {message.v}, the other version {VERSION}; "
            "install the same release of dgpmpc on both machines",
        )
