"""Which columns hold which quantity: the mapping file, and the layouts that need none."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated, Literal

from msgspec import Meta

from firmware_bridge.units import from_degrees, from_millimetres, thrust_from_counts
from models.vehicle import Airframe
from onboard.config.section import Section
from onboard.text.toml_file import load_toml

SECONDS_PER = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9}
METRES_PER = {"m": 1.0, "cm": 0.01, "mm": from_millimetres(1.0)}
RADIANS_PER = {"rad": 1.0, "deg": from_degrees(1.0)}


def thrust_shares_per(airframe: Airframe) -> dict[str, float]:
    newton = 1 / (4 * airframe.motor_thrust_max)
    return {"counts": thrust_from_counts(1.0), "share": 1.0, "percent": 0.01, "newton": newton}


class Time(Section, frozen=True):
    column: str
    unit: Literal["s", "ms", "us", "ns"] = "s"


class Position(Section, frozen=True):
    columns: tuple[str, str, str]
    unit: Literal["m", "cm", "mm"] = "m"


class Attitude(Section, frozen=True):
    """Roll, pitch and yaw; a quaternion's x, y, z and w; or one compressed quaternion."""

    columns: Annotated[tuple[str, ...], Meta(min_length=1, max_length=4)]
    unit: Literal["rad", "deg"] = "rad"
    pitch_negated: bool = False

    def __post_init__(self) -> None:
        if len(self.columns) == 2:
            raise ValueError(
                "give the columns of roll, pitch and yaw, or a quaternion's x, y, z, w"
            )


class RollPitch(Section, frozen=True):
    columns: tuple[str, str]
    unit: Literal["rad", "deg"] = "rad"
    pitch_negated: bool = False


class Thrust(Section, frozen=True):
    column: str
    unit: Literal["counts", "share", "percent", "newton"] = "counts"

    @property
    def columns(self) -> tuple[str]:
        return (self.column,)


class MappingFile(Section, frozen=True):
    time: Time
    position: Position
    attitude: Attitude
    command: RollPitch
    thrust: Thrust
    reference: Position | None = None
    onboard_attitude: RollPitch | None = None
    version: Literal[1] = 1


Signal = Position | Attitude | RollPitch | Thrust


@dataclass(frozen=True)
class Layout:
    """For each quantity, the columns that may hold it, best first."""

    time: Time
    position: tuple[Position, ...]
    attitude: tuple[Attitude, ...]
    command: tuple[RollPitch, ...]
    thrust: tuple[Thrust, ...]
    reference: tuple[Position, ...] = ()
    onboard_attitude: tuple[RollPitch, ...] = ()  # on the commands' clock: it reveals skew

    @property
    def required(self) -> dict[str, tuple[Signal, ...]]:
        return {
            "position": self.position,
            "measured attitude": self.attitude,
            "attitude commands": self.command,
            "thrust command": self.thrust,
        }

    @property
    def columns(self) -> list[str]:
        groups = (*self.required.values(), self.reference, self.onboard_attitude)
        names = (name for group in groups for signal in group for name in signal.columns)
        return list(dict.fromkeys(names))


def load_layout(path: Path) -> Layout:
    mapping = load_toml(path, MappingFile)
    return Layout(
        mapping.time,
        (mapping.position,),
        (mapping.attitude,),
        (mapping.command,),
        (mapping.thrust,),
        (mapping.reference,) if mapping.reference else (),
        (mapping.onboard_attitude,) if mapping.onboard_attitude else (),
    )


def _xyz(prefix: str) -> tuple[str, str, str]:
    return f"{prefix}x", f"{prefix}y", f"{prefix}z"


def _firmware_attitude(group: str) -> Attitude:
    return Attitude((f"{group}.roll", f"{group}.pitch", f"{group}.yaw"), "deg", pitch_negated=True)


NANOBENCH = Layout(
    time=Time("t"),
    position=(Position(_xyz("p")),),
    attitude=(Attitude((*_xyz("q"), "qw")), Attitude(("roll", "pitch", "yaw"))),
    command=(RollPitch(("pid_controller_roll", "pid_controller_pitch"), "deg", True),),
    thrust=(Thrust("pid_controller_cmd_thrust"),),
    reference=(Position(_xyz("sp_ctrltarget_")),),
    onboard_attitude=(
        RollPitch(("att_stateEstimate_roll", "att_stateEstimate_pitch"), "deg", True),
    ),
)

# The firmware's own log variables, as the uSD deck and cfclient store them.
FIRMWARE = Layout(
    time=Time("Timestamp", "ms"),
    position=(
        Position(_xyz("stateEstimate.")),
        Position(_xyz("stateEstimateZ."), "mm"),
        Position(("kalman.stateX", "kalman.stateY", "kalman.stateZ")),
        Position(_xyz("locSrv.")),  # last, since it only repeats what the radio got through
    ),
    attitude=(
        _firmware_attitude("stateEstimate"),
        _firmware_attitude("stabilizer"),
        Attitude((*_xyz("stateEstimate.q"), "stateEstimate.qw")),
        Attitude(("kalman.q1", "kalman.q2", "kalman.q3", "kalman.q0")),
        Attitude(_xyz("ctrlLee.rpy")),
        Attitude(("stateEstimateZ.quat",)),
        Attitude((*_xyz("locSrv.q"), "locSrv.qw")),
    ),
    command=(
        RollPitch(("controller.roll", "controller.pitch"), "deg", True),
        RollPitch(("ctrlLee.rpydx", "ctrlLee.rpydy")),
        RollPitch(("ctrltarget.roll", "ctrltarget.pitch"), "deg", True),
    ),
    thrust=(
        Thrust("controller.cmd_thrust"),
        Thrust("controller.actuatorThrust"),
        Thrust("ctrlLee.thrustSi", "newton"),
        Thrust("stabilizer.thrust"),
        Thrust("ctrltarget.thrust"),
    ),
    reference=(Position(_xyz("ctrltarget.")), Position(_xyz("ctrltargetZ."), "mm")),
)
