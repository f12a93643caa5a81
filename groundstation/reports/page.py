"""One self-contained page about a flight or a series of flights."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import matplotlib
import numpy as np

from groundstation.exporters.table import step_columns, write_csv
from groundstation.reports import flight_figures, series_figures
from groundstation.reports.drawing import STYLE, to_svg
from groundstation.reports.flights import ReportedFlight, reported_flight
from groundstation.reports.templates import template
from models.model_file import load_model
from models.output_file import write_output

DETAILED_FLIGHTS = 6  # the first and the latest; each takes about a second and 300 kB


def write_report(
    logs: Sequence[Path],
    out: Path,
    *,
    title: str | None = None,
    baselines: Mapping[str, float] | None = None,
    model: Path | None = None,
    csv: Path | None = None,
) -> list[ReportedFlight]:
    """`baselines` are other controllers' RMS errors in metres, to set beside the flights'.

    `model` is the one to map, and the one that rides along on imported flights.
    """
    flights = [reported_flight(path, model) for path in logs]
    mapped = next((flight.model for flight in reversed(flights) if flight.model), None)
    if model is not None:
        mapped = load_model(model)
    scored = [flight for flight in flights if flight.rmse is not None]
    latest = (scored or flights)[-1]
    detailed = flights[:1] + flights[1:][1 - DETAILED_FLIGHTS :]
    with matplotlib.rc_context(STYLE):
        progress = room = None
        if scored and (len(flights) > 1 or baselines):
            progress = to_svg(series_figures.progress_figure(flights, baselines or {}))
        if mapped is not None and mapped.has_map and "position" in mapped.inputs:
            room = {
                "svg": to_svg(series_figures.room_figure(mapped, latest)),
                "height": series_figures.map_height(mapped, latest),
            }
        page = template("page.html").render(
            title=title or (flights[0].name if len(flights) == 1 else f"{len(flights)} flights"),
            flights=flights,
            latest=latest,
            first=(scored or flights)[0],
            baselines=baselines or {},
            progress=progress,
            model=mapped,
            room=room,
            panels={flight: _panels(flight) for flight in detailed},
        )
    write_output(out, page.encode(errors="replace"))
    if csv is not None:
        write_csv([step_columns(f.name, f.table, f.start) for f in flights], csv)
    return flights


def _panels(flight: ReportedFlight) -> dict[str, str]:
    """The figures for which `flight` has data."""
    table = flight.table
    flew = len(flight.step_ms) > 1
    figures = {
        "path": (flight_figures.path_figure, len(flight.path) > 0),
        "error": (flight_figures.error_figure, flew and np.isfinite(table.error).any()),
        "residual": (flight_figures.residual_figure, flew and np.isfinite(table.residual).any()),
        "command": (flight_figures.command_figure, flew),
        "estimate": (flight_figures.estimate_figure, flew and any(table.estimates)),
        "step_time": (flight_figures.step_time_figure, flew),
    }
    return {name: to_svg(draw(flight)) for name, (draw, has_data) in figures.items() if has_data}
