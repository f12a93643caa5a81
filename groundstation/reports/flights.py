"""What a report knows of each flight."""

from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from groundstation.flights.flight_data import FlightData, rms_of_known
from groundstation.flights.track_io import track_of_log
from groundstation.replay.shadow import shadow
from groundstation.replay.variation import vary
from models.arrays import Array
from models.model import Model
from onboard.log.format import Header
from onboard.log.reader import read_log

PATH_POINTS = 4000


@dataclass(frozen=True, eq=False)
class ReportedFlight:
    name: str
    header: Header
    model: Model | None
    mission: str
    table: FlightData
    start: float
    path: Array  # (n, 3) as measured, on the ground too
    warnings: list[str]

    @property
    def imported(self) -> bool:
        return self.table.imported

    @property
    def t(self) -> Array:
        return self.table.t - self.start

    @property
    def rmse(self) -> float | None:
        return self.table.rmse_m

    @property
    def worst_error(self) -> float | None:
        lengths = np.linalg.norm(self.table.mission.error, axis=1)
        return None if self.rmse is None else float(np.nanmax(lengths))

    @property
    def residuals(self) -> tuple[float | None, ...]:
        """RMS in the mission: measured, less the long-term part, and less both parts."""
        table = self.table.mission
        parts = (0.0, table.long_mean, table.long_mean + table.short_mean)
        return tuple(rms_of_known(table.residual - part) for part in parts)

    @property
    def step_ms(self) -> Array:
        """Of the steps that ran the MPC."""
        return 1e3 * self.table.step_seconds[np.array(self.table.status) != "not_run"]

    @property
    def solver_counts(self) -> dict[str, int]:
        return Counter(status for status in self.table.status if status != "not_run")


def reported_flight(path: Path, model_for_imports: Path | None) -> ReportedFlight:
    """An imported flight has no steps of its own, so the controller rides along to make them."""
    log = read_log(path)
    track = track_of_log(log)
    if log.imported:
        variation = vary(log, model_for_imports)
        steps, model, outcome = shadow(track, variation), variation.model, "imported"
        start = float(track.t[0]) if len(track.t) else 0.0
    else:
        steps, model, outcome = log.steps, log.model, None
        start = steps[0].input.t if steps else 0.0
    places = track.position[(np.abs(track.position) < 1e4).all(axis=1)]
    return ReportedFlight(
        name=track.name,
        header=log.header,
        model=model,
        mission=str((log.header.mission or {}).get("name", "")),
        table=FlightData.of_steps(steps, track, log.config, outcome, model),
        start=start,
        path=places[:: len(places) // PATH_POINTS + 1],
        warnings=log.warnings,
    )
