"""The figures that are read from simulated flights."""

import math
from collections.abc import Callable

import numpy as np

from groundstation.comparison.studies import Study, Window
from groundstation.flights.flight_data import FlightData
from models.arrays import Array
from models.signals import rms

RECOVERED_M = 0.02


Measure = Callable[[FlightData], float]


def rmse(flight: FlightData, window: Window = (0.0, math.inf)) -> float:
    t = flight.mission_time
    return rms(flight.error[(window[0] <= t) & (t < window[1])])


def recovery_time(flight: FlightData, at: float) -> float:
    """From `at` until the error is within `RECOVERED_M` for the rest of the mission."""
    t, error = flight.mission.mission_time, flight.mission.error
    beyond = np.flatnonzero((t >= at) & (np.linalg.norm(error, axis=1) > RECOVERED_M))
    if not len(beyond):
        return 0.0
    return float(t[beyond[-1] + 1] - at) if beyond[-1] + 1 < len(t) else math.inf


def measures(study: Study) -> dict[str, Measure]:
    """The figures that `study` reports, by their key under --json."""
    found: dict[str, Measure] = {"rmse_m": rmse}
    if study.name == "paper":
        found["mean_cost"] = lambda flight: float(np.nanmean(flight.mission.cost))
        for axis, name in enumerate("xyz"):
            found[f"mse_{name}_m2"] = _mean_square(axis)
    if study.laps_around_hover:
        before, after = study.laps_around_hover
        found["lap_before_m"] = lambda flight: rmse(flight, before)
        found["lap_after_m"] = lambda flight: rmse(flight, after)
        found["lap_ratio"] = lambda flight: rmse(flight, after) / rmse(flight, before)
    if study.scenario.payload.share and study.scenario.clock == "mission":
        found["recovery_s"] = lambda flight: recovery_time(flight, study.scenario.payload.at)
    return found


def _mean_square(axis: int) -> Measure:
    return lambda flight: float(np.mean(flight.mission.error[:, axis] ** 2))


def values(flights: list[FlightData], measure: Measure = rmse) -> Array:
    """Infinite for a flight that was cut short: a controller gains nothing by giving up."""
    return np.array([measure(f) if f.outcome == "completed" else math.inf for f in flights])


def median(flights: list[FlightData], measure: Measure = rmse) -> float:
    return float(np.median(values(flights, measure)))
