"""One program at a time on a link: a flight, a check or a flash, whichever user runs it."""

import fcntl
import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from firmware_bridge.errors import BridgeError

SYSTEM_LOCK_DIR = Path("/run/lock")
MAX_HOLDER_BYTES = 200


@contextmanager
def exclusive_use(uri: str, holder: str | None = None) -> Iterator[int]:
    """Hold the link of `uri`, or raise at once, naming who holds it. Death releases it.

    `holder` is how others will hear of us; by default, the command being run. It yields the
    lock's descriptor: a process that inherits it holds the link until it ends too.
    """
    path = lock_path(uri)
    try:
        descriptor = _open_shared(path)
    except OSError as error:
        raise BridgeError(f"{path}: cannot be opened ({error.strerror}); remove it") from error
    try:
        if not try_lock(descriptor):
            other = os.pread(descriptor, MAX_HOLDER_BYTES, 0).decode(errors="replace")
            raise BridgeError(
                f"{uri} is in use by {other if other.isprintable() and other else 'a program'}; "
                "wait until it has landed or finished, or land it (dgpmpc land)"
            )
        holder = holder or " ".join([Path(sys.argv[0]).name, *sys.argv[1:2]])
        with suppress(OSError):  # the name is a courtesy: a full disk must not stop a flight
            os.ftruncate(descriptor, 0)
            os.write(descriptor, f"{holder} (process {os.getpid()})".encode(errors="replace"))
        yield descriptor
    finally:
        os.close(descriptor)


def try_lock(descriptor: int) -> bool:
    """Lock an open file until it is closed, unless someone else has."""
    try:
        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def lock_path(uri: str) -> Path:
    """Channel and address do not count, since two programs cannot share a Crazyradio."""
    device = "/".join(uri.split("?")[0].lower().split("/")[:3]).replace("localhost", "127.0.0.1")
    directory = SYSTEM_LOCK_DIR if os.access(SYSTEM_LOCK_DIR, os.W_OK) else tempfile.gettempdir()
    return Path(directory, f"dgpmpc-{re.sub(r'[^a-z0-9.]+', '-', device)[:100]}.lock")


def _open_shared(path: Path) -> int:
    """Linux forbids O_CREAT on another user's file in a sticky folder, so create separately."""
    flags = os.O_RDWR | os.O_NOFOLLOW
    try:
        descriptor = os.open(path, flags | os.O_CREAT | os.O_EXCL)
    except FileExistsError:
        return os.open(path, flags)
    os.fchmod(descriptor, 0o666)
    return descriptor
