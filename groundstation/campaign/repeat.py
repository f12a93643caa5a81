"""The files and the commands that fly one seed of a campaign again, with its log."""

import shlex
from pathlib import Path
from typing import Any

import tomli_w

from groundstation.campaign.definition import Campaign, plain_keys
from groundstation.campaign.learning import training_flights
from groundstation.simulation.scenario import Scenario
from models.errors import InputError
from models.files import write_atomic
from models.model_file import save_model
from onboard.config import Config
from onboard.config.tuned import kept_keys
from onboard.missions.spec import Mission
from onboard.text.toml_file import MAX_TOML_BYTES


def repeat_commands(campaign: Campaign, seed: int, folder: Path) -> list[str]:
    """Writes the seed's files into `folder`. No commands if the seed draws no flight."""
    try:
        flight = campaign.flight(seed)
    except InputError:
        return []
    setup, commands = flight.setup, []

    def written(name: str, keys: dict[str, Any]) -> Path:
        content = tomli_w.dumps({"version": 1} | keys).encode(errors="replace")
        write_atomic(folder / name, content)
        return folder / name

    def sim(name: str, mission: Mission, scenario: Scenario, seed: int, model: Path | None) -> Path:
        mission_file = written(f"{name}-mission.toml", plain_keys(mission))
        if mission_file.stat().st_size > MAX_TOML_BYTES:  # a long recorded path
            mission_file = campaign.mission_file or mission_file
        scenario_file = written(f"{name}-scenario.toml", _changed_keys(scenario, Scenario()))
        log = folder / f"{name}.mcap"
        command(
            *("sim", "--config", config, "--mission", mission_file, "--scenario", scenario_file),
            *(("--model", model) if model else ()),
            *("--controller", setup.controller, "--seed", seed, "--log", log),
        )
        return log

    def command(*words: object) -> None:
        commands.append(shlex.join(["dgpmpc", *map(str, words)]))

    keep = {"tuning": {"keep": list(kept_keys(setup.config))}}
    config = written("config.toml", _changed_keys(setup.config, Config()) | keep)
    model, logs = None, []
    if setup.model:
        save_model(setup.model, model := folder / "given.model")
    for number, training in enumerate(training_flights(flight.training, flight.scenario, seed), 1):
        logs.append(sim(f"training-{number}", *training, model))
        previous, model = model, folder / f"training-{number}.model"
        command("train", *logs, *(("--from", previous) if previous else ()), "--out", model)
    sim("flight", setup.mission, flight.scenario, seed, model)
    return commands


def _changed_keys(value: object, default: object) -> dict[str, Any]:
    def changed(keys: Any, defaults: Any) -> Any:
        if not (isinstance(keys, dict) and isinstance(defaults, dict)):
            return keys
        return {k: changed(v, defaults.get(k)) for k, v in keys.items() if v != defaults.get(k)}

    return changed(plain_keys(value), plain_keys(default))
