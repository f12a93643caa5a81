"""The columns that an exported table has beyond a report's."""

import numpy as np

from groundstation.flights.flight_data import FlightData
from models.arrays import Array

MAX_POSE_AGE = 0.1


def pose_columns(flight: FlightData) -> dict[str, Array]:
    """The velocity, and the attitude of the newest pose."""
    track = flight.track
    newest = np.searchsorted(track.t, flight.t, side="right")
    fresh = flight.t - np.append(-np.inf, track.t)[newest] < MAX_POSE_AGE
    quaternion = np.full((len(flight.t), 4), np.nan)
    quaternion[fresh] = track.quaternion[newest[fresh] - 1]
    names = [f"velocity_{axis}" for axis in "xyz"] + [f"quaternion_{part}" for part in "xyzw"]
    return dict(zip(names, np.hstack([flight.velocity, quaternion]).T, strict=True))
