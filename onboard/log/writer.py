"""The header of a flight's log, and that of its guard's."""

from collections.abc import Sequence
from pathlib import Path
from typing import Literal

import msgspec

from models.model_file import encode_model
from onboard.flight.setup import FlightSetup
from onboard.log.container import new_header
from onboard.log.format import CUSTOM_CONTROLLER, GUARD_CONTROLLER, MODEL_ATTACHMENT, Header
from onboard.log.step_writer import StepWriter
from onboard.missions.spec import portable_keys

Flown = Literal["flight", "simulation"]


class FlightLogWriter(StepWriter):
    """It raises at once if the file cannot be made."""

    def __init__(
        self, path: Path, setup: FlightSetup, source: Flown, warnings: Sequence[str] = ()
    ) -> None:
        header = new_header(
            source,
            setup.config.vehicle.preset,
            controller=setup.controller if isinstance(setup.controller, str) else CUSTOM_CONTROLLER,
            model=setup.model.id if setup.model else None,
            config=msgspec.to_builtins(setup.config),
            mission=portable_keys(setup.mission),
            warnings=tuple(warnings),
        )
        model = (MODEL_ATTACHMENT, encode_model(setup.model)) if setup.model else None
        super().__init__(path, header, model, create_now=True)


def guard_header(setup: FlightSetup, source: Flown) -> Header:
    config = msgspec.to_builtins(setup.config)
    return new_header(
        source, setup.config.vehicle.preset, controller=GUARD_CONTROLLER, config=config
    )
