"""`dgpmpc-onboard check`."""

import os
from pathlib import Path
from typing import Annotated

import typer

from models.build import build_description, build_name
from onboard.cli.dispatch import JsonFlag
from onboard.config.control import ControllerKind

TILT_HELP = (
    "Check the rigid body's axes by a guided tilt by hand.  "
    "[default: at a terminal, unless the vehicle is a rig]"
)


def check(
    config: Annotated[Path, typer.Option(help="The configuration.")],
    mission: Annotated[Path | None, typer.Option(help="Check this mission too.")] = None,
    model: Annotated[Path | None, typer.Option(help="Check with this model.")] = None,
    controller: Annotated[ControllerKind, typer.Option(help="The controller to time.")] = "dual",
    tilt: Annotated[bool | None, typer.Option("--tilt/--no-tilt", help=TILT_HELP)] = None,
    json: JsonFlag = False,
) -> None:
    """Run the pre-flight checks alone, with the motors off. Exits with 1 if one fails.

    Example: dgpmpc-onboard check --config config.toml --tilt
    """
    from onboard.bench.timing import time_controller
    from onboard.calibration.timing_report import describe_timing, timing_warnings
    from onboard.cli.setup_files import load_setup
    from onboard.cli.terminal import conclude, narration, show_progress, show_warnings
    from onboard.guard.requests import requests_from_signals
    from onboard.host.flight_lock import exclusive_use
    from onboard.host.host_check import power_warnings, priority_warnings, wifi_warnings
    from onboard.realtime import loop

    setup = load_setup(config, mission, model, controller)
    uri = setup.config.link.uri
    if tilt is None:
        tilt = os.isatty(0) and not uri.startswith("udp://")
    show_progress(f"this is the {build_description()}")
    show_warnings(warnings := priority_warnings() + power_warnings() + wifi_warnings())
    with exclusive_use(uri):  # the timing would disturb a flight
        timing = time_controller(setup.config, setup.model, controller)
    with narration() as on_step:
        if timing.fits:
            result = loop.check(setup, tilt, requests_from_signals(), on_step, show_progress)
        else:
            result = loop.FlightResult("refused", timing.cause, timing.cure)

    passed = result.outcome == "completed"
    lines = [f"Ready to fly. The controller leaves {timing.share_left:.0%} of its period."]
    if result.packet_rate:
        lines.append(f"The radio carries {result.packet_rate:.0f} packets a second.")
    if grid := result.frame_grid:
        lines.append(describe_timing(grid))
    show_warnings(of_stamps := timing_warnings(grid))
    if not tilt:
        lines.append("The rigid body's axes were not checked: use --tilt before a first flight.")
    figures = {
        "build": build_name(),
        "axes_checked": tilt and passed,
        "share_left": timing.share_left,
        "timing_error_ms": 1e3 * grid.lateness_rms if grid else None,
        "packets_per_s": result.packet_rate,
        "warnings": warnings + of_stamps,
    }
    conclude(result, figures, lines if passed else [], json)
