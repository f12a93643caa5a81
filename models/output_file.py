"""Writing to a path that a user named, where a slip of the keyboard must not cost a flight log."""

import os
from pathlib import Path

from models.errors import InputError
from models.files import write_atomic

MCAP_MAGIC = b"\x89MCAP"


def write_output(path: Path, content: bytes) -> None:
    """Create or replace a regular file, unless it is a flight log."""
    if os.path.exists(path) and not _is_replaceable(path):  # noqa: PTH110 (it never raises)
        raise InputError(
            f"{path}: a flight log or no regular file, so it is not replaced; choose another name"
        )
    write_atomic(path, content)


def _is_replaceable(path: Path) -> bool:
    if not path.is_file():
        return False
    try:
        with path.open("rb") as file:
            return file.read(len(MCAP_MAGIC)) != MCAP_MAGIC
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read ({error.strerror}); choose another name"
        ) from error
