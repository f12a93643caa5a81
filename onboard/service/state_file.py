"""The small JSON files in which the service and the desk remember things across a restart."""

from pathlib import Path
from typing import TypeVar

import msgspec
from msgspec import Raw, Struct

from models.errors import InputError
from models.files import read_bytes, write_atomic

VERSION = 1
MAX_STATE_BYTES = 16_000_000

T = TypeVar("T")


class _File(Struct):
    version: int
    state: Raw = Raw()


def load_state(path: Path, kind: type[T], default: T) -> T:
    if not path.exists():
        return default
    content = read_bytes(path, MAX_STATE_BYTES)
    try:
        file = msgspec.json.decode(content, type=_File)
        if file.version <= VERSION:
            return msgspec.json.decode(file.state, type=kind)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: damaged ({error}); restore it, or move it away") from error
    raise InputError(
        f"{path}: a file of version {file.version}, and this program reads up to version "
        f"{VERSION}; upgrade dgpmpc"
    )


def save_state(path: Path, state: object) -> None:
    content = msgspec.json.encode({"version": VERSION, "state": state})
    write_atomic(path, msgspec.json.format(content) + b"\n")
