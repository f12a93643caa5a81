"""The drift of the firmware's tilt filter in a logged flight, from its telemetry and its poses."""

import numpy as np
from scipy.optimize import least_squares
from scipy.signal import lfilter

from groundstation.flights.track import Track
from models.arrays import Array
from models.vehicle import GRAVITY
from onboard.calibration.drift_meter import AGE_RANGE, MOST_GAIN

STEP = 0.02
LEAST_SAMPLES = 20
TILT_NOISE = 0.01  # rad; larger errors count less


def filtered_velocity(track: Track, gain: float, times: Array) -> tuple[Array, Array]:
    """v and m of `FilterDrift` at `times`, complex, for a vehicle that was at rest at first."""
    grid = np.arange(track.t[0], track.t[-1] + 2 * STEP, STEP)
    path = np.interp(grid, track.t, track.position[:, 0] + 1j * track.position[:, 1])
    velocity = np.gradient(path, STEP)
    slow = lfilter([gain * STEP], [1.0, gain * STEP - 1], velocity)
    return np.interp(times, grid, velocity), np.interp(times, grid, slow)


def drift_at(track: Track, gain: float, times: Array) -> Array:
    """e = k·(v − m)/g, complex."""
    if not gain:
        return np.zeros(len(times), complex)
    velocity, slow = filtered_velocity(track, gain, times)
    return gain * (velocity - slow) / GRAVITY


def drift_gain(track: Track) -> float:
    """The k of `DriftMeter`'s equation that fits best. Zero without telemetry."""
    reports = track.reported_attitude
    if len(reports) < LEAST_SAMPLES or len(track.t) < 2:
        return 0.0
    reports = reports[np.interp(reports[:, 0], track.t, track.usable, 0, 0) == 1]
    t, roll, pitch = reports[(abs(reports[:, 1:]) < 1).all(axis=1)].T
    if len(t) < LEAST_SAMPLES:
        return 0.0
    reported = np.sin(pitch) * np.cos(roll) - 1j * np.sin(roll)
    tilt_x, tilt_y = track.tilt.T
    tilt, heading = tilt_x + 1j * tilt_y, track.heading

    def misfit(values: Array) -> Array:
        gain, age, bias_forward, bias_left = values
        estimate = np.interp(t - age, track.t, tilt) - drift_at(track, gain, t - age)
        error = estimate * np.exp(-1j * np.interp(t - age, track.t, heading)) - reported
        return np.concatenate([error.real - bias_forward, error.imag - bias_left])

    bounds = [0.0, AGE_RANGE[0], -1.0, -1.0], [MOST_GAIN, AGE_RANGE[1], 1.0, 1.0]
    fit = least_squares(
        misfit, [0.2, 0.01, 0, 0], bounds=bounds, loss="soft_l1", f_scale=TILT_NOISE, ftol=1e-3
    )
    return round(float(fit.x[0]), 3)
