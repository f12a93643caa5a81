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

    Warnings are shown at once, and added to `warnings`.
    """
    settings = load_config(config)
    trained = None if model is None else load_model(model, settings.vehicle.preset)
    setup = FlightSetup(settings, Hover(), trained, controller)

    def warn(warning: str) -> None:
        stderr.print(f"warning: {printable(warning)}")
        if warnings is not None:
            warnings.append(warning)

    if trained and trained.holds_tilt_errors:
        warn(f"{model}: a model of version 1, so its map is doubted at first; train it again")
    if mission is None:
        return setup
    return replace(setup, mission=load_flyable_mission(mission, settings, setup.vehicle, warn))
