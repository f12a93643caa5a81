"""What passes between the controller and the guard: JSON lines through two pipes."""

import os
from typing import TYPE_CHECKING, Self

from msgspec import Struct

from firmware_bridge.messages import Command, Telemetry, VehicleInfo
from models.arrays import Vector3
from models.vehicle import Vehicle
from onboard.obstacles.prisms import Obstacles, Prism
from onboard.recovery.room import Room
from onboard.step.records import Request, StepOutput, Takeover

if TYPE_CHECKING:  # the guard's process gets `GuardSettings`, and loads no configuration
    from onboard.config import Config

# The operator's requests, one byte each. A signal's number is a request too.
LAND = b"l"
STOP = b"s"
PROBE = b"."  # means nothing, but writing it fails once nobody listens


class GuardSettings(Struct, frozen=True):
    uri: str
    estimator: str
    emergency_stop_watchdog: bool
    endpoint: str
    body: str
    latency: float
    pose_timeout: float
    control_period: float
    arena_min: Vector3
    arena_max: Vector3
    vehicle: Vehicle
    prisms: tuple[Prism, ...]
    vehicle_radius: float

    @classmethod
    def of(cls, config: "Config", vehicle: Vehicle) -> Self:
        return cls(
            config.link.uri,
            config.link.estimator,
            config.link.emergency_stop_watchdog,
            config.mocap.endpoint,
            config.mocap.body,
            config.mocap.latency_s,
            config.safety.pose_timeout_s,
            1 / config.mpc.rate_hz,
            config.arena.min,
            config.arena.max,
            vehicle,
            config.obstacles().prisms,
            config.vehicle.airframe.radius,
        )

    def room(self, floor: float) -> Room:
        obstacles = Obstacles(self.prisms, self.vehicle_radius)
        return Room(self.arena_min, self.arena_max, obstacles, floor)


class Order(Struct, frozen=True):
    """What one step of the controller asks for."""

    command: Command
    arm: bool = False
    last: bool = False  # the flight is over, so the motors are meant to stop
    stop: bool = False  # by the operator, so it holds after a takeover too
    leave: bool = False  # no more will come, so a vehicle that still flies must be landed
    nose: float | None = None  # as in `StepOutput`

    @classmethod
    def of(cls, output: StepOutput) -> Self:
        arm, outcome = output.phase == "takeoff", output.outcome
        return cls(output.command, arm, bool(outcome), outcome == "stopped", nose=output.nose)


class GuardReport(Struct, frozen=True, omit_defaults=True):
    """How things stand. Only `telemetry` is news, and is not repeated."""

    telemetry: tuple[Telemetry, ...] = ()
    progress: str = ""  # of a slow connection
    vehicle: VehicleInfo | None = None  # once the link is up and configured
    link_error: str | None = None
    request: Request | None = None
    takeover: Takeover | None = None
    over: bool = False  # the last report: the motors are off for good


class LineReader:
    """Whole lines from a pipe."""

    def __init__(self, descriptor: int) -> None:
        self.descriptor = descriptor
        self.ended = False
        self._rest = b""
        os.set_blocking(descriptor, False)

    def read(self) -> list[bytes]:
        """Those that have come. It never waits."""
        try:
            while data := os.read(self.descriptor, 65_536):
                self._rest += data
            self.ended = True
        except BlockingIOError:
            pass
        *lines, self._rest = self._rest.split(b"\n")
        return lines
