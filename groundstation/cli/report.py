"""`dgpmpc report`."""

from pathlib import Path
from typing import Annotated

import typer

from onboard.cli.dispatch import JsonFlag, print_json, stdout


def report(
    logs: Annotated[
        list[Path], typer.Argument(metavar="LOG...", help="Flight logs, the oldest first.")
    ],
    out: Annotated[Path, typer.Option(help="The page to write.")],
    model: Annotated[
        Path | None,
        typer.Option(help="The model to map, and to predict imported flights with."),
    ] = None,
    csv: Annotated[Path | None, typer.Option(help="Also write every step here.")] = None,
    as_json: JsonFlag = False,
) -> None:
    """Write one self-contained page about a flight or a series of flights.

    Example: dgpmpc report first.mcap second.mcap --out report.html --csv steps.csv
    """
    from groundstation.reports.page import write_report

    flights = write_report(logs, out, model=model, csv=csv)
    if as_json:
        rows = [
            {"log": f.name, "outcome": f.table.outcome, "rmse_m": f.rmse, **f.table.map_fit.summary}
            for f in flights
        ]
        print_json({"out": str(out), "flights": rows})
    else:
        stdout.print(f"Wrote {out}" + (f" and {csv}" if csv else ""))
