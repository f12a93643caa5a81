"""A draw that flies and trains first, and the flights that its model is compared with."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from msgspec import structs

from groundstation.campaign.definition import DrawnFlight
from groundstation.flights.flight_data import FlightData
from groundstation.promotion.checked_training import CheckedTraining, train_on_flights
from groundstation.simulation.flight import SimResult, simulate
from groundstation.simulation.scenario import Scenario, WindSettings
from groundstation.simulation.wind import JetFlow
from models.arrays import Array
from models.errors import InputError
from models.model import Model
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Mission

TRAINING_SEED_STEP = 10**9  # so that no training flight meets the gusts of a judged one


def training_flights(
    missions: Sequence[Mission], scenario: Scenario, seed: int, first: int = 1
) -> Iterator[tuple[Mission, Scenario, int]]:
    """In the same room, but in other gusts and with no faults."""
    for number, mission in enumerate(missions, first):
        yield mission, structs.replace(scenario, faults=()), seed + number * TRAINING_SEED_STEP


class LearningDraw:
    """Making one flies it. `columns` are those of `FlightVerdict` that only such a draw has."""

    def __init__(self, flight: DrawnFlight, seed: int) -> None:
        self.others: list[tuple[str, SimResult]] = []  # each flight but `trained`, with its role
        self._seed = seed
        self._logs: list[FlightData] = []
        setup, room = flight.setup, flight.scenario
        self.columns: dict[str, Any] = {}
        for training in training_flights(flight.training, room, seed):
            self._log(setup, *training)
            if checked := _trained(self._logs, setup.model):
                setup = replace(setup, model=checked.model)
                self.columns = {
                    "left_out": ", ".join(checked.left_out),
                    "thrust_slope": checked.model.vehicle.thrust_slope,
                    "slope_identified": "thrust_slope" in checked.training.identified,
                }
        self.trained = simulate(setup, room, seed)
        untrained = self._fly("untrained", replace(setup, model=None), room)
        observer = self._fly("under the observer", replace(setup, controller="observer"), room)
        self.columns |= {
            "untrained_outcome": untrained.outcome,
            "untrained_rmse_m": untrained.rmse_m,
            "observer_rmse_m": _completed_rmse(observer),
        }
        if flight.changed_wind is not None:
            self._change(flight, setup, structs.replace(room, wind=flight.changed_wind))

    def _change(self, flight: DrawnFlight, setup: FlightSetup, room: Scenario) -> None:
        stale = self._fly("in the changed room", setup, room)
        untrained = self._fly("untrained in the changed room", replace(setup, model=None), room)
        path = self.trained.data.mission.reference
        change = _jets_along(room.wind, path) - _jets_along(flight.scenario.wind, path)
        self.columns |= {
            "jet_change_m_s": float(np.linalg.norm(change, axis=1).max(initial=0.0)),
            "changed_rmse_m": _completed_rmse(stale),
            "changed_untrained_rmse_m": _completed_rmse(untrained),
            "changed_map_verdict": stale.data.map_fit.verdict,
        }
        if not flight.changed_training:
            return
        old = len(self._logs)
        for training in training_flights(flight.changed_training, room, self._seed, old + 1):
            self._log(setup, *training)
        choices: dict[str, tuple[list[FlightData], Model | None]] = {
            "all_logs_rmse_m": (self._logs, setup.model),
            "new_logs_rmse_m": (self._logs[old:], flight.setup.model),
        }
        for column, (logs, previous) in choices.items():
            model = checked.model if (checked := _trained(logs, previous)) else previous
            flown = self._fly("trained in the changed room", replace(setup, model=model), room)
            self.columns[column] = _completed_rmse(flown)

    def _log(self, setup: FlightSetup, mission: Mission, room: Scenario, seed: int) -> None:
        result = simulate(replace(setup, mission=mission), room, seed)
        self.others.append(("in training", result))
        self._logs.append(result.data)

    def _fly(self, role: str, setup: FlightSetup, room: Scenario) -> SimResult:
        result = simulate(setup, room, self._seed)
        self.others.append((role, result))
        return result


def _trained(logs: Sequence[FlightData], previous: Model | None) -> CheckedTraining | None:
    """None if the flights were cut too short to learn from."""
    try:
        return train_on_flights(logs, previous=previous)
    except InputError:
        return None


def _completed_rmse(result: SimResult) -> float | None:
    return result.rmse_m if result.outcome == "completed" else None


def _jets_along(wind: WindSettings, path: Array) -> Array:
    flows = [JetFlow(jet) for jet in wind.jets]
    air = [[flow.velocity((x, y, z)) for flow in flows] for x, y, z in path.tolist()]
    return np.reshape(air, (len(path), len(flows), 3)).sum(axis=1)
