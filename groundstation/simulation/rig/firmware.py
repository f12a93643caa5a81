"""A virtual Crazyflie's firmware: CRTP packets in, packets and a command for the plant out.

It touches no clock or socket. A packet is a header, port << 4 | 0x0C | channel, and its data.
"""

import math
import struct
from collections.abc import Mapping
from typing import NamedTuple

from firmware_bridge import units
from firmware_bridge.inertial import ONE_G
from firmware_bridge.integrals import INTEGRAL_VARIABLES
from firmware_bridge.messages import MOTORS_OFF, Command
from firmware_bridge.releases import BUILD_MASS, UPGRADE_KIT_BUILD_MASS, most_thrust
from firmware_bridge.supervisor_info import LOW_POWER_STATE
from groundstation.simulation.rig.supervisor import FirmwareSupervisor
from groundstation.simulation.rig.tables import (
    ATTITUDE_MODE,
    LOG_VARIABLES,
    PARAMETERS,
    LogPort,
    ParameterPort,
)
from models.arrays import Vector3
from models.vehicle import Airframe

PARAMETER, SETPOINT, MEMORY, LOG, LOCALIZATION, GENERIC_SETPOINT = 2, 3, 4, 5, 6, 7
SUPERVISOR, PLATFORM, LINK = 9, 13, 15
LOG_DATA_CHANNEL = 2
ARM, RECOVER, EMERGENCY_STOP, EMERGENCY_WATCHDOG, GET_STATE = 1, 2, 3, 4, 0x0C
REPLY_FLAG = 0x80
MAX_PACKET_BYTES = 31

FIRMWARE_TAGS = {10: "2025.12.1", 12: "2026.08"}  # by protocol
SUPERVISOR_PORT_PROTOCOL = 12
# A smaller thrust is none: up to release 2026.08, and after it.
MIN_THRUST_COUNTS, UNCAPPED_MIN_THRUST_COUNTS = 1000, 7000
RADIO_SILENCE = 1.0


class Sensors(NamedTuple):
    """What the firmware knows of the plant, in the project's convention."""

    roll: float = 0.0
    pitch: float = 0.0
    yaw: float = 0.0
    battery_voltage: float = 4.1
    battery_low: bool = False
    tumbled: bool = False
    force: Vector3 = (0.0, 0.0, ONE_G)  # specific, in the body's frame
    altitude: float = 0.0
    integrals: Mapping[str, float] = {}  # as the firmware logs them; a missing one is zero


class Firmware:
    def __init__(
        self,
        airframe: Airframe,
        protocol: int = 12,
        log_variables: Mapping[str, str] = LOG_VARIABLES,
        parameters: Mapping[str, tuple[str, float]] = PARAMETERS,
    ) -> None:
        self.supervisor = FirmwareSupervisor(auto_arm=not airframe.brushless)
        self.parameters = ParameterPort(parameters)
        if airframe.name == "cf21-upgrade" and BUILD_MASS in parameters:
            self.parameters.values[BUILD_MASS] = UPGRADE_KIT_BUILD_MASS
        self._log = LogPort(log_variables)
        self._protocol = protocol
        self.tag = FIRMWARE_TAGS[protocol]
        self.model_name = "Crazyflie 2.1" + " Brushless" * airframe.brushless
        self._now = self._heard = 0.0

    @property
    def command(self) -> Command:
        return self.supervisor.command

    def update(self, now: float, sensors: Sensors) -> list[bytes]:
        """Move on to `now`, in seconds since boot. Returns the log packets that are due."""
        self._now = now
        self.supervisor.update(now, sensors.tumbled)
        if now - self._heard > RADIO_SILENCE:
            self._log.blocks.clear()
        if not self._log.is_due(now):
            return []
        samples = self._log.samples(now, self._log_values(sensors))
        return [_packet(LOG, LOG_DATA_CHANNEL, sample) for sample in samples]

    def receive(self, packet: bytes) -> bytes | None:
        """Act on a packet, and return its reply if it has one."""
        if not 0 < len(packet) <= MAX_PACKET_BYTES:
            return None
        self._heard = self._now
        port, channel = packet[0] >> 4, packet[0] & 3
        try:
            reply = self._dispatch(port, channel, packet[1:])
        except (IndexError, struct.error):  # too short for what it claims to be
            return None
        return None if reply is None else _packet(port, channel, reply)

    def _dispatch(self, port: int, channel: int, data: bytes) -> bytes | None:
        if port == LINK:
            return {0: data, 1: b"Bitcraze Crazyflie".ljust(30, b"\0"), 3: b""}.get(channel)
        if port == LOG:
            return self._log.handle(channel, data)
        if port == PARAMETER:
            reply = self.parameters.handle(channel, data)
            if self.parameters.values.get("stabilizer.stop"):
                self.supervisor.emergency_stop()
            return reply
        if (port, channel, data[0]) == (MEMORY, 0, 1):
            return b"\1\0"  # no memories
        if (port, channel) == (PLATFORM, 1):
            answers = (
                struct.pack("<i", self._protocol),
                self.tag.encode(),
                self.model_name.encode(),
            )
            return data[:1] + answers[data[0]]
        if (port, channel) == (SETPOINT, 0):
            self._setpoint(*struct.unpack("<fffH", data))
        elif (port, channel, data[0]) == (GENERIC_SETPOINT, 0, 0):
            self.supervisor.receive_setpoint(MOTORS_OFF)
        elif (port, channel, data[0]) == (GENERIC_SETPOINT, 1, 0):
            self.supervisor.notify_setpoint_stop()
        elif (port, channel) == (PLATFORM, 0) and data[0] in (ARM, RECOVER):
            return data[:1] + self._supervisor_command(data)
        elif (port, channel) == (LOCALIZATION, 1) and data[0] in (
            EMERGENCY_STOP,
            EMERGENCY_WATCHDOG,
        ):
            self._supervisor_command(data)
        elif port == SUPERVISOR and self._protocol >= SUPERVISOR_PORT_PROTOCOL:
            if (channel, data[0]) == (0, GET_STATE):
                return struct.pack("<BH", REPLY_FLAG | GET_STATE, self.supervisor.info)
            if channel == 1 and (result := self._supervisor_command(data)):
                return bytes([REPLY_FLAG | data[0]]) + result
        return None

    def _supervisor_command(self, data: bytes) -> bytes:
        supervisor = self.supervisor
        if data[0] == ARM:
            granted = supervisor.request_arming(bool(data[1]))
            return bytes([granted, supervisor.is_armed])
        if data[0] == RECOVER:
            return bytes([supervisor.request_recovery()] * 2)
        if data[0] == EMERGENCY_STOP:
            supervisor.emergency_stop()
        elif data[0] == EMERGENCY_WATCHDOG:
            supervisor.feed_emergency_watchdog()
        return b""

    def _setpoint(
        self, roll_deg: float, pitch_deg: float, yaw_rate_deg: float, counts: int
    ) -> None:
        """On the wire the pitch is negated and the yaw rate is clockwise."""
        if counts == 0:
            self.supervisor.open_thrust_lock()
        values = self.parameters.values
        understood = all(values.get(name, value) == value for name, value in ATTITUDE_MODE.items())
        finite = math.isfinite(roll_deg + pitch_deg + yaw_rate_deg)
        most = most_thrust(self.tag)
        least = UNCAPPED_MIN_THRUST_COUNTS if most == 1 else MIN_THRUST_COUNTS
        if counts < least or not understood or not finite:
            self.supervisor.receive_setpoint(MOTORS_OFF)
            return
        self.supervisor.receive_setpoint(
            Command(
                roll=units.from_degrees(roll_deg),
                pitch=units.pitch_from_firmware(pitch_deg),
                yaw_rate=-units.from_degrees(yaw_rate_deg),
                thrust=min(units.thrust_from_counts(float(counts)), most),
            )
        )

    def _log_values(self, sensors: Sensors) -> dict[str, float]:
        return {
            **{f"acc.{axis}": f / ONE_G for axis, f in zip("xyz", sensors.force, strict=True)},
            "baro.asl": sensors.altitude,
            **{name: sensors.integrals.get(name, 0.0) for name in INTEGRAL_VARIABLES},
            "pm.vbat": sensors.battery_voltage,
            "pm.vbatMV": sensors.battery_voltage * 1000,
            "pm.state": LOW_POWER_STATE * sensors.battery_low,
            "stabilizer.thrust": round(self.command.thrust * units.THRUST_FULL_SCALE),
            "stateEstimate.roll": units.to_degrees(sensors.roll),
            "stateEstimate.pitch": -units.to_degrees(sensors.pitch),
            "stateEstimate.yaw": units.to_degrees(sensors.yaw),
            "supervisor.info": self.supervisor.info,
        }


def _packet(port: int, channel: int, data: bytes) -> bytes:
    return bytes([port << 4 | 0x0C | channel]) + data
