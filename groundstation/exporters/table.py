"""Steps as CSV, in SI units and radians. What a step lacks is an empty cell."""

import csv
import io
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from groundstation.flights.flight_data import MAX_POSE_DISTANCE_S, RESIDUAL_COLUMNS, FlightData
from models.arrays import Array
from models.output_file import write_output

Columns = dict[str, Any]  # each a sequence with one cell a step
VECTORS = ("reference", "position", "error", *RESIDUAL_COLUMNS)


def step_columns(flight: str, table: FlightData, start: float) -> Columns:
    events: list[list[str]] = [[] for _ in table.t]
    for event in table.events:
        events[min(int(np.searchsorted(table.t, event.t)), len(events) - 1)].append(event.name)
    return {
        "flight": [flight] * len(table.t),
        "t": table.t - start,
        "phase": table.phase,
        "mission_time": table.mission_time,
        **{
            f"{name}_{axis}": column
            for name in VECTORS
            for axis, column in zip("xyz", getattr(table, name).T, strict=True)
        },
        **dict(zip(("roll", "pitch", "thrust"), table.command.T, strict=True)),
        "thrust_scale": table.thrust_scale,
        "solver": table.status,
        "step_seconds": table.step_seconds,
        "events": [" ".join(names) for names in events],
    }


def pose_columns(flight: FlightData) -> dict[str, Array]:
    """What `export` adds: the velocity, and the attitude of the nearest pose."""
    track = flight.track
    quaternion = np.full((len(flight.t), 4), np.nan)
    if len(track.t):
        nearest = np.searchsorted((track.t[1:] + track.t[:-1]) / 2, flight.t)
        near = np.abs(track.t[nearest] - flight.t) < MAX_POSE_DISTANCE_S
        quaternion[near] = track.quaternion[nearest[near]]
    names = [f"velocity_{axis}" for axis in "xyz"] + [f"quaternion_{part}" for part in "xyzw"]
    return dict(zip(names, np.hstack([flight.velocity, quaternion]).T, strict=True))


def write_csv(flights: Sequence[Columns], path: Path) -> None:
    text = io.StringIO()
    writer = csv.writer(text)
    writer.writerow(flights[0])
    for columns in flights:
        writer.writerows(zip(*(map(_cell, column) for column in columns.values()), strict=True))
    write_output(path, text.getvalue().encode(errors="replace"))


def spreadsheet_text(text: str) -> str:
    """Quoted, if a spreadsheet would run it as a formula."""
    return f"'{text}" if text.startswith(tuple("=+-@\t\r")) else text


def _cell(value: Any) -> Any:
    if isinstance(value, str):
        return spreadsheet_text(value)
    return float(value) if math.isfinite(value) else ""
