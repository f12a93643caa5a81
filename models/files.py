"""Bounded reads and atomic writes, with errors that name the file."""

import os
import stat
import uuid
from collections.abc import Iterable
from pathlib import Path

from models.errors import InputError


def read_bytes(path: Path, limit_bytes: int) -> bytes:
    """The content of a regular file of at most `limit_bytes`."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path}: not a regular file; give the path of a file")
        if status.st_size > limit_bytes:
            raise InputError(
                f"{path}: {status.st_size / 1e6:.1f} MB is over the limit of "
                f"{limit_bytes / 1e6:g} MB for this kind of file; check the path, or split the file"
            )
        return path.read_bytes()
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror}); check the path") from error


def write_atomic(path: Path, content: bytes | Iterable[bytes], mode: int = 0o666) -> None:
    """Replace `path` so that a crash or power cut leaves the old file or the new one, whole."""
    partial = path.parent / f".{uuid.uuid4().hex}.partial"
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with open(partial, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
                file.writelines([content] if isinstance(content, bytes) else content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
        sync_directory(path.parent)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); choose another place"
        ) from error


def sync_directory(directory: Path) -> None:
    """Make a rename or a new file in `directory` survive a power cut."""
    if os.name == "posix":
        descriptor = os.open(directory, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
