"""Messages to MCAP bytes and back. Unchunked, so that a cut file reads up to its last record."""

import io
import struct
import zlib
from collections.abc import Iterator
from datetime import UTC, datetime
from importlib.metadata import version
from typing import Any

import msgspec
from mcap import records
from mcap.data_stream import ReadDataStream
from mcap.exceptions import McapError
from mcap.opcode import Opcode
from mcap.writer import MCAP0_MAGIC, CompressionType, Writer

from models.build import build_name
from onboard.log import json_codec
from onboard.log.format import TOPICS, VERSION, Header, Source

_RECORD_HEAD = struct.Struct("<BQ")  # opcode, length
_MESSAGE_HEAD = struct.Struct("<HIQQ")  # channel, sequence, two times
# Records that are no message of ours. A log has about ten; the limit ends a file of junk quickly.
_MAX_OTHER_RECORDS = 10_000


def this_software() -> str:
    return f"dgpmpc {version('dgpmpc')}"


def new_header(source: Source, preset: str, **details: Any) -> Header:
    created = datetime.now(UTC).isoformat(timespec="seconds")
    return Header(VERSION, source, this_software(), created, preset, build=build_name(), **details)


class LogEncoder:
    """Builds a log in `pending`. The caller takes bytes off its front as they reach the disk."""

    def __init__(self, header: Header, attachment: tuple[str, bytes] | None = None) -> None:
        self.pending = bytearray()
        self._length = 0
        self._origin: float | None = None
        self._channels: dict[type, int] = {}
        self._writer = Writer(
            self,  # type: ignore[arg-type]
            compression=CompressionType.NONE,
            use_chunking=False,
            enable_data_crcs=True,
        )
        self._writer.start()
        self._add(header, 0)
        if attachment is not None:
            name, content = attachment
            self._writer.add_attachment(0, 0, name, "application/msgpack", content)

    def add(self, message: msgspec.Struct, t: float) -> None:
        """MCAP's own time stamps count from the first message's `t`."""
        if self._origin is None:
            self._origin = t
        self._add(message, max(round((t - self._origin) * 1e9), 0))

    def finish(self) -> None:
        self._writer.finish()

    def write(self, data: bytes) -> None:
        self.pending += data
        self._length += len(data)

    def tell(self) -> int:
        return self._length

    def _add(self, message: msgspec.Struct, time_ns: int) -> None:
        kind = type(message)
        if kind not in self._channels:
            schema = self._writer.register_schema(
                f"dgpmpc.{kind.__name__}", "jsonschema", json_codec.schema(kind)
            )
            self._channels[kind] = self._writer.register_channel(TOPICS[kind], "json", schema)
        self._writer.add_message(self._channels[kind], time_ns, json_codec.encode(message), time_ns)


class LogScanner:
    """Yields (topic or attachment name, payload); raises ValueError at the first bad record.

    The library's reader is not used here: it cannot say where a file is damaged, it inflates
    chunks of any size, and it crawls through the zeros that a power cut leaves.
    """

    def __init__(self, data: bytes) -> None:
        self._data = data
        self.offset = len(MCAP0_MAGIC)  # of the record being read
        self.is_mcap = data.startswith(MCAP0_MAGIC)
        self.closed = data.endswith(MCAP0_MAGIC, len(MCAP0_MAGIC))

    def __iter__(self) -> Iterator[tuple[str, memoryview]]:
        data = memoryview(self._data)
        topics: dict[int, str] = {}
        others = 0
        while others < _MAX_OTHER_RECORDS:
            opcode, body = self._record(data)
            if opcode == Opcode.MESSAGE and len(body) >= _MESSAGE_HEAD.size:
                topic = topics.get(_MESSAGE_HEAD.unpack_from(body)[0])
                if topic is None:
                    raise ValueError("a message is on no known channel")
                yield topic, body[_MESSAGE_HEAD.size :]
            elif opcode == Opcode.DATA_END:
                if _parse(records.DataEnd, body).data_section_crc not in (
                    0,
                    zlib.crc32(data[: self.offset]),
                ):
                    raise ChecksumError("the checksum does not match the records before it")
                return
            elif opcode == Opcode.CHUNK:
                raise ValueError("it is chunked, so another tool wrote or rewrote it")
            else:
                others += 1
                if opcode == Opcode.CHANNEL:
                    channel = _parse(records.Channel, body)
                    topics[channel.id] = channel.topic
                elif opcode == Opcode.ATTACHMENT:
                    attachment = _parse(records.Attachment, body)
                    yield attachment.name, memoryview(attachment.data)
                elif opcode not in (Opcode.HEADER, Opcode.SCHEMA, Opcode.METADATA):
                    raise ValueError("a record is of no known kind")
            self.offset += _RECORD_HEAD.size + len(body)
        raise ValueError("too many records are not messages")

    def _record(self, data: memoryview) -> tuple[int, memoryview]:
        start = self.offset + _RECORD_HEAD.size
        if start <= len(data):
            opcode, length = _RECORD_HEAD.unpack_from(data, self.offset)
            if start + length <= len(data):
                return opcode, data[start : start + length]
        raise ValueError("the file ends within a record")


class ChecksumError(ValueError):
    """Some byte is wrong, and there is no telling which."""


def _parse(record_type: Any, body: memoryview) -> Any:
    try:
        return record_type.read(ReadDataStream(io.BytesIO(body)))
    except (McapError, struct.error, OverflowError) as error:
        raise ValueError(f"a {record_type.__name__} record is malformed") from error
