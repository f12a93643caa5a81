"""`dgpmpc replay`."""

from dataclasses import asdict
from pathlib import Path
from typing import Annotated, Any

import numpy as np
import typer

from firmware_bridge.units import to_degrees
from groundstation.cli import variation_options as options
from onboard.cli.dispatch import JsonFlag, print_json, stderr, stdout
from onboard.text.decoding import printable


def replay(
    log: options.LogArgument,
    model: options.ModelOption = None,
    controller: options.ControllerOption = None,
    config: options.ConfigOption = None,
    settings: options.SetOption = None,
    csv: Annotated[
        Path | None, typer.Option(help="Write each step's predictions and commands here.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Run a log's inputs through the flight code again, and compare the commands.

    On an imported flight it shows what the controller would have predicted and commanded.

    Example: dgpmpc replay flight.mcap --set mpc.horizon=15
    """
    from groundstation.exporters.table import step_columns, write_csv
    from groundstation.flights.flight_data import rms_of_known
    from groundstation.replay.rerun import CHANNELS, replay_log
    from groundstation.replay.variation import vary
    from onboard.log.container import this_software
    from onboard.log.reader import read_log

    flight_log = read_log(log)
    variation = vary(flight_log, model, controller, config, settings or ())
    result = replay_log(flight_log, variation)
    table, first = result.table, result.first_difference
    warnings = list(flight_log.warnings)
    if not flight_log.imported and flight_log.header.software != this_software():
        warnings.append(
            f"{flight_log.header.software} flew this, and only that release reproduces it"
        )
    if len(result.steps) < len(flight_log.steps):
        warnings.append(f"the replay ends at the first lost step, after {len(result.steps)}")
    if csv is not None:
        replayed = {f"replayed_{name}": result.replayed[:, i] for i, name in enumerate(CHANNELS)}
        write_csv([step_columns(log.name, table, result.start) | replayed], csv)
    solving = table.step_seconds[np.array(table.status) != "not_run"]
    summary = {
        "ticks": len(result.steps),
        "max_command_diff": float(result.differences.max()),
        "step_ms_median": 1e3 * float(np.median(solving if len(solving) else table.step_seconds)),
        "horizon": variation.config.mpc.horizon,
        "inducing": len(variation.model.gp.inducing) if variation.model else 0,
        "controller": flight_log.header.controller if flight_log.of_guard else variation.controller,
        "first_difference": first and asdict(first),
        "rms_command_diff": dict(
            zip(CHANNELS, np.sqrt((result.differences**2).mean(axis=0)).tolist(), strict=True)
        ),
        "residual_rms": rms_of_known(table.residual),
        "unpredicted_rms": rms_of_known(table.residual - table.long_mean - table.short_mean),
        "warnings": warnings,
    }
    for warning in warnings:
        stderr.print(f"warning: {printable(warning)}")
    if as_json:
        print_json(summary)
    else:
        _print(summary, flight_log.imported)


def _print(summary: dict[str, Any], imported: bool) -> None:
    stdout.print(
        f"{summary['ticks']} steps of the guard's landing."
        if summary["controller"] == "guard"
        else f"{summary['ticks']} steps{' in the air' if imported else ''} with "
        f"{summary['controller']}, horizon {summary['horizon']}, {summary['inducing']} pseudo "
        f"inputs: {summary['step_ms_median']:.2f} ms a step (median)."
    )
    if summary["residual_rms"] is not None and summary["unpredicted_rms"] is not None:
        stdout.print(
            f"Residual acceleration: {summary['residual_rms']:.3f} m/s² RMS, and "
            f"{summary['unpredicted_rms']:.3f} m/s² after the controller's prediction."
        )
    first = summary["first_difference"]
    if first is None:
        stdout.print(f"Every command is reproduced (within {summary['max_command_diff']:.1g}).")
        return
    if imported:
        stdout.print("Another controller flew this; ours is asked for the path that was flown.")
    place = (
        ", at ({:.2f}, {:.2f}, {:.2f}) m".format(*first["position"]) if first["position"] else ""
    )
    stdout.print(
        f"The first difference is at step {first['tick']}, {first['t']:.2f} s into the log"
        f"{'' if imported else ', in the phase ' + first['phase']}{place}:"
    )
    stdout.print(f"{'':16}{'logged':>10}{'replayed':>10}{'change':>11}{'RMS, all steps':>17}")
    units = {"roll": "°", "pitch": "°", "yaw_rate": "°/s", "thrust": "%"}
    for name, unit in units.items():
        if not (imported and name == "yaw_rate"):
            scale = 100.0 if name == "thrust" else to_degrees(1.0)
            old, new = scale * first["logged"][name], scale * first["replayed"][name]
            overall = scale * summary["rms_command_diff"][name]
            label = f"{name.replace('_', ' ')} ({unit})"
            stdout.print(f"  {label:14}{old:10.3f}{new:10.3f}{new - old:+11.3g}{overall:17.3g}")
    stdout.print("The poses stay as logged; `dgpmpc whatif` closes the loop.")
