"""From the files named on a command line to a flight's setup."""

from dataclasses import replace
from pathlib import Path

from models.model_file import load_model
from onboard.config.control import ControllerKind
from onboard.config.loading import load_config
from onboard.flight.setup import FlightSetup
from onboard.missions.loading import load_flyable_mission
from onboard.missions.spec import Hover


def load_setup(
    config: Path, mission: Path | None, model: Path | None, controller: ControllerKind
) -> FlightSetup:
    """Refuses a model for another preset, and a mission that the vehicle cannot fly."""
    settings = load_config(config)
    trained = None if model is None else load_model(model, settings.vehicle.preset)
    setup = FlightSetup(settings, Hover(), trained, controller)
    if mission is None:
        return setup
    return replace(setup, mission=load_flyable_mission(mission, settings, setup.vehicle))
