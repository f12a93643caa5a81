"""The uSD deck's binary logs, versions 1 and 2.

Little-endian: 0xBC, u16 version, u16 count of events. For each event: u16 id, its name, u16 count
of variables, and each as `name(type)`; names end in NUL. Then records of u16 id, a timestamp and
the packed values. The last four bytes are the CRC-32 of all before.
"""

import io
import re
import struct
import zlib
from array import array
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from models.arrays import Array
from models.errors import InputError

MAGIC = b"\xbc"
MAX_HEADER_BYTES = 65_536
MAX_RECORDS = 10_000_000
_TIMESTAMPS = {1: ("I", 1e-3), 2: ("Q", 1e-6)}  # type, and seconds a tick
_VARIABLE = re.compile(r"(.+)\(([bBhHiIqQefd])\)")
_ID_BYTES, _CRC_BYTES = 2, 4


@dataclass
class _Event:
    size: int  # of a record
    variables: dict[str, tuple[int, str]]  # the place in a record, and the type
    starts: "array[int]" = field(default_factory=lambda: array("q"))


class UsdLog:
    def __init__(self, path: Path, content: bytes) -> None:
        self._path, self._content = path, content
        self._events: dict[int, _Event] = {}
        self.cut = not self._read_records(self._read_header())

    @property
    def variables(self) -> list[str]:
        """Those with records; a header may declare an event that never happened."""
        return [name for event in self._events.values() if event.starts for name in event.variables]

    def read(self, variable: str) -> tuple[Array, Array]:
        """Times and values, from the event that logged `variable` most often."""
        holders = (event for event in self._events.values() if variable in event.variables)
        event = max(holders, key=lambda event: len(event.starts))
        ticks = self._field(event, _ID_BYTES, self._timestamp_type)
        return ticks * self._tick, self._field(event, *event.variables[variable])

    def _field(self, event: _Event, place: int, code: str) -> Array:
        kind = np.dtype("<" + code)
        indices = np.array(event.starts)[:, None] + place + np.arange(kind.itemsize)
        with np.errstate(invalid="ignore"):  # a signalling NaN is one more missing value
            return np.frombuffer(self._content, np.uint8)[indices].view(kind)[:, 0].astype(float)

    def _read_header(self) -> int:
        header = io.BytesIO(self._content[len(MAGIC) : MAX_HEADER_BYTES])

        def number() -> int:
            return int(struct.unpack("<H", header.read(2))[0])

        def name() -> str:
            return b"".join(iter(lambda: header.read(1).strip(b"\0"), b"")).decode("latin-1")

        broken = InputError(
            f"{self._path}: the uSD log's header is cut short or damaged; "
            "copy the file from the card again"
        )
        try:
            version = number()
            if version not in _TIMESTAMPS:
                raise InputError(
                    f"{self._path}: a uSD log of version {version}, and this dgpmpc reads "
                    "versions 1 and 2; upgrade dgpmpc, or convert the log to CSV"
                )
            self._timestamp_type, self._tick = _TIMESTAMPS[version]
            for _ in range(number()):
                event_id, _, count = number(), name(), number()
                event = _Event(_ID_BYTES + struct.calcsize("<" + self._timestamp_type), {})
                for _ in range(count):
                    if not (variable := _VARIABLE.fullmatch(name())):
                        raise broken
                    event.variables[variable[1]] = (event.size, variable[2])
                    event.size += struct.calcsize("<" + variable[2])
                self._events[event_id] = event
        except struct.error:
            raise broken from None
        return len(MAGIC) + header.tell()

    def _read_records(self, place: int) -> bool:
        """Find every whole record. False if the file ends early, so that it has no CRC."""
        content = memoryview(self._content)
        crc = int.from_bytes(content[-_CRC_BYTES:], "little")
        sealed = zlib.crc32(content[:-_CRC_BYTES]) == crc
        end = len(content) - _CRC_BYTES * sealed
        for _ in range(MAX_RECORDS + 1):
            event = self._events.get(int.from_bytes(content[place : place + _ID_BYTES], "little"))
            if event is None or place + event.size > end:
                break
            event.starts.append(place)
            place += event.size
        else:
            raise InputError(f"{self._path}: over the limit of {MAX_RECORDS} records; log less")
        if place == end:
            return sealed
        # A cut leaves part of a record or of the CRC, or the card's blank padding.
        rest = self._content[place:].rstrip(b"\0\xff")
        if not sealed and (event is not None or end - place < _CRC_BYTES or not rest):
            return False
        where = "" if end - place == _CRC_BYTES else f", and byte {place} starts no record"
        raise InputError(
            f"{self._path}: the uSD log is damaged: its CRC does not match its records{where}; "
            "copy the file from the card again"
        )
