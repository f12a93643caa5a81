"""`dgpmpc whatif`."""

from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli import variation_options as options
from onboard.cli.dispatch import EXIT_FAILED, JsonFlag, print_json, stderr, stdout
from onboard.text.decoding import printable


def whatif(
    source: options.LogArgument,
    model: options.ModelOption = None,
    controller: options.ControllerOption = None,
    config: options.ConfigOption = None,
    settings: options.SetOption = None,
    log: Annotated[Path | None, typer.Option(help="Write the new flight's log here.")] = None,
    save_mission: Annotated[
        Path | None, typer.Option(help="Write the mission here, to fly it against a rig.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Fly a logged mission again in closed loop, in the disturbance recovered from the log.

    Example: dgpmpc whatif flight.mcap --controller observer --log observer.mcap
    """
    from groundstation.flights.flight_data import rms_of_known
    from groundstation.replay.mission_file import write_mission
    from groundstation.replay.reconstruction import reconstruct
    from groundstation.replay.variation import vary
    from groundstation.replay.whatif import fly_again
    from onboard.log.reader import read_log

    flight_log = read_log(source)
    variation = vary(flight_log, model, controller, config, settings or ())
    rebuilt = reconstruct(flight_log, variation)
    if save_mission is not None:
        write_mission(rebuilt.setup.mission, save_mission)
    result = fly_again(rebuilt, log)
    flight, disturbance = result.flight, rebuilt.disturbance
    by_place, by_time = disturbance.field_rms, rms_of_known(disturbance.series) or 0.0
    warnings = [
        *flight_log.warnings,
        *rebuilt.notes,
        *filter(None, [result.beyond_vehicle, flight.log_loss]),
    ]
    for warning in warnings:
        stderr.print(f"note: {printable(warning)}")
    if flight.cause:
        stderr.print(f"the new flight was {flight.outcome}: {flight.cause.cause}")
    if as_json:
        print_json(
            {
                "rmse_m": result.rmse_m,
                "logged_rmse_m": result.logged_rmse_m,
                "outcome": flight.outcome,
                "controller": variation.controller,
                "disturbance_rms": {"state": by_place, "time": by_time},
                "warnings": warnings,
            }
        )
    else:
        stdout.print(
            f"Disturbance: {by_place:.2f} m/s² RMS goes with place, {by_time:.2f} with time."
        )
        for label, error in (
            (f"as logged ({flight_log.header.controller or 'imported'})", result.logged_rmse_m),
            (f"what if ({variation.controller})", result.rmse_m),
        ):
            shown = "unknown" if error is None else f"{100 * error:.2f} cm"
            stdout.print(f"RMS error {printable(label) + ':':22}{shown:>9}")
    if flight.outcome != "completed" or flight.log_loss:
        raise typer.Exit(EXIT_FAILED)
