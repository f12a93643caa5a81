"""Which columns hold which quantity, as a mapping file says."""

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
ROLL_PITCH_YAW = "xyz"

WorldFrame = Literal["z_up", "y_up", "z_down"]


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
    """Three angles; a rotation vector; a quaternion's x, y, z and w; or a compressed quaternion."""

    columns: Annotated[tuple[str, ...], Meta(min_length=1, max_length=4)]
    unit: Literal["rad", "deg"] = "rad"
    pitch_negated: bool = False
    order: str = ROLL_PITCH_YAW  # each column's axis: fixed in lower case, turning in upper case
    rotation_vector: bool = False

    def __post_init__(self) -> None:
        if len(self.columns) == 2:
            raise ValueError(
                "give the columns of roll, pitch and yaw, or a quaternion's x, y, z, w"
            )
        if "".join(sorted(self.order)) not in ("xyz", "XYZ"):
            raise ValueError(
                'order names the axis of each column, as in "xyz" for fixed axes or "ZYX" for axes '
                "that turn with the body"
            )
        if self.rotation_vector + (self.order != ROLL_PITCH_YAW) > (len(self.columns) == 3):
            raise ValueError("give order or rotation_vector, not both, and with three columns")


class RollPitch(Section, frozen=True):
    columns: tuple[str, str]
    unit: Literal["rad", "deg"] = "rad"
    pitch_negated: bool = False


class TiltCommand(RollPitch, frozen=True):
    held: bool | None = None  # rows are the commands as sent, and no samples of quicker ones


class Thrust(Section, frozen=True):
    column: str = ""
    unit: Literal["counts", "share", "percent", "newton", "rpm"] = "counts"
    motors: tuple[str, ...] = ()

    def __post_init__(self) -> None:
        if bool(self.column) == bool(self.motors):
            raise ValueError("give either column, or motors with a column for each")

    @property
    def columns(self) -> tuple[str, ...]:
        return self.motors or (self.column,)


class MappingFile(Section, frozen=True):
    position: Position
    attitude: Attitude
    thrust: Thrust
    time: Time | None = None  # a bag's messages have times of their own
    command: TiltCommand | None = None
    reference: Position | None = None
    onboard_attitude: RollPitch | None = None
    frame: WorldFrame = "z_up"
    version: Literal[1] = 1


Signal = Position | Attitude | RollPitch | Thrust


@dataclass(frozen=True)
class Layout:
    """For each quantity, the columns that may hold it, best first."""

    time: Time | None
    position: tuple[Position, ...]
    attitude: tuple[Attitude, ...]
    command: tuple[TiltCommand, ...]
    thrust: tuple[Thrust, ...]
    reference: tuple[Position, ...] = ()
    onboard_attitude: tuple[RollPitch, ...] = ()  # on the commands' clock: it reveals skew
    frame: WorldFrame = "z_up"
    mapped: bool = False  # by the user

    @property
    def required(self) -> dict[str, tuple[Signal, ...]]:
        """A mapping that names attitude commands must be right about them too."""
        commands = {"attitude commands": self.command} if self.mapped and self.command else {}
        return {
            "position": self.position,
            "measured attitude": self.attitude,
            **commands,
            "thrust command": self.thrust,
        }

    @property
    def columns(self) -> list[str]:
        groups = (*self.required.values(), self.command, self.reference, self.onboard_attitude)
        names = (name for group in groups for signal in group for name in signal.columns)
        return list(dict.fromkeys(names))


def load_layout(path: Path) -> Layout:
    mapping = load_toml(path, MappingFile)
    return Layout(
        mapping.time,
        (mapping.position,),
        (mapping.attitude,),
        (mapping.command,) if mapping.command else (),
        (mapping.thrust,),
        (mapping.reference,) if mapping.reference else (),
        (mapping.onboard_attitude,) if mapping.onboard_attitude else (),
        mapping.frame,
        mapped=True,
    )
