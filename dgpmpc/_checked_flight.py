"""A simulated flight for a Python caller, checked as `dgpmpc sim` checks its files."""

import warnings
from collections.abc import Mapping
from dataclasses import replace

from dgpmpc._own_plant import plant_maker
from dgpmpc._own_residual import controller_of
from groundstation.flights.flight_data import FlightData
from groundstation.simulation.flight import simulate
from groundstation.simulation.named import SCENARIOS, load_scenario
from groundstation.simulation.scenario import Scenario
from groundstation.simulation.world import check_above_floor
from models.arguments import path_of, whole_number
from models.model import Model
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.flyable import check_model, flyable_trajectory
from onboard.missions.spec import Mission
from onboard.service.log_store import file_sha256
from onboard.text.decoding import printable
from onboard.text.plain import plain_table
from onboard.text.toml_file import convert_table


def simulate_checked(
    mission: Mission,
    config: Config,
    model: Model | None,
    *,
    scenario: object,
    controller: object,
    plant: object | None,
    seed: object,
    log: object | None,
) -> FlightData:
    setup, room = checked_flight(mission, config, model, scenario, controller)
    path = None if log is None else path_of(log, "log")
    make_plant = None if plant is None else plant_maker(plant, room)
    result = simulate(setup, room, whole_number(seed, "seed", 0), path, make_plant=make_plant)
    if result.log_loss:
        warnings.warn(result.log_loss, stacklevel=3)
    data = result.data
    if result.cause and result.cause not in data.events:  # a lasting stall has no step to say so
        data = replace(data, events=[*data.events, result.cause])
    if path is None or not path.is_file():
        return data
    # A model names the logs that it was trained on, so that `evaluate` can tell them from new ones.
    track = replace(data.track, name=printable(path.name), sha256=file_sha256(path))
    return replace(data, track=track)


def checked_flight(
    mission: Mission, config: Config, model: Model | None, scenario: object, controller: object
) -> tuple[FlightSetup, Scenario]:
    check_model(model, config)
    setup = FlightSetup(config, mission, model, controller_of(controller, "controller"))
    flyable_trajectory(mission, config, setup.vehicle)
    room = _scenario(scenario)
    check_above_floor(setup, room)
    return setup, room


def _scenario(given: object) -> Scenario:
    if isinstance(given, Mapping):
        return convert_table(plain_table(given, "scenario"), Scenario, "scenario")
    path = path_of(given, "scenario")
    return load_scenario(given if isinstance(given, str) and given in SCENARIOS else path)
