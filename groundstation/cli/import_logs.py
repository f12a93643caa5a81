"""`dgpmpc import`."""

from pathlib import Path
from typing import Annotated

import typer

from models.vehicle import DEFAULT_PRESET
from onboard.cli.dispatch import JsonFlag, print_json, stderr, stdout
from onboard.text.decoding import printable


def import_logs(
    files: Annotated[
        list[Path], typer.Argument(help="One flight: its log or bag, or the CSVs of its blocks.")
    ],
    out: Annotated[Path, typer.Option(help="The flight log to create (.mcap).")],
    mapping: Annotated[
        Path | None, typer.Option(help="A TOML file that names the columns of a CSV or a ROS bag.")
    ] = None,
    preset: Annotated[str, typer.Option(help="The vehicle that flew.")] = DEFAULT_PRESET,
    as_json: JsonFlag = False,
) -> None:
    """Import a uSD-deck log, a CSV log or a ROS bag, and mark what is fit to learn from.

    Example: dgpmpc import log00 --out flight.mcap
    """
    from groundstation.flights.track_io import write_imported
    from groundstation.importers.flight_import import import_flight, seconds_in

    track = import_flight(files, mapping, preset)
    write_imported(track, out)
    usable_s = round(seconds_in(track.t, track.usable), 3)
    if as_json:
        print_json({"samples": len(track.t), "usable_s": usable_s, "warnings": track.warnings})
        return
    for warning in track.warnings:
        stderr.print(f"warning: {warning}")
    usable = f"{usable_s:.1f} s of {track.t[-1]:.1f} s usable"
    stdout.print(printable(f"{out}: {len(track.t)} samples, {usable}"))
