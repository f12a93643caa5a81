"""`dgpmpc-onboard fly`."""

from pathlib import Path
from statistics import median
from typing import Annotated, Any

import typer

from onboard.cli.dispatch import JsonFlag
from onboard.config.control import ControllerKind


def fly(
    config: Annotated[Path, typer.Option(help="The configuration.")],
    mission: Annotated[Path, typer.Option(help="A mission file or a Crazyswarm CSV.")],
    log: Annotated[Path, typer.Option(help="The flight log to write. It must not exist.")],
    model: Annotated[
        Path | None, typer.Option(help="A trained model; without one the long-term GP is empty.")
    ] = None,
    controller: Annotated[ControllerKind, typer.Option(help="Which controller flies.")] = "dual",
    json: JsonFlag = False,
) -> None:
    """One flight: checks, take-off, mission, landing. Exits with 1 if refused or cut short.

    Ctrl-C lands. A second Ctrl-C stops the motors.

    Example: dgpmpc-onboard fly --config config.toml --mission circle.toml --log one.mcap
    """
    from onboard.cli.setup_files import load_setup
    from onboard.cli.terminal import conclude, narration, show_progress, show_warnings
    from onboard.guard.requests import requests_from_signals
    from onboard.host.host_check import power_warnings, priority_warnings
    from onboard.realtime import loop

    about_mission: list[str] = []
    setup = load_setup(config, mission, model, controller, about_mission)
    power = power_warnings()
    show_warnings(warnings := priority_warnings() + power)
    with narration() as on_step:
        requests = requests_from_signals()
        result = loop.fly(setup, log, requests, on_step, show_progress, warnings=power)

    fit = result.map_fit(setup.model)
    figures: dict[str, Any] = {
        "rmse_m": result.rmse_m,
        **fit.summary,
        "missed_deadlines": result.missed_deadlines,
        "log_loss": result.log_loss,
        "warnings": about_mission + warnings,
    }
    lines = []
    if result.rmse_m is not None:
        lines.append(f"error in the mission: {100 * result.rmse_m:.2f} cm RMS")
    if setup.model:
        lines.append(f"the map: {fit}")
    for key, label, seconds in (
        ("step", "step time", result.step_seconds),
        ("latency", "pose to command", result.latencies),
    ):
        middle, worst = (1e3 * median(seconds), 1e3 * max(seconds)) if seconds else (None, None)
        figures |= {f"{key}_ms_median": middle, f"{key}_ms_max": worst}
        if seconds:
            lines.append(f"{label}: median {middle:.1f} ms, worst {worst:.1f} ms")
    if result.missed_deadlines:
        lines.append(f"missed deadlines: {result.missed_deadlines}")
    conclude(result, figures, [*lines, f"log: {log}"], json)
