"""`dgpmpc export`."""

from pathlib import Path
from typing import Annotated

import typer

from models.errors import InputError
from onboard.cli.dispatch import JsonFlag, print_json, stderr, stdout
from onboard.text.decoding import printable


def export(
    log: Annotated[Path, typer.Argument(help="A flight log: flown, simulated or imported.")],
    out: Annotated[Path, typer.Option(help="A table (.csv), or a file for Foxglove (.mcap).")],
    model: Annotated[
        Path | None, typer.Option(help="Draw this model's map, and not that of the one that flew.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write a flight as CSV, or as an MCAP file for Foxglove's 3D panel.

    Example: dgpmpc export flight.mcap --out scene.mcap
    """
    from groundstation.exporters.foxglove import write_foxglove
    from groundstation.exporters.table import pose_columns, step_columns, write_csv
    from groundstation.flights.loading import flight_of_log
    from models.model_file import load_model
    from onboard.log.reader import read_log

    kind = out.suffix.lower().lstrip(".")
    if kind not in ("csv", "mcap"):
        raise InputError(f"{out}: its ending chooses the format; end it in .csv or .mcap")
    if kind == "csv" and model is not None:
        raise InputError(
            "--model gives the map of a .mcap file, and a table has none; leave it out"
        )
    flight_log = read_log(log)
    flight, topics = flight_of_log(flight_log), {}
    if kind == "csv":
        start = float(flight.t[0]) if len(flight.t) else 0.0
        write_csv([step_columns(log.name, flight, start) | pose_columns(flight)], out)
    else:
        mapped = flight_log.model if model is None else load_model(model, flight.track.preset)
        topics = write_foxglove(flight, mapped, out)
    warnings = flight_log.warnings
    if as_json:
        result = {"out": str(out), "format": kind, "rows": len(flight.t), "topics": topics}
        print_json(result | {"warnings": warnings})
        return
    for warning in warnings:
        stderr.print(printable(f"warning: {warning}"))
    stdout.print(printable(f"Wrote {out}: {', '.join(topics) or f'{len(flight.t)} rows'}"))
