"""A logged flight flown again in closed loop, in the disturbance recovered from it."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.ndimage import uniform_filter1d

from firmware_bridge.units import MAX_THRUST
from groundstation.flights.flight_data import rms_of_known
from groundstation.replay.imported import outside
from groundstation.replay.reconstruction import Reconstruction
from groundstation.simulation.flight import SimResult, simulate
from groundstation.simulation.plant import ZERO
from models.vehicle import GRAVITY
from onboard.missions.shapes import build_trajectory

STEP, LASTING = 0.05, 0.25
RESERVE = 0.92  # of each limit; the rest is needed to steer


@dataclass(frozen=True, eq=False)
class WhatIf:
    """Both errors cover the same part of the mission, as far as the new flight got."""

    rmse_m: float | None
    logged_rmse_m: float | None  # None: the log has no reference
    flight: SimResult
    beyond_vehicle: str | None = None  # how the disturbance is more than it can fly in


def fly_again(rebuilt: Reconstruction, log: Path | None = None) -> WhatIf:
    flight = simulate(rebuilt.setup, rebuilt.scenario, 0, log, rebuilt.disturbance)
    first, last = rebuilt.scored
    slack = 0.5 / rebuilt.setup.config.mpc.rate_hz
    t = flight.data.mission_time
    error = flight.data.error[
        (t > first - slack) & (t < last + slack) & outside(t, rebuilt.unscored)
    ]
    return WhatIf(
        rms_of_known(error),
        rms_of_known(rebuilt.logged_error),
        flight,
        _beyond_vehicle(rebuilt, flight),
    )


def _beyond_vehicle(rebuilt: Reconstruction, flight: SimResult) -> str | None:
    """The thrust and the tilt that the mission needs in the disturbance, against the limits."""
    vehicle, config = rebuilt.scenario.plant.vehicle, rebuilt.setup.config
    if flight.outcome != "aborted" or vehicle is None:
        return None
    path = build_trajectory(rebuilt.setup.mission, config.arena, config.vehicle.airframe.radius)
    rows = path.sample(times := np.arange(0.0, path.duration, STEP))
    pushes = [
        rebuilt.disturbance(rebuilt.mission_start + t, tuple(row[:3]), ZERO)
        for t, row in zip(times.tolist(), rows.tolist(), strict=True)
    ]
    drag = np.array([vehicle.drag_horizontal, vehicle.drag_horizontal, vehicle.drag_vertical])
    force = rows[:, 6:] + drag * rows[:, 3:6] + [0.0, 0.0, GRAVITY] - np.array(pushes)
    force = uniform_filter1d(force, round(LASTING / STEP), axis=0, mode="nearest")
    thrust = np.linalg.norm(force, axis=1).max() / GRAVITY
    tilt = np.arctan2(np.linalg.norm(force[:, :2], axis=1), force[:, 2]).max()
    most = min(vehicle.thrust_of(MAX_THRUST) / GRAVITY, config.safety.sustained_thrust)
    if thrust < RESERVE * most and tilt < RESERVE * config.limits.tilt_rad:
        return None
    return (
        f"the log's wind is beyond the simulated vehicle: on this mission it takes up to "
        f"{thrust:.2f} times the weight and {np.degrees(tilt):.0f}° of tilt, and the vehicle has "
        f"{most:.2f} and {np.degrees(config.limits.tilt_rad):.0f}°"
    )
