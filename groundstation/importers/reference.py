"""Where and on which axes a logged position setpoint was in use."""

import numpy as np

from groundstation.importers.bad_stretches import extrapolated_commands
from groundstation.importers.recording import Recording
from models.arrays import Array
from models.signals import rms, stretches

MAX_TRACKING_ERROR = 0.2  # RMS; further from zero than this, the vehicle was not sent there
MIN_ZERO_TIME = 0.2  # a path passes through zero more quickly


def reference_in_use(flight: Recording, warnings: list[str]) -> Array | None:
    """NaN where there is none.

    The firmware logs zero for an axis that is not flown by position, as under velocity setpoints.
    A true setpoint of zero is told from that by the vehicle, which then stays near it.
    """
    if flight.reference is None:
        return None
    reference = flight.reference.at(flight.t)
    zero = reference == 0
    absent = zero.all(axis=1) | flight.reference.lacks(flight.t) | extrapolated_commands(flight)
    unused = np.zeros_like(zero)
    for axis in range(3):
        for run in stretches(zero[:, axis] & ~absent):
            strays = rms(flight.position[run, axis, None]) > MAX_TRACKING_ERROR
            unused[run, axis] = strays and np.ptp(flight.t[run]) > MIN_ZERO_TIME
    # The firmware switches x and y together.
    unused[:, :2] |= zero[:, :2] & unused[:, :2].any(axis=1, keepdims=True)
    if axes := [name for name, rows in zip("xyz", unused.T, strict=True) if rows.any()]:
        warnings.append(
            f"the setpoint's {' and '.join(axes)} stay at zero while the vehicle is elsewhere, as "
            "under velocity setpoints; they are no reference there"
        )
    reference[unused | absent[:, None]] = np.nan
    return None if np.isnan(reference).all() else reference
