"""The nominal model's predictions from every step of a logged flight, and what really happened."""

from dataclasses import dataclass

import numpy as np

from groundstation.flights.stepping import estimator_steps
from groundstation.flights.track import Track
from groundstation.training.windows import mean_commands
from models.arrays import Array, Mask
from models.dynamics import VELOCITY, LinearStep, thrust_remainder
from models.signals import interpolate
from models.vehicle import Vehicle
from onboard.config.control import EstimatorConfig

PERIOD = 0.1
STEPS = 5  # periods ahead
SUBSTEPS = 4  # in a period
LOOKAHEAD = STEPS * PERIOD
LEAD_IN = 1.5  # of a stretch: the estimator settles and the adaptive parts find their level
# The true velocity is the slope of the positions at these times around it.
SLOPE_OFFSETS = np.linspace(-0.04, 0.04, 9)


@dataclass(frozen=True, eq=False)
class Rollouts:
    """One unbroken stretch. Row i uses poses up to t[i], and the commands that followed."""

    t: Array  # (n,)
    inputs: Array  # (n, 11) of the sample that ends at t
    residual: Array  # (n, 3) of that sample
    ahead: Array  # (n, STEPS, 11) the GP's inputs in the middle of each period to come
    effect: Array  # (STEPS, 3) the final velocity's change by a unit residual in each period
    velocity_error: Array  # (n, 3) the true final velocity minus the nominal model's
    scored: Mask  # (n,) past the lead-in, and with an outcome inside the stretch


def roll_out(track: Track, vehicle: Vehicle, settings: EstimatorConfig) -> list[Rollouts]:
    parts = (_roll_out_stretch(track, rows, vehicle, settings) for rows in track.usable_stretches())
    return [part for part in parts if part is not None]


def _roll_out_stretch(
    track: Track, rows: slice, vehicle: Vehicle, settings: EstimatorConfig
) -> Rollouts | None:
    steps = [
        (now.t, now.state(now.t), now.heading, sample.inputs, sample.residual)
        for now, sample in estimator_steps(track, rows, vehicle, settings, PERIOD)
    ]
    if not steps:
        return None
    t, state, heading, inputs, residual = map(np.array, zip(*steps, strict=True))

    substep = PERIOD / SUBSTEPS
    model = LinearStep.of(vehicle, substep)
    edges = t[:, None] - vehicle.delay + substep * np.arange(STEPS * SUBSTEPS + 1)
    forward, left, thrust = np.moveaxis(mean_commands(track, edges), -1, 0)
    tilt = vehicle.attitude_gain * (forward + 1j * left) * np.exp(1j * heading)[:, None]
    commands = np.stack([tilt.real, tilt.imag, vehicle.thrust_scale * thrust], axis=2)
    # The path along which a GP is asked holds the last residual, as a plan from the last step does.
    drift, ahead = np.zeros_like(state), np.repeat(inputs[:, None], STEPS, axis=1)
    for index in range(STEPS * SUBSTEPS):
        if index % SUBSTEPS == SUBSTEPS // 2:
            ahead[:, index // SUBSTEPS, :9] = (state + drift)[:, :9]
        linear = state @ model.A.T + commands[:, index] @ model.B.T + model.fall
        state = linear + thrust_remainder(0.5 * (state + linear))[0] @ model.E.T
        drift = drift @ model.A.T + residual @ model.E.T

    period = LinearStep.of(vehicle, PERIOD)
    kept, gained = period.A[VELOCITY, VELOCITY].diagonal(), period.E[VELOCITY].diagonal()
    effect = gained * kept ** np.arange(STEPS)[::-1, None]
    times = track.t[rows]
    when = t[:, None] + LOOKAHEAD + SLOPE_OFFSETS
    around = interpolate(when.ravel(), times, track.position[rows]).reshape(*when.shape, 3)
    velocity = SLOPE_OFFSETS @ around / (SLOPE_OFFSETS @ SLOPE_OFFSETS)
    scored = (t >= times[0] + LEAD_IN) & (t + LOOKAHEAD + SLOPE_OFFSETS[-1] <= times[-1])
    return Rollouts(t, inputs, residual, ahead, effect, velocity - state[:, VELOCITY], scored)
