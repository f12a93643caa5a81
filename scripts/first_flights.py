"""Flights with no model, on the default vehicle and on the corners of what users may have."""

from collections.abc import Sequence
from itertools import product

import numpy as np
from joblib import Parallel, delayed
from msgspec import structs

from groundstation.comparison.scores import values
from groundstation.comparison.studies import NEW_PATH, WEAVING_EIGHT
from groundstation.comparison.tables import markdown, median_and_range, number
from groundstation.flights.flight_data import FlightData
from groundstation.simulation.flight import simulate
from groundstation.simulation.scenario import PlantSettings, Scenario
from groundstation.training.train import train
from models.signals import rms
from models.vehicle import AIRFRAMES
from onboard.config import Config
from onboard.config.control import VehicleConfig
from onboard.flight.setup import FlightSetup

LATE = Scenario(plant=PlantSettings(command_delay_s=0.08))
CORNERS = [
    PlantSettings(drag_lever=lever, motor_lag_s=lag, command_delay_s=delay, thrust_slope=slope)
    for lever, lag, delay, slope in product((0.0, 0.1), (0.03, 0.12), (0.0, 0.08), (0.7, 1.6))
]


def first_flights(seeds: Sequence[int]) -> str:
    by_seed = Parallel(-1)(delayed(_default_vehicle)(seed) for seed in seeds)
    rows = [[name, median_and_range([each[name] for each, _ in by_seed])] for name in by_seed[0][0]]
    map_size = np.median([size for _, size in by_seed])
    corners = []
    for preset in (name for name, airframe in AIRFRAMES.items() if airframe.stock_loop):
        flights = Parallel(-1)(
            delayed(_fly)(Scenario(plant=plant), seeds[0] + index, preset)
            for index, plant in enumerate(CORNERS)
        )
        softened = sum(any(e.name == "oscillation" for e in flight.events) for flight in flights)
        completed = int(np.isfinite(values(flights)).sum())
        corners.append([preset, str(completed), str(softened), median_and_range(flights)])
    header = ["preset", f"completed, of {len(CORNERS)}", "softened", "RMS error, cm"]
    return (
        f"{markdown(['flight', 'RMS error, cm'], rows)}\n\n"
        f"The map of still air, along the new path: {number(map_size, '.3f')} m/s² RMS\n\n"
        + markdown(header, corners)
    )


def _default_vehicle(seed: int) -> tuple[dict[str, FlightData], float]:
    """The flights by name, and the RMS of the map that still air leaves."""
    calm = _fly(Scenario(), seed)
    model = train([calm.track]).model
    trained, new = (
        simulate(FlightSetup(Config(), mission, model), Scenario(), seed + 1000).data
        for mission in (WEAVING_EIGHT, NEW_PATH)
    )
    flights = {
        "first, still air": calm,
        "first, still air, 80 ms of unknown delay": _fly(LATE, seed),
        "second, still air": trained,
        "second, still air, on a helix never flown": new,
    }
    inputs = np.hstack([new.mission.position, new.mission.velocity])
    return flights, rms(model.gp.predict(inputs)[0])


def _fly(scenario: Scenario, seed: int, preset: str = VehicleConfig().preset) -> FlightData:
    config = structs.replace(Config(), vehicle=VehicleConfig(preset))
    return simulate(FlightSetup(config, WEAVING_EIGHT), scenario, seed).data
