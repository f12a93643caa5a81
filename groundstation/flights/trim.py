"""A flight that turns, as it would have been logged without trim or a skewed rigid body."""

import cmath
from dataclasses import replace

import numpy as np
from scipy.spatial.transform import Rotation

from groundstation.flights.filter_drift import drift_gain
from groundstation.flights.stepping import estimator_steps
from groundstation.flights.track import Track
from models.attitude import tilt_and_heading
from models.vehicle import Vehicle
from onboard.calibration.trim_fit import TrimFit
from onboard.config.control import EstimatorConfig

LEAST_TURN = 1.0  # rad; with less, trim cannot be told from a steady wind
PERIOD = 0.1
RESTING_POSES, RESTING_RANGE = 30, 0.003


def without_trim(track: Track, vehicle: Vehicle) -> Track:
    """The flight's own estimator finds both. Trim joins the commands, and skew leaves the poses."""
    stretches = track.usable_stretches()
    if not stretches or np.ptp(track.heading[track.usable]) < LEAST_TURN:
        return track
    fit, gain = TrimFit(), drift_gain(track)
    first = slice(RESTING_POSES)
    if not track.usable[0] and np.ptp(track.position[first], axis=0).max() < RESTING_RANGE:
        for x, y, heading in map(tilt_and_heading, track.quaternion[first].tolist()):
            fit.see_at_rest(complex(x, y), cmath.rect(1.0, heading))
    found = [
        (fit.trim, fit.skew)
        for rows in stretches
        for _ in estimator_steps(track, rows, vehicle, gain, EstimatorConfig(), PERIOD, fit)
        if fit.first_heading is not None
    ]
    if not found:
        return track
    trim, skew = np.mean(found[len(found) // 2 :], axis=0)
    trim = vehicle.tilt_command(trim)
    level = Rotation.from_rotvec([skew.imag, -skew.real, 0.0])
    quaternion = track.quaternion.copy()
    sound = np.linalg.norm(quaternion, axis=1) > 0.5
    quaternion[sound] = (Rotation.from_quat(quaternion[sound]) * level).as_quat()
    command = track.command + np.array([-trim.imag, trim.real, 0.0])
    return replace(track, quaternion=quaternion, command=command)
