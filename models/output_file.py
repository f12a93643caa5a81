"""Writing to a path that a user named, where a slip of the keyboard must not cost a flight log."""

import os
from pathlib import Path

from models.errors import InputError
from models.files import write_atomic

MCAP_MAGIC = b"\x89MCAP"


def write_output(path: Path, content: bytes) -> None:
    """Create or replace a regular file, unless it is a flight log."""
    if os.path.exists(path):  # noqa: PTH110 (it never raises)
        if not path.is_file():
            raise InputError(f"{path}: a folder or a device, so it is not replaced; name a file")
        if _is_flight_log(path):
            raise InputError(f"{path}: a flight log, so it is not replaced; choose another name")
    write_atomic(path, content)


def _is_flight_log(path: Path) -> bool:
    try:
        with path.open("rb") as file:
            return file.read(len(MCAP_MAGIC)) == MCAP_MAGIC
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); choose another name"
        ) from error
