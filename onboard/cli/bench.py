"""`dgpmpc-onboard bench`."""

from pathlib import Path
from typing import Annotated

import typer

from models.build import build_description, build_name
from models.model_file import load_model
from onboard.bench.timing import time_controller
from onboard.cli.dispatch import JsonFlag, print_json, stdout
from onboard.config.control import ControllerKind
from onboard.config.loading import load_config

STEPS = 300
BUDGET = 10.0  # seconds of processor time


def bench(
    config: Annotated[Path, typer.Option(help="The configuration file.")],
    model: Annotated[
        Path | None, typer.Option(help="The model to fly with; its pseudo inputs cost time.")
    ] = None,
    controller: Annotated[ControllerKind, typer.Option(help="The controller to time.")] = "dual",
    as_json: JsonFlag = False,
) -> None:
    """Time the configured controller on this machine. It needs no vehicle and no poses.

    Example: dgpmpc-onboard bench --config config.toml --model room1.model
    """
    settings = load_config(config)
    trained = None if model is None else load_model(model, settings.vehicle.preset)
    timing = time_controller(settings, trained, controller, STEPS, BUDGET)
    inducing = 0 if trained is None else len(trained.gp.inducing)
    if as_json:
        print_json(
            {
                "build": build_name(),
                "horizon": settings.mpc.horizon,
                "inducing": inducing,
                "period_ms": timing.period * 1e3,
                "step_ms_median": timing.median * 1e3,
                "step_ms_slow": timing.slow * 1e3,
                "share_left": timing.share_left,
                "fits": timing.fits,
            }
        )
    else:
        stdout.print(
            f"{controller}, horizon {settings.mpc.horizon}, {inducing} long-term pseudo inputs: "
            f"a step takes {timing.median * 1e3:.2f} ms, a slow one {timing.slow * 1e3:.2f} ms.\n"
            f"{max(timing.share_left, 0):.0%} of the {timing.period * 1e3:.0f} ms period is left.\n"
            f"This is the {build_description()}."
        )
        if not timing.fits:
            stdout.print(f"This does not fit: {timing.cause}; {timing.cure}.")
    if not timing.fits:
        raise typer.Exit(1)
