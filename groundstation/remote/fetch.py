"""Copying flight logs to the desk. A log gets its name there only once its checksum is right."""

import os
import secrets
from collections.abc import Callable
from pathlib import Path

from firmware_bridge.errors import BridgeError
from groundstation.remote.client import Client
from models.errors import InputError
from models.files import sync_directory
from onboard.service import protocol
from onboard.service.log_store import file_sha256
from onboard.service.protocol import LogEntry

LEFT_OUT = "left-out"  # a log that the user moves here is neither fetched again nor trained on


def fetch_logs(
    client: Client, folder: Path, *, delete: bool = False, say: Callable[[str], None]
) -> list[str]:
    """Make `folder` hold a true copy of each log on the Pi. Returns the names of the new ones."""
    fetched = []
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for log in client.call(protocol.ListLogs(), list[LogEntry]):
            checksum = client.call(protocol.ChecksumLog(log.name), protocol.Sha256)
            set_aside = folder / LEFT_OUT / log.name
            copy = set_aside if set_aside.exists() else folder / log.name
            if not (copy.is_file() and file_sha256(copy) == checksum):
                _fetch(client, log, checksum, copy, say)
                fetched.append(log.name)
            if delete:
                client.call(protocol.DeleteLog(log.name, checksum), None)
    except OSError as error:
        raise InputError(
            f"{error.filename or folder}: {error.strerror}; give another --dir, or free some space"
        ) from error
    return fetched


def _fetch(
    client: Client, log: LogEntry, checksum: str, copy: Path, say: Callable[[str], None]
) -> None:
    partial = copy.with_name(f".{log.name}.partial")
    for _ in range(2):  # what an earlier run left may be wrong: then once more, from the start
        _download(client, log, partial, say)
        if file_sha256(partial) == checksum:
            break
        partial.unlink()
    else:
        raise BridgeError(f"{log.name} came twice with a wrong checksum; check both disks")
    if os.path.lexists(copy):
        aside = copy.rename(copy.with_name(f"{log.name}.{secrets.token_hex(4)}.differs"))
        say(f"{copy} differed from the Pi's log, and is kept as {aside.name}")
    partial.rename(copy)
    sync_directory(copy.parent)


def _download(client: Client, log: LogEntry, partial: Path, say: Callable[[str], None]) -> None:
    with partial.open("ab") as file:
        resumed = f", from {file.tell() / 1e6:.1f} MB on" if file.tell() else ""
        say(f"fetching {log.name} ({log.size / 1e6:.1f} MB{resumed})")
        while file.tell() < log.size:
            if not file.write(client.call(protocol.ReadLog(log.name, file.tell()), bytes)):
                break
        file.flush()
        os.fsync(file)
