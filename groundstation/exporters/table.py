"""The columns that an exported table has beyond a report's."""

import numpy as np

from groundstation.flights.flight_data import MAX_POSE_DISTANCE_S, FlightData
from models.arrays import Array


def pose_columns(flight: FlightData) -> dict[str, Array]:
    """The velocity, and the attitude of the nearest pose."""
    track = flight.track
    quaternion = np.full((len(flight.t), 4), np.nan)
    if len(track.t):
        nearest = np.searchsorted((track.t[1:] + track.t[:-1]) / 2, flight.t)
        near = np.abs(track.t[nearest] - flight.t) < MAX_POSE_DISTANCE_S
        quaternion[near] = track.quaternion[nearest[near]]
    names = [f"velocity_{axis}" for axis in "xyz"] + [f"quaternion_{part}" for part in "xyzw"]
    return dict(zip(names, np.hstack([flight.velocity, quaternion]).T, strict=True))
