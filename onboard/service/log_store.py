"""The flight logs on the Pi. Only finished ones are in `logs/`, so what is listed never changes."""

import hashlib
import re
import unicodedata
from datetime import UTC, datetime, timedelta
from functools import lru_cache
from pathlib import Path

from models.files import sync_directory
from onboard.service.protocol import LOG_NAME, LogEntry, Refusal

STAMP = "%Y%m%dT%H%M%SZ"
MAX_SLUG_LENGTH = 40


class LogStore:
    def __init__(self, data_dir: Path) -> None:
        self._finished = data_dir / "logs"
        self.in_flight = data_dir / "in-flight"
        self._finished.mkdir(exist_ok=True)
        self.in_flight.mkdir(exist_ok=True)

    def new_name(self, mission: str, latest: str | None) -> str:
        """Names sort in the order flown, after `latest`, even if the clock has stepped back."""
        start = datetime.now(UTC).replace(tzinfo=None)
        if latest is not None:
            start = max(
                start, datetime.strptime(latest.split("-")[0], STAMP) + timedelta(seconds=1)
            )
        letters = unicodedata.normalize("NFKD", mission).encode("ascii", "ignore").decode()
        slug = "-".join(re.findall(r"[A-Za-z0-9]+", letters))[:MAX_SLUG_LENGTH] or "mission"
        while self.has(name := f"{start:{STAMP}}-{slug}.mcap"):
            start += timedelta(seconds=1)
        return name

    def take_in(self) -> None:
        """Publish what flights have left, whole or cut. Call only while none is writing."""
        for path in self.in_flight.glob("*.mcap"):
            path.rename(self._finished / path.name)
        sync_directory(self._finished)

    def has(self, name: str) -> bool:
        path = self._finished / name
        return bool(re.match(LOG_NAME, name)) and not path.is_symlink() and path.is_file()

    def entries(self) -> list[LogEntry]:
        paths = sorted(path for path in self._finished.iterdir() if self.has(path.name))
        return [LogEntry(path.name, path.stat().st_size) for path in paths]

    def checksum(self, name: str) -> str:
        status = self._path(name).stat()
        return _remembered_sha256(self._path(name), status.st_size, status.st_ctime_ns)

    def read(self, name: str, offset: int, size: int) -> bytes:
        with self._path(name).open("rb") as file:
            file.seek(min(offset, self._path(name).stat().st_size))
            return file.read(size)

    def delete(self, name: str, sha256: str) -> None:
        """Only for a client that shows the checksum of a true copy."""
        if not self.has(name):
            return
        if file_sha256(self._path(name)) != sha256:
            raise Refusal("conflict", f"{name} is kept, since the copy differs; fetch it again")
        self._path(name).unlink()

    def _path(self, name: str) -> Path:
        if not self.has(name):
            raise Refusal("not_found", f"there is no log {name}")
        return self._finished / name


def file_sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


@lru_cache(maxsize=4096)
def _remembered_sha256(path: Path, _size: int, _changed_ns: int) -> str:
    return file_sha256(path)
