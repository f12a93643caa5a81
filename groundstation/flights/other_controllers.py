"""A flight under another attitude controller, in the terms of the nominal model."""

from dataclasses import replace

import numpy as np
from msgspec import structs

from groundstation.flights.track import Track
from models.signals import interpolate
from models.vehicle import Vehicle

# It follows quickly and exactly, so that the residual is the air's alone.
QUICK_LOOP = {
    "attitude_gain": 1.0,
    "attitude_lag": 0.04,
    "attitude_damping": 0.8,
    "drag_tilt_gain": 0.0,
}
SMOOTHING = np.linspace(-0.02, 0.02, 5)  # s


def with_measured_tilt(track: Track, vehicle: Vehicle) -> tuple[Track, Vehicle]:
    """Commands and a vehicle that give the tilt that was measured; under the PID, those given.

    The vehicle gets a quick attitude loop, which is asked for that tilt a little ahead of time.
    """
    if not track.other_controller or not len(track.t):
        return track, vehicle
    x, y, z, w = track.quaternion.T
    roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    tilt = np.column_stack([roll, np.arcsin(np.clip(2 * (w * y - x * z), -1.0, 1.0))])
    t = track.command_t
    ahead = t + np.diff(t, append=t[-1:]) / 2 + vehicle.delay + QUICK_LOOP["attitude_lag"]
    asked = np.mean([interpolate(ahead + shift, track.t, tilt) for shift in SMOOTHING], axis=0)
    command = np.hstack([asked, track.command[:, 2:]])
    return replace(track, command=command), structs.replace(vehicle, **QUICK_LOOP)
