"""The virtual Crazyflie's log variables and parameters, and the CRTP ports that serve them.

Types are written as `struct` codes. Each `handle` returns the reply's data, or None for no reply.
"""

import errno
import struct
import zlib
from collections.abc import Mapping
from dataclasses import dataclass, field

LOG_VARIABLES = {
    **{f"acc.{axis}": "f" for axis in "xyz"},
    "baro.asl": "f",
    **{
        f"{loop}.{axis}_outI": "f"
        for loop in ("pid_attitude", "pid_rate")
        for axis in ("roll", "pitch")
    },
    "pm.vbat": "f",
    "pm.vbatMV": "H",
    "pm.state": "b",
    "stabilizer.thrust": "f",
    "stateEstimate.roll": "f",
    "stateEstimate.pitch": "f",
    "stateEstimate.yaw": "f",
    "supervisor.info": "H",
}
# The only settings of these under which the rig knows what a setpoint means.
ATTITUDE_MODE = {
    "flightmode.althold": 0,
    "flightmode.poshold": 0,
    "flightmode.posSet": 0,
    "flightmode.stabModeRoll": 1,
    "flightmode.stabModePitch": 1,
    "flightmode.stabModeYaw": 0,
    "flightmode.yawMode": 2,
    "stabilizer.controller": 1,
}
PARAMETERS: dict[str, tuple[str, float]] = {
    **{name: ("B", value) for name, value in ATTITUDE_MODE.items()},
    "stabilizer.estimator": ("B", 1),
    "stabilizer.stop": ("B", 0),
    "kalman.resetEstimation": ("B", 0),
    **{f"kalman.initial{axis}": ("f", 0.0) for axis in ("X", "Y", "Z", "Yaw")},
    "pm.lowVoltage": ("f", 3.2),
    "system.selftestPassed": ("b", 1),
    "ctrlMel.mass": ("f", 0.029),
}
PERSISTENT = {"pm.lowVoltage"}
READ_ONLY = {"system.selftestPassed"}

LOG_TYPES = {"B": 1, "H": 2, "I": 3, "b": 4, "h": 5, "i": 6, "f": 7, "e": 8}
LOG_CODES = {number: code for code, number in LOG_TYPES.items()}
PARAMETER_TYPES = {"b": 0, "f": 6, "B": 8}
EXTENDED_FLAG, READ_ONLY_FLAG = 0x10, 0x40
MAX_BLOCKS, MAX_BLOCK_BYTES = 16, 26

TOC_CHANNEL = 0
TOC_ITEM, TOC_INFO = 2, 3
DELETE, START, STOP, RESET, CREATE, APPEND = 2, 3, 4, 5, 6, 7
READ_CHANNEL, WRITE_CHANNEL = 1, 2
EXTENDED_TYPE, EXTENDED_TYPE_V2 = 2, 7


def _toc_reply(types: Mapping[str, int], data: bytes) -> bytes | None:
    items = [bytes([kind]) + f"{name}.".replace(".", "\0").encode() for name, kind in types.items()]
    if data[0] == TOC_INFO:
        return struct.pack("<BHI", TOC_INFO, len(items), zlib.crc32(b"".join(items)))
    if data[0] == TOC_ITEM:
        (index,) = struct.unpack_from("<H", data, 1)
        return data[:3] + items[index] if index < len(items) else data[:1]
    return None


def _pack_as(code: str, value: float) -> bytes:
    """Cast as C does: integers wrap."""
    if code in "fe":
        return struct.pack("<" + code, value if code == "f" else min(value, 65504.0))
    size = struct.calcsize(code)
    return (int(value) % 256**size).to_bytes(size, "little")


@dataclass
class _Block:
    variables: list[tuple[str, str]] = field(default_factory=list)  # name, type to send it as
    period: float | None = None  # None while stopped
    due: float = 0.0


class LogPort:
    def __init__(self, variables: Mapping[str, str]) -> None:
        self._types = {name: LOG_TYPES[code] for name, code in variables.items()}
        self.blocks: dict[int, _Block] = {}

    def handle(self, channel: int, data: bytes) -> bytes | None:
        if channel == TOC_CHANNEL:
            return _toc_reply(self._types, data)
        command, block_id = data[0], data[1] if len(data) > 1 else 0
        return bytes([command, block_id, self._control(command, block_id, data[2:])])

    def is_due(self, now: float) -> bool:
        return any(block.period and now >= block.due for block in self.blocks.values())

    def samples(self, now: float, values: Mapping[str, float]) -> list[bytes]:
        """The data of each block that is due."""
        samples = []
        for block_id, block in self.blocks.items():
            if block.period and now >= block.due:
                block.due = max(block.due + block.period, now + block.period / 2)
                stamp = (round(now * 1000) % 2**24).to_bytes(3, "little")
                packed = (_pack_as(code, values[name]) for name, code in block.variables)
                samples.append(bytes([block_id]) + stamp + b"".join(packed))
        return samples

    def _control(self, command: int, block_id: int, arguments: bytes) -> int:
        """The firmware's errno."""
        if command == RESET:
            self.blocks.clear()
            return 0
        if command == CREATE:
            if block_id in self.blocks:
                return errno.EEXIST
            if len(self.blocks) >= MAX_BLOCKS:
                return errno.ENOMEM
            self.blocks[block_id] = _Block()
        if (block := self.blocks.get(block_id)) is None:
            return errno.ENOENT
        if command in (CREATE, APPEND):
            return self._append(block, arguments)
        if command == DELETE:
            del self.blocks[block_id]
        elif command in (START, STOP):
            block.period = arguments[0] / 100 if command == START else None
        else:
            return errno.ENOEXEC
        return 0

    def _append(self, block: _Block, arguments: bytes) -> int:
        names = list(self._types)
        for kind, index in struct.iter_unpack("<BH", arguments[: len(arguments) // 3 * 3]):
            code = LOG_CODES.get(kind & 0x0F)
            if code is None or index >= len(names):
                return errno.ENOENT
            layout = "".join(code for _, code in block.variables) + code
            if struct.calcsize("<" + layout) > MAX_BLOCK_BYTES:
                return errno.E2BIG
            block.variables.append((names[index], code))
        return 0


class ParameterPort:
    def __init__(self, parameters: Mapping[str, tuple[str, float]]) -> None:
        self.values = {name: value for name, (_, value) in parameters.items()}
        self._codes = {name: "<" + code for name, (code, _) in parameters.items()}
        self._types = {
            name: PARAMETER_TYPES[code]
            | EXTENDED_FLAG * (name in PERSISTENT)
            | READ_ONLY_FLAG * (name in READ_ONLY)
            for name, (code, _) in parameters.items()
        }

    def handle(self, channel: int, data: bytes) -> bytes | None:
        if channel == TOC_CHANNEL:
            return _toc_reply(self._types, data)
        if channel not in (READ_CHANNEL, WRITE_CHANNEL):
            return {EXTENDED_TYPE: data + b"\1", EXTENDED_TYPE_V2: data + b"\0\1"}.get(data[0])
        (index,) = struct.unpack_from("<H", data)
        if index >= len(self.values):
            return data[:2] + bytes([errno.ENOENT])
        name = list(self.values)[index]
        if channel == READ_CHANNEL:
            return data[:2] + b"\0" + struct.pack(self._codes[name], self.values[name])
        if name in READ_ONLY:
            return None
        (self.values[name],) = struct.unpack_from(self._codes[name], data, 2)
        return data
