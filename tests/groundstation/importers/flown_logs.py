"""A vehicle of known parameters, integrated from smooth commands, and logged as labs do."""

from functools import cache

import numpy as np
from scipy.integrate import solve_ivp
from scipy.spatial.transform import Rotation

from groundstation.flights.loading import load_flight
from groundstation.flights.track_io import write_imported
from groundstation.importers.flight_import import import_flight
from tests.groundstation.importers.made_up_flight import MadeUpFlight, cfclient_block, write_csv

THRUST_SCALE, GAIN, LAG, THRUST_LAG, DRAG = 14.0, 0.9, 0.13, 0.08, 0.3
SECONDS = 14


def _commands(t):
    """Roll, pitch and thrust."""
    t = np.asarray(t)[..., None]
    waves = np.cos(t * [1.9, 1.6, 2.3]) + 0.7 * np.cos(t * [4.7, 5.3, 6.1] + 1)
    return waves * [0.1, 0.12, 0.05] + [0, 0, 1.007 * 9.81 / THRUST_SCALE]


@cache
def flown(step=None):
    """At 100 Hz. With a `step`, each command is held for that long."""

    def commands(t):
        return _commands(t if step is None else np.floor(np.asarray(t) / step + 1e-6) * step)

    def rates(t, state):
        velocity, (roll, pitch, thrust) = state[3:6], state[6:]
        axis = np.array([np.sin(pitch) * np.cos(roll), -np.sin(roll), np.cos(pitch) * np.cos(roll)])
        force = THRUST_SCALE * thrust * axis - [0, 0, 9.81] - DRAG * velocity
        lagging = (commands(t) * [GAIN, GAIN, 1] - state[6:]) / [LAG, LAG, THRUST_LAG]
        return np.concatenate([velocity, force, lagging])

    t = np.arange(100 * SECONDS) / 100
    start = [0, 0, 2, 0, 0, 0, *commands(0.0) * [GAIN, GAIN, 1]]
    states = solve_ivp(rates, t[[0, -1]], start, "RK23", t, max_step=0.005).y.T
    noise = 2e-4 * np.random.default_rng(1).normal(size=(2, len(t), 3))
    position = Rotation.from_euler("z", 0.5).apply(states[:, :3])
    angles = np.column_stack([states[:, 6:8], np.full(len(t), 0.5)])
    return MadeUpFlight(t, position + noise[0], angles + noise[1], commands(t))


def block(path, variables, every=1, held=1):
    """Every so many rows of `variables`, which are updated only in each `held`."""
    rows = np.arange(0, 100 * SECONDS, every)
    logged = {name: values[rows // held * held] for name, values in variables.items()}
    return write_csv(path, cfclient_block(rows / 100, logged))


def imported(folder, files, mapping=None):
    """The path of the flight log, and the flight as every command reads it."""
    path = folder / f"{files[0].stem}.mcap"
    write_imported(import_flight(files, mapping), path)
    return path, load_flight(path)
