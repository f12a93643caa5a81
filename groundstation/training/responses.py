"""What the nominal model makes of the commands in each window, and what was measured."""

from collections.abc import Callable

import numpy as np

from groundstation.training.windows import HISTORY, STEP, Windows
from models.arrays import Array
from models.vehicle import GRAVITY, Vehicle, attitude_frequency


def _respond(
    windows: Windows, signal: Array, delay: float, step: Callable[[Array], Array]
) -> Array:
    """The output, in each window, of the unit-gain system with this step response."""
    response = step(np.maximum(np.arange(HISTORY + 1) * STEP - delay, 0.0))
    response[-1] = 1.0
    return np.convolve(signal, np.diff(response))[windows.rows]


def modelled_tilt(windows: Windows, vehicle: Vehicle) -> Array:
    """tilt'' = ω²(gain·command + c·moment + drift − tilt) − 2ζω·tilt', with ω = 2ζ/lag."""
    damping = vehicle.attitude_damping
    frequency = attitude_frequency(vehicle)
    # The small imaginary part keeps the two poles apart at critical damping.
    root = np.sqrt(damping**2 - 1 + 1e-12j)
    slow, fast = frequency * (root - damping), -frequency * (root + damping)

    def step(t: Array) -> Array:
        return 1 - ((fast * np.exp(slow * t) - slow * np.exp(fast * t)) / (fast - slow)).real

    unasked = vehicle.drag_tilt_gain * windows.drag + windows.drift
    axes = [
        vehicle.tilt_of(_respond(windows, windows.commands[:, axis], vehicle.delay, step))
        + _respond(windows, unasked[:, axis], 0.0, step)
        for axis in (0, 1)
    ]
    return np.stack(axes, axis=2)


def modelled_thrust(windows: Windows, vehicle: Vehicle) -> Array:
    """The delayed and lagged command, as a share of full scale."""
    return _respond(
        windows,
        windows.commands[:, 2],
        vehicle.delay,
        lambda t: 1 - np.exp(-t / vehicle.thrust_lag),
    )


def measured_lift(windows: Windows, vehicle: Vehicle) -> Array:
    """The upward acceleration that the rotors must have given."""
    return windows.acceleration[..., 2] + GRAVITY + vehicle.drag_vertical * windows.velocity[..., 2]


def thrust_scales(windows: Windows, vehicle: Vehicle) -> Array:
    thrust = measured_lift(windows, vehicle).mean(axis=1) / windows.body_z[..., 2].mean(axis=1)
    asked = modelled_thrust(windows, vehicle).mean(axis=1)
    return vehicle.thrust_scale * vehicle.thrust_command(thrust) / np.maximum(asked, 1e-3)


def thrust_at_scales(windows: Windows, vehicle: Vehicle, scales: Array) -> Array:
    """The thrust acceleration, if each window has a thrust scale of its own."""
    commands = modelled_thrust(windows, vehicle)
    return vehicle.thrust_of(scales[:, None] / vehicle.thrust_scale * commands)
