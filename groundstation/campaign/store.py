"""A campaign's finished flights, in an SQLite file. Nothing here holds them all in memory."""

import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import msgspec

from groundstation.campaign.verdict import FlightVerdict
from models.errors import InputError

VERSION = 1
COLUMNS = tuple(name for name in FlightVerdict.__struct_fields__ if name != "drawn")
CACHE_KIB = 500
_TABLES = (
    "campaign (name TEXT PRIMARY KEY, value TEXT)",
    f"flights (seed INTEGER PRIMARY KEY, {', '.join(COLUMNS[1:])})",
    "drawn (key TEXT, seed INTEGER, number INTEGER, value, PRIMARY KEY (seed, key, number))",
)


class ResultStore:
    """It locks the file until `close`, so one campaign runs in a folder at a time."""

    def __init__(self, path: Path, identity: dict[str, str]) -> None:
        """`identity` names the campaign. A file that was begun with another is refused."""
        self._path = path
        try:
            path.parent.mkdir(parents=True, exist_ok=True)
            self._database = sqlite3.connect(path, timeout=0.0, isolation_level=None)
        except (OSError, sqlite3.Error) as error:
            raise InputError(
                f"{path.parent}: cannot be written ({error}); choose another"
            ) from None
        try:
            self._begin(identity)
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._database.close()

    def add(self, verdict: FlightVerdict) -> None:
        """On the disk, and whole, by the time it returns."""
        try:
            self.rows("BEGIN")
            marks = ", ".join("?" * len(COLUMNS))
            self.rows(
                f"INSERT INTO flights VALUES ({marks})", *msgspec.structs.astuple(verdict)[:-1]
            )
            for key, values in verdict.drawn.items():
                for number, value in enumerate(values):
                    self.rows(
                        "INSERT INTO drawn VALUES (?, ?, ?, ?)", key, verdict.seed, number, value
                    )
            self.rows("COMMIT")
        finally:
            self._database.rollback()

    def rows(self, query: str, *values: object) -> sqlite3.Cursor:
        try:
            return self._database.execute(query, values)
        except sqlite3.Error as error:
            if error.sqlite_errorcode == sqlite3.SQLITE_BUSY:
                cause = "another campaign is running in this folder; wait for it"
            else:
                cause = f"{error}; free some space, or choose another folder"
            raise InputError(f"{self._path}: {cause}") from None

    def one(self, query: str, *values: object) -> Any:
        return (self.rows(query, *values).fetchone() or [None])[0]

    def verdicts(self, selection: str = "ORDER BY seed") -> Iterator[FlightVerdict]:
        for row in self.rows(f"SELECT * FROM flights {selection}"):
            keys: dict[str, Any] = dict(zip(COLUMNS, row, strict=True), drawn={})
            query = "SELECT key, value FROM drawn WHERE seed = ? ORDER BY key, number"
            for key, value in self.rows(query, keys["seed"]):
                keys["drawn"].setdefault(key, []).append(value)
            yield msgspec.convert(keys, FlightVerdict, strict=False)

    def missing(self, seeds: range) -> Iterator[int]:
        """Those not yet flown. The iterator no longer needs the file, so any thread may use it."""
        gaps, start = [], seeds.start
        for (seed,) in self.rows("SELECT seed FROM flights ORDER BY seed"):
            if seed > start:
                gaps.append(range(start, seed))
            start = seed + 1
        return (seed for gap in (*gaps, range(start, seeds.stop)) for seed in gap)

    def _begin(self, identity: dict[str, str]) -> None:
        self.rows("PRAGMA locking_mode = EXCLUSIVE")
        self.rows(f"PRAGMA cache_size = -{CACHE_KIB}")
        self.rows("BEGIN EXCLUSIVE")
        if not self.one("SELECT count(*) FROM sqlite_master"):
            for table in _TABLES:
                self.rows(f"CREATE TABLE {table} WITHOUT ROWID")
            for pair in identity.items():
                self.rows("INSERT INTO campaign VALUES (?, ?)", *pair)
            self.rows(f"PRAGMA user_version = {VERSION}")
        self.rows("COMMIT")
        if (version := self.one("PRAGMA user_version")) != VERSION:
            raise InputError(
                f"{self._path}: has version {version}, and this dgpmpc reads version {VERSION}; "
                "upgrade dgpmpc, or choose another folder"
            )
        stored = dict(self.rows("SELECT name, value FROM campaign"))
        if different := [name for name in identity if identity[name] != stored.get(name)]:
            raise InputError(
                f"{self._path.parent}: holds another campaign, which differs in its "
                f"{', '.join(different)}; give the same command to resume it, or another folder"
            )
