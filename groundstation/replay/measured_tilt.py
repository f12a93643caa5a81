"""A log's thrust, along the axis that was measured. With no attitude loop, nothing can diverge."""

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.signal import lfilter
from scipy.spatial.transform import Rotation

from groundstation.flights.smoothing import smooth
from groundstation.flights.track import Track
from groundstation.replay.open_loop import CUTOFF_HZ, SETTLING_TIME, Response
from groundstation.training.windows import mean_commands
from models.signals import interpolate
from models.vehicle import GRAVITY, Vehicle

STEP = 0.005
TILT_CUTOFF_HZ = 8.0  # above it, a measured tilt is mostly noise


def response_at_measured_tilt(track: Track, vehicle: Vehicle) -> Response:
    """v' = T·b − g·e₃ − drag∘v, with T the delayed and lagged command."""
    t = track.t
    grid = np.arange(t[0] - SETTLING_TIME, t[-1] + 2 * STEP, STEP)
    edges = np.maximum(np.append(grid[0] - STEP, grid) - vehicle.delay, track.command_t[0])
    asked = mean_commands(track, edges + 1e-7 * np.arange(len(edges)))[:, 2]
    kept = np.exp(-STEP / vehicle.thrust_lag)
    lagged = asked[0] + lfilter([1 - kept], [1, -kept], asked - asked[0])
    times, thrust = grid[grid >= t[0]], vehicle.thrust_of(lagged[grid >= t[0]])
    axis = smooth(t, Rotation.from_quat(track.quaternion).apply([0, 0, 1]), TILT_CUTOFF_HZ)
    drag = [vehicle.drag_horizontal, vehicle.drag_horizontal, vehicle.drag_vertical]
    acceleration = thrust[:, None] * axis(times) - [0.0, 0.0, GRAVITY]
    acceleration -= drag * smooth(t, track.position, CUTOFF_HZ)(times, 1)
    velocity = cumulative_trapezoid(acceleration, times, axis=0, initial=0)
    travel = cumulative_trapezoid(velocity, times, axis=0, initial=0)
    return Response(interpolate(t, times, travel), axis(t)[:, :2])
