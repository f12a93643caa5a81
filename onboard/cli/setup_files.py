"""From the files named on a command line to a flight's setup."""

from dataclasses import replace
from pathlib import Path

from models.model_file import load_model
from onboard.cli.dispatch import stderr
from onboard.config.control import ControllerKind
from onboard.config.loading import load_config
from onboard.flight.setup import FlightSetup
from onboard.missions.loading import load_flyable_mission
from onboard.missions.spec import Hover
from onboard.text.decoding import printable


def load_setup(
    config: Path,
    mission: Path | None,
    model: Path | None,
    controller: ControllerKind,
    warnings: list[str] | None = None,
) -> FlightSetup:
    """Refuses a model for another preset, and a mission that the vehicle cannot fly.

    Warnings about the mission are shown at once, and added to `warnings`.
    """
    settings = load_config(config)
    trained = None if model is None else load_model(model, settings.vehicle.preset)
    setup = FlightSetup(settings, Hover(), trained, controller)
    if mission is None:
        return setup

    def warn(warning: str) -> None:
        stderr.print(f"warning: {printable(warning)}")
        if warnings is not None:
            warnings.append(warning)

    return replace(setup, mission=load_flyable_mission(mission, settings, setup.vehicle, warn))
