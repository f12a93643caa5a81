"""`dgpmpc-onboard serve`."""

import logging
from pathlib import Path
from typing import Annotated

import typer

from onboard.cli.dispatch import JsonFlag, print_json
from onboard.config.loading import load_config


def serve(
    config: Annotated[Path, typer.Option(help="The configuration.")], json: JsonFlag = False
) -> None:
    """Wait with the motors off, and fly the missions that the desk sends.

    SIGTERM or Ctrl-C lands and then exits; another Ctrl-C stops the motors.

    Example: dgpmpc-onboard serve --config config.toml
    """
    from onboard.service import server

    logging.basicConfig(level=logging.INFO, format="%(message)s")
    server.serve(load_config(config))
    if json:
        print_json({"state": "stopped"})
