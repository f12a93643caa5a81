"""Flight logs cut into pieces of a few seconds, and a cache, so that each log is read only once."""

import hashlib
import io
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from groundstation.flights.track import Track
from groundstation.flights.track_io import load_track
from groundstation.training.plausibility import contradiction
from models.arrays import Array
from models.errors import InputError
from models.files import write_atomic
from models.model import LogSource

CACHE_VERSION = 4  # part of each file's name, so other versions are never read
PIECE_SECONDS = 5.0
SHORTEST_PIECE = 3.0
PLACES = 25  # noted of each piece
TRACK_ARRAYS = (
    "t",
    "position",
    "quaternion",
    "usable",
    "command_t",
    "command",
    "reported_attitude",
    "figures",
    "simulated",
)


@dataclass(frozen=True, eq=False)
class CachedLog:
    source: LogSource
    preset: str
    file: Path
    log: Path

    def track(self, pieces: Sequence["Piece"]) -> Track:
        """The flight, with nothing usable but `pieces`."""
        names = (*TRACK_ARRAYS, "reference", "undetermined")
        stored = _read(self.file, names) or _store(self.log, self.file)
        arrays = {name: stored[name] for name in TRACK_ARRAYS}
        track = Track(self.source.name, self.preset, sha256=self.source.sha256, **arrays)
        usable = np.zeros_like(track.usable)
        for piece in pieces:
            usable[piece.start : piece.stop] = True
        reference = stored["reference"] if len(stored["reference"]) else None
        return replace(
            track,
            usable=usable,
            reference=reference,
            undetermined=dict(stored["undetermined"].tolist()),
        )


@dataclass(frozen=True, eq=False)
class Piece:
    """Rows `start` to `stop` of a log's track, all usable."""

    log: CachedLog
    start: int
    stop: int
    places: Array  # (PLACES, 3) along it


def pieces_of(log: Path, cache_dir: Path) -> list[Piece]:
    """Raises InputError if the log is damaged or holds nothing to learn from."""
    try:
        status = log.stat()
    except OSError as error:
        raise InputError(f"{log}: cannot be read ({error.strerror}); check the path") from error
    key = hashlib.sha256(ascii((log.name, status.st_size, status.st_mtime_ns)).encode())
    file = cache_dir / f"v{CACHE_VERSION}-{key.hexdigest()[:32]}.npz"
    stored = _read(file, ("problem", "sha256", "preset", "rows", "places")) or _store(log, file)
    if problem := str(stored["problem"]):
        raise InputError(f"{log.name}: {problem}")
    source = LogSource(log.name, str(stored["sha256"]))
    cached = CachedLog(source, str(stored["preset"]), file, log)
    rows = zip(stored["rows"].tolist(), stored["places"], strict=True)
    return [Piece(cached, start, stop, places) for (start, stop), places in rows]


def tracks_of(pieces: Sequence[Piece]) -> list[Track]:
    logs = dict.fromkeys(piece.log for piece in pieces)
    return [log.track([piece for piece in pieces if piece.log is log]) for log in logs]


def _read(file: Path, names: Sequence[str]) -> dict[str, Any] | None:
    """None if the file is missing or damaged: the log is then read again."""
    try:
        with file.open("rb") as stream, np.load(stream) as stored:
            return {name: stored[name] for name in names}
    except (OSError, ValueError, KeyError, EOFError, NotImplementedError, zipfile.BadZipFile):
        return None


def _store(log: Path, file: Path) -> dict[str, Any]:
    track = load_track(log)
    rows = []
    for stretch in track.usable_stretches():
        if (seconds := np.ptp(track.t[stretch])) >= SHORTEST_PIECE:
            cuts = np.linspace(stretch.start, stretch.stop, round(seconds / PIECE_SECONDS) + 1)
            rows += np.column_stack([cuts[:-1], cuts[1:]]).astype(int).tolist()
    problem = contradiction(track, track.airframe.vehicle())
    stored: dict[str, Any] = {name: getattr(track, name) for name in TRACK_ARRAYS} | {
        "reference": np.empty((0, 3)) if track.reference is None else track.reference,
        "undetermined": np.array(list(track.undetermined.items()), str),
        "problem": problem
        if rows
        else track.shortfall or f"no {SHORTEST_PIECE:g} s of sound flight in a row",
        "sha256": track.sha256,
        "preset": track.preset,
        "rows": np.array(rows),
        "places": np.array(
            [track.position[np.linspace(a, b - 1, PLACES).astype(int)] for a, b in rows]
        ),
    }
    content = io.BytesIO()
    np.savez(content, **stored)
    write_atomic(file, content.getvalue())
    return stored
