"""What `replay` and `whatif` change about a logged flight: model, controller and settings."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import msgspec

from models.errors import InputError
from models.model import Model, nominal_vehicle
from models.model_file import load_model
from models.vehicle import Vehicle
from onboard.config import Config
from onboard.config.control import ControllerKind
from onboard.config.loading import load_config
from onboard.config.tuned import keeping
from onboard.flight.setup import FlightSetup
from onboard.log.reader import FlightLog
from onboard.text.toml_file import convert_table


@dataclass(frozen=True)
class Variation:
    """All of a `FlightSetup` but the mission, which an imported flight lacks."""

    config: Config
    model: Model | None
    controller: ControllerKind

    @property
    def vehicle(self) -> Vehicle:
        return nominal_vehicle(self.model, self.config.vehicle.airframe)

    def applied_to(self, setup: FlightSetup) -> FlightSetup:
        return replace(setup, config=self.config, model=self.model, controller=self.controller)


def vary(
    log: FlightLog,
    model: Path | None = None,
    controller: ControllerKind | None = None,
    config: Path | None = None,
    settings: Sequence[str] = (),
) -> Variation:
    """What `log` was flown with, but for what is given. `settings` are "section.key=value"."""
    changed = with_settings(log.config if config is None else load_config(config), settings)
    preset = log.header.preset
    if changed.vehicle.preset != preset:
        raise InputError(
            f"{log.path}: a flight of the vehicle {preset!r}, not {changed.vehicle.preset!r}; "
            "leave [vehicle] preset as it was flown"
        )
    return Variation(
        changed,
        log.model if model is None else load_model(model, preset),
        controller or log.controller,
    )


def with_settings(config: Config, settings: Sequence[str]) -> Config:
    if not settings:
        return config
    tables = msgspec.to_builtins(config)
    written: dict[str, dict[str, Any]] = {}
    for setting in settings:
        name, equals, value = (part.strip() for part in setting.partition("="))
        section, dot, key = name.partition(".")
        if not (equals and dot and isinstance(tables.setdefault(section, {}), dict)):
            raise InputError(
                f"--set {setting!r}: not a setting; write section.key=value, as in mpc.horizon=12"
            )
        tables[section][key] = written.setdefault(section, {})[key] = _value(value)
    return keeping(convert_table(tables, Config, "--set"), written)


def _value(text: str) -> Any:
    """A TOML value. The shell eats quotes, so anything else is a string."""
    try:
        return tomllib.loads(f"value = {text}")["value"]
    except (ValueError, RecursionError):
        return text
