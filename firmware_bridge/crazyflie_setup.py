"""Preparing a connected Crazyflie: its parameters, its telemetry and who it is."""

import math
import time
from collections.abc import Callable, Iterable, Mapping

from cflib.crazyflie.log import LogConfig
from cflib.crazyflie.toc import Toc
from cflib.crtp.crtpstack import CRTPPort
from msgspec.structs import replace

from firmware_bridge.crazyflie import Connection
from firmware_bridge.downlink import Downlink
from firmware_bridge.errors import BridgeError
from firmware_bridge.inertial import ONE_G
from firmware_bridge.integrals import INTEGRAL_VARIABLES, integrals_of
from firmware_bridge.link_rate import measure_packet_rate
from firmware_bridge.messages import Telemetry, VehicleInfo
from firmware_bridge.releases import (
    OLDEST_RELEASE,
    POSITIONING_DECKS,
    TELLING_PARAMETERS,
    TOO_OLD,
    is_too_old,
    most_thrust,
    stock_gains,
)
from firmware_bridge.supervisor_info import LOW_POWER_STATE, SupervisorInfo, telemetry_of
from firmware_bridge.units import from_degrees, pitch_from_firmware, thrust_from_counts
from firmware_bridge.version_port import FIRMWARE_TAG, MODEL_NAME, answer_in, question_packet

# Under these a setpoint means roll and pitch angles, a yaw rate and a plain thrust.
FLIGHT_PARAMETERS = {
    "flightmode.althold": 0,
    "flightmode.poshold": 0,
    "flightmode.posSet": 0,
    "flightmode.stabModeRoll": 1,
    "flightmode.stabModePitch": 1,
    "flightmode.stabModeYaw": 0,
    "flightmode.yawMode": 2,
    "stabilizer.controller": 1,  # PID
}
ESTIMATOR_PARAMETER = "stabilizer.estimator"
ESTIMATORS = {"complementary": 1, "kalman": 2}

# Each quantity comes from the first of its variables that the firmware has.
TELEMETRY_VARIABLES = {
    "supervisor": ("supervisor.info",),
    "battery": ("pm.vbat", "pm.vbatMV"),
    "power_state": ("pm.state",),
    "roll": ("stateEstimate.roll", "stabilizer.roll"),
    "pitch": ("stateEstimate.pitch", "stabilizer.pitch"),
    "thrust": ("stabilizer.thrust",),
}
# These fill a second, quicker block, with the roll and pitch.
FORCE_VARIABLES, ALTITUDE_VARIABLE = ("acc.x", "acc.y", "acc.z"), "baro.asl"
NEEDED_TELEMETRY = ("supervisor", "battery")

IDENTITY_TIMEOUT = 1.0
FIRMWARE_CURE = "flash a Bitcraze release with `dgpmpc-onboard flash`"


def prepare(
    connection: Connection, estimator: str, on_telemetry: Callable[[Telemetry], None]
) -> tuple[VehicleInfo, "TelemetryStream"]:
    """Set the flight parameters and start telemetry, of which one sample has come on return."""
    tag, model_name = _identity(connection)
    protocol = connection.cf.platform.get_protocol_version()
    if is_too_old(tag, protocol, _has(connection.cf.log.toc, "supervisor.info")):
        found = f"release {tag}" if tag else f"of protocol {protocol}"
        raise BridgeError(
            f"{TOO_OLD}: it is {found}, and the oldest that flies is {OLDEST_RELEASE}"
        )
    parameters = {**FLIGHT_PARAMETERS, ESTIMATOR_PARAMETER: ESTIMATORS[estimator]}
    # A parameter that the firmware lacks cannot have been moved from its default.
    missing = absent_parameters(connection, parameters)
    for name in missing:
        del parameters[name]
    set_parameters(connection, parameters)

    connection.most_thrust, packet_rate = most_thrust(tag), measure_packet_rate(connection)
    stream = TelemetryStream(connection, on_telemetry)
    if not connection.wait(lambda: stream.supervisor is not None):
        raise connection.error("it sends no telemetry")
    if model_name.startswith("Crazyflie 2."):
        brushless = "brushless" in model_name.lower()
    else:
        brushless = SupervisorInfo.AUTO_ARM not in SupervisorInfo(stream.supervisor or 0)
    telling = {
        name: value
        for name in TELLING_PARAMETERS
        if (value := connection.parameters.on_connecting(name)) is not None and math.isfinite(value)
    }
    stream.start_integral_block(connection, stock_gains(brushless) | telling)
    vehicle = VehicleInfo(
        model_name=model_name or "unknown model",
        brushless=brushless,
        firmware_tag=tag,
        protocol=protocol,
        missing=(*missing, *stream.missing),
        has_attitude={"roll", "pitch"} <= stream.sources.keys(),
        positioning_decks=positioning_decks(connection),
        parameters=telling,
        packet_rate=packet_rate,
    )
    return vehicle, stream


def absent_parameters(connection: Connection, names: Iterable[str]) -> list[str]:
    return [name for name in names if not _has(connection.cf.param.toc, name)]


def set_parameters(connection: Connection, values: Mapping[str, float], check: bool = True) -> None:
    """Write each parameter and read it back. The connection puts them back as it ends."""
    for name, wanted in values.items():
        value = connection.parameters.write(name, wanted, connection.wait)
        if value is None:
            raise connection.error("it does not answer when its parameters are set")
        if check and not math.isclose(value, wanted, abs_tol=1e-4):
            raise BridgeError(
                f"the firmware keeps {name} at {value:g}, and a flight needs {wanted:g}; "
                f"restart the Crazyflie, or {FIRMWARE_CURE}"
            )


def positioning_decks(connection: Connection) -> tuple[str, ...]:
    value_of = connection.parameters.on_connecting
    decks = {deck for name, deck in POSITIONING_DECKS.items() if value_of(name)}
    return tuple(sorted(decks - {"Z-ranger"} if "Flow" in decks else decks))  # a Flow deck has one


def _has(toc: Toc, name: str) -> bool:
    return toc.get_element(*name.split(".")) is not None


def _identity(connection: Connection) -> tuple[str, str]:
    """The firmware's tag and the model's name, empty if not told."""
    answers: dict[int, str] = {}
    connection.cf.add_port_callback(CRTPPort.PLATFORM, lambda got: answers.update(answer_in(got)))
    for question in (FIRMWARE_TAG, MODEL_NAME):
        connection.cf.send_packet(question_packet(question))
    connection.wait(lambda: MODEL_NAME in answers, IDENTITY_TIMEOUT)
    return answers.get(FIRMWARE_TAG, ""), answers.get(MODEL_NAME, "")


class TelemetryStream:
    """The log blocks, turned into `Telemetry` on cflib's thread."""

    def __init__(self, connection: Connection, on_telemetry: Callable[[Telemetry], None]) -> None:
        self._on_telemetry, self._downlink = on_telemetry, Downlink()
        self._blocks: dict[str, LogConfig] = {}  # by the fields of `Periods`
        self.supervisor: int | None = None
        self.sources: dict[str, str] = {}
        self.missing: list[str] = []
        for quantity, names in TELEMETRY_VARIABLES.items():
            if found := [name for name in names if _has(connection.cf.log.toc, name)]:
                self.sources[quantity] = found[0]
            else:
                self.missing.append(names[0])
        if lacking := [
            TELEMETRY_VARIABLES[q][0] for q in NEEDED_TELEMETRY if q not in self.sources
        ]:
            raise BridgeError(
                f"the firmware cannot log {' or '.join(lacking)}, which a flight needs; "
                f"{FIRMWARE_CURE}"
            )
        self._start(connection, "status_ms", self.sources.values(), self._on_sample)
        self._start_inertial_block(connection)

    def _start_inertial_block(self, connection: Connection) -> None:
        wanted = (*FORCE_VARIABLES, ALTITUDE_VARIABLE)
        found = [name for name in wanted if _has(connection.cf.log.toc, name)]
        self.missing += [name for name in wanted if name not in found]
        if {*FORCE_VARIABLES, "roll", "pitch"} <= {*found, *self.sources}:
            names = (*found, self.sources["roll"], self.sources["pitch"])
            self._start(connection, "inertial_ms", names, self._on_inertial)

    def start_integral_block(self, connection: Connection, gains: Mapping[str, float]) -> None:
        if lacking := [
            name for name in INTEGRAL_VARIABLES if not _has(connection.cf.log.toc, name)
        ]:
            self.missing += lacking
            return

        def on_data(_stamp_ms: int, data: Mapping[str, float]) -> None:
            self._downlink.integrals = integrals_of(data, gains)

        self._start(connection, "integrals_ms", INTEGRAL_VARIABLES, on_data)

    def shed(self) -> None:
        """Slow the blocks down, if the downlink has asked for that. For the sender's thread."""
        for name, block in self._blocks.items():
            if (period := getattr(self._downlink.periods, name) // 10) != block.period:
                block.period = period
                block.start()

    def _on_inertial(self, stamp_ms: int, data: Mapping[str, float]) -> None:
        x, y, z = (ONE_G * data[name] for name in FORCE_VARIABLES)
        roll, pitch = data[self.sources["roll"]], data[self.sources["pitch"]]
        angles = from_degrees(roll), pitch_from_firmware(pitch)
        reading = (x, y, z), *angles, data.get(ALTITUDE_VARIABLE)
        self._downlink.on_inertial(time.monotonic(), stamp_ms, reading)

    def _on_sample(self, stamp_ms: int, data: Mapping[str, float]) -> None:
        sample = {quantity: data[name] for quantity, name in self.sources.items()}
        info = SupervisorInfo(int(sample["supervisor"]))
        in_millivolts = self.sources["battery"] == "pm.vbatMV"
        telemetry = telemetry_of(
            info,
            time.monotonic(),
            battery_voltage=sample["battery"] / (1000 if in_millivolts else 1),
            battery_low=sample.get("power_state") == LOW_POWER_STATE,
            roll=from_degrees(sample.get("roll", 0.0)),
            pitch=pitch_from_firmware(sample.get("pitch", 0.0)),
        )
        thrust = thrust_from_counts(sample["thrust"]) if "thrust" in sample else None
        self._on_telemetry(self._downlink.on_status(stamp_ms, replace(telemetry, thrust=thrust)))
        self.supervisor = info

    def _start(
        self,
        connection: Connection,
        period: str,
        names: Iterable[str],
        on_data: Callable[[int, Mapping[str, float]], None],
    ) -> None:
        """A sample that is not finite is dropped."""

        def on_packet(stamp_ms: int, data: Mapping[str, float], _block: LogConfig) -> None:
            if all(map(math.isfinite, data.values())):
                on_data(stamp_ms, data)

        block = self._blocks[period] = LogConfig(period, getattr(self._downlink.periods, period))
        for name in names:
            block.add_variable(name)
        connection.cf.log.add_config(block)
        block.data_received_cb.add_callback(on_packet)
        block.start()
