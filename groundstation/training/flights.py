"""The flights that a command was given."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from groundstation.replay.track import Track
from groundstation.replay.track_io import track_of_log
from groundstation.training.imported import for_imported_flight
from onboard.config import Config
from onboard.log.reader import read_log


@dataclass(frozen=True)
class LoggedFlight:
    track: Track
    config: Config  # as flown; the defaults if imported
    imported: bool

    @property
    def prediction_config(self) -> Config:
        return for_imported_flight(self.config) if self.imported else self.config


def load_flights(paths: Sequence[Path]) -> list[LoggedFlight]:
    """One for each distinct log: a copy would count its gusts twice."""
    flights: dict[str, LoggedFlight] = {}
    for path in paths:
        log = read_log(path)
        flights.setdefault(log.sha256, LoggedFlight(track_of_log(log), log.config, log.imported))
    return list(flights.values())
