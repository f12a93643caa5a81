"""Flight logs as `FlightData`."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from groundstation.flights.flight_data import FlightData
from groundstation.flights.track_io import track_of_log
from onboard.log.reader import FlightLog, read_log


def load_flight(path: Path) -> FlightData:
    return flight_of_log(read_log(path))


def flight_of_log(log: FlightLog) -> FlightData:
    track = track_of_log(log)
    if log.imported:
        logged = track_of_log(log, as_logged=True)
        return replace(FlightData.of_import(logged, log.config), track=track)
    return FlightData.of_steps(log.steps, track, log.config, model=log.model)


def load_flights(paths: Sequence[Path]) -> list[FlightData]:
    """One for each distinct log: a copy would count its gusts twice."""
    flights: dict[str, FlightData] = {}
    for flight in map(load_flight, paths):
        flights.setdefault(flight.track.sha256, flight)
    return list(flights.values())
