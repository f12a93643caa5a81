"""A logged flight flown again in closed loop, in the disturbance recovered from it."""

from dataclasses import dataclass
from pathlib import Path

from groundstation.flights.flight_data import rms_of_known
from groundstation.replay.imported import outside
from groundstation.replay.reconstruction import Reconstruction
from groundstation.simulation.flight import SimResult, simulate


@dataclass(frozen=True, eq=False)
class WhatIf:
    """Both errors cover the same part of the mission, as far as the new flight got."""

    rmse_m: float | None
    logged_rmse_m: float | None  # None: the log has no reference
    flight: SimResult


def fly_again(rebuilt: Reconstruction, log: Path | None = None) -> WhatIf:
    flight = simulate(rebuilt.setup, rebuilt.scenario, 0, log, rebuilt.disturbance)
    first, last = rebuilt.scored
    slack = 0.5 / rebuilt.setup.config.mpc.rate_hz
    t = flight.data.mission_time
    error = flight.data.error[
        (t > first - slack) & (t < last + slack) & outside(t, rebuilt.unscored)
    ]
    return WhatIf(rms_of_known(error), rms_of_known(rebuilt.logged_error), flight)
