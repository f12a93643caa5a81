"""What crosses the bridge, in the project's convention: SI, radians, z up, Z-Y-X angles.

Times named `received` are on the receiver's monotonic clock.
"""

from msgspec import Struct

from firmware_bridge.releases import most_thrust


class Command(Struct, frozen=True):
    """An attitude setpoint. Positive pitch accelerates forward, positive roll to the right."""

    roll: float = 0.0
    pitch: float = 0.0
    yaw_rate: float = 0.0  # anticlockwise from above
    thrust: float = 0.0  # share of the firmware's full scale; 0 is motors off


MOTORS_OFF = Command()


class Failsafe(Struct, frozen=True):
    """In older logs: the level `thrust` to send for `duration` if no further command came."""

    thrust: float = 0.0
    duration: float = 0.0


class PoseFrame(Struct, frozen=True, omit_defaults=True):
    """One well-formed pose message, reduced to one body. Every number in it is finite."""

    received: float
    seq: int
    sent: float  # on the publisher's clock
    position: tuple[float, float, float] | None = None  # None: the body is absent
    quaternion: tuple[float, float, float, float] | None = None  # x, y, z, w
    other_bodies: tuple[str, ...] = ()  # the names seen, only while the body is absent


class AttitudeIntegrals(Struct, frozen=True):
    """What the integrals of the firmware's PIDs are worth, as angles added to the command."""

    roll: float
    pitch: float
    saturation: float  # the error of an angle at which the rate loop gives all that it can


class Telemetry(Struct, frozen=True):
    """One sample of the firmware's state."""

    received: float
    battery_voltage: float
    battery_low: bool = False
    armed: bool = True
    can_fly: bool = True
    flying: bool = False
    tumbled: bool = False
    locked: bool = False
    crashed: bool = False
    roll: float = 0.0  # the firmware's own estimate
    pitch: float = 0.0
    # None on a firmware that lacks them. The first two are means since the last sample.
    acceleration: tuple[float, float, float] | None = None  # forward, left and up, by that estimate
    altitude: float | None = None  # by the barometer
    thrust: float | None = None  # the command that it is following
    integrals: AttitudeIntegrals | None = None
    age: float = 0.0  # how long it was queued, by the firmware's stamp
    shedding: int = 0  # how many times the telemetry has been thinned, to empty that queue

    @property
    def t(self) -> float:
        """When it was true."""
        return self.received - self.age


class VehicleInfo(Struct, frozen=True):
    """What the firmware says of itself on connecting."""

    model_name: str
    brushless: bool
    firmware_tag: str = ""
    protocol: int = 0
    missing: tuple[str, ...] = ()  # variables that the firmware lacks and a flight can do without
    has_attitude: bool = True  # whether the telemetry's roll and pitch are real
    positioning_decks: tuple[str, ...] = ()
    parameters: dict[str, float] = {}  # those that tell one build or tuning from another
    packet_rate: float | None = None  # of the link, a second; None if it echoed nothing

    @property
    def most_thrust(self) -> float:
        return most_thrust(self.firmware_tag)
