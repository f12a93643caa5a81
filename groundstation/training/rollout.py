"""The nominal model's predictions from every step of a logged flight, and what really happened."""

from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np

from groundstation.flights.filter_drift import drift_gain
from groundstation.flights.other_controllers import with_measured_tilt
from groundstation.flights.stepping import estimator_steps
from groundstation.flights.track import Track
from groundstation.flights.trim import without_trim
from groundstation.training.windows import mean_commands
from models.arrays import Array, Mask
from models.dynamics import POSITION, STATES, THRUST, VELOCITY, LinearStep, thrust_remainder
from models.signals import interpolate
from models.tilt_errors import DragMoment, FilterDrift
from models.vehicle import GRAVITY, Vehicle
from onboard.config.control import EstimatorConfig
from onboard.control.estimator import Estimator

PERIOD = 0.1
STEPS = 5  # periods ahead
SUBSTEPS = 4  # in a period
SUBSTEP = PERIOD / SUBSTEPS
PULSE = 1e-3  # m/s², small enough for the response to be linear
LOOKAHEAD = STEPS * PERIOD
LEADS = PERIOD * np.arange(1, STEPS + 1)  # from one sample to those to come
LEAD_IN = 1.5  # of a stretch: the estimator settles and the adaptive parts find their level
# The true velocity is the slope of the positions at these times around it.
SLOPE_OFFSETS = np.linspace(-0.04, 0.04, 9)
GUST_REACH = ((POSITION, 0.15), (VELOCITY, 0.5))


@dataclass(frozen=True, eq=False)
class Rollouts:
    """One unbroken stretch. Row i uses poses up to t[i], and the commands that followed."""

    t: Array  # (n,)
    inputs: Array  # (n, 11) of the sample that ends at t
    residual: Array  # (n, 3) of that sample
    reference: Array  # (n, 6) the position and velocity that were asked for then, or NaN
    ahead: Array  # (n, STEPS, 11) the GP's inputs in the middle of each period to come
    effect: Array  # (STEPS, 3) the final velocity's change by a unit residual in each period
    velocity_error: Array  # (n, 3) the true final velocity minus the nominal model's
    scored: Mask  # (n,) past the lead-in, and with an outcome inside the stretch

    @property
    def undisturbed_inputs(self) -> Array:
        """`inputs`, with the position and the velocity moved to the reference's.

        A gust moves the vehicle, and a map fitted there would take the place for the gust's cause.
        No sample is moved further than gusts reach: a reference may jump.
        """
        inputs = self.inputs.copy()
        for columns, reach in GUST_REACH:
            off = np.nan_to_num(inputs[:, columns] - self.reference[:, columns])
            size = np.linalg.norm(off, axis=1, keepdims=True)
            inputs[:, columns] -= off * reach / np.maximum(size, reach)
        return inputs

    def cut(self, rows: slice) -> "Rollouts":
        names = [field.name for field in fields(self) if field.name != "effect"]
        return replace(self, **{name: getattr(self, name)[rows] for name in names})


def roll_out(track: Track, vehicle: Vehicle, settings: EstimatorConfig) -> list[Rollouts]:
    track, vehicle = with_measured_tilt(track, vehicle)
    track, gain = without_trim(track, vehicle), drift_gain(track)
    parts = (_roll_out(track, rows, vehicle, gain, settings) for rows in track.usable_stretches())
    return [part for part in parts if part is not None]


def _roll_out(
    track: Track, rows: slice, vehicle: Vehicle, gain: float, settings: EstimatorConfig
) -> Rollouts | None:
    steps = [
        (
            now.t,
            sample.t,
            now.state(now.t),
            now.trim_tilt(now.t),
            sample.inputs,
            sample.residual,
            *_filters(now),
        )
        for now, sample in estimator_steps(track, rows, vehicle, gain, settings, PERIOD)
    ]
    if not steps:
        return None
    t, middle, state, trim, inputs, residual, *filters = map(np.array, zip(*steps, strict=True))

    edges = t[:, None] - vehicle.delay + SUBSTEP * np.arange(STEPS * SUBSTEPS + 1)
    forward, left, thrust = np.moveaxis(mean_commands(track, edges), -1, 0)
    # Later poses are not known yet, so the vehicle is taken to keep turning as it does.
    before, heading = (
        np.interp(t - ago, track.t, track.heading)[:, None] for ago in (LOOKAHEAD, 0)
    )
    heading = (
        heading + (heading - before) * (np.arange(STEPS * SUBSTEPS) + 0.5) * SUBSTEP / LOOKAHEAD
    )
    tilt = vehicle.tilt_of((forward + 1j * left) * np.exp(1j * heading), offset=trim[:, None])
    thrust = vehicle.thrust_of(thrust)
    # The path along which a GP is asked holds the last residual, as a plan from the last step does.
    held = np.repeat(residual[:, None], STEPS, axis=1)
    path = _predict(vehicle, gain, state, filters, tilt, thrust, held)
    ahead = np.repeat(inputs[:, None], STEPS, axis=1)
    ahead[:, :, :9] = path[:, SUBSTEPS // 2 :: SUBSTEPS, :9]

    # From a hover, with a unit residual in one period each.
    hover, pulses = np.zeros((STEPS, STATES)), np.eye(STEPS)[:, :, None] * np.ones(3)
    hover[:, THRUST], rest = GRAVITY, np.zeros((STEPS, STEPS * SUBSTEPS))
    pulsed = _predict(vehicle, gain, hover, [0j] * 3, rest, rest + GRAVITY, PULSE * pulses)
    effect = pulsed[:, -1, VELOCITY] / PULSE
    nominal = path[:, -1, VELOCITY] - effect.sum(axis=0) * residual
    times = track.t[rows]
    when = t[:, None] + LOOKAHEAD + SLOPE_OFFSETS
    around = interpolate(when.ravel(), times, track.position[rows]).reshape(*when.shape, 3)
    velocity = SLOPE_OFFSETS @ around / (SLOPE_OFFSETS @ SLOPE_OFFSETS)
    scored = (t >= times[0] + LEAD_IN) & (t + LOOKAHEAD + SLOPE_OFFSETS[-1] <= times[-1])
    reference = track.reference_at(middle)
    return Rollouts(t, inputs, residual, reference, ahead, effect, velocity - nominal, scored)


def _filters(estimator: Estimator) -> tuple[complex, complex, complex]:
    state = estimator.model_state
    moment = state.moment
    return state.drift.slow_velocity, moment.rate_integral, moment.angle_integral


def _predict(
    vehicle: Vehicle,
    gain: float,
    state: Array,
    filters: list[Any],
    tilt: Array,
    thrust: Array,
    residual: Array,
) -> Array:
    """The states (n, substeps + 1, 11) under inputs by the substep and a residual by the period."""
    model, states = LinearStep.of(vehicle, SUBSTEP), [state]
    drift, moment = FilterDrift(filters[0]), DragMoment(*filters[1:])
    for index in range(STEPS * SUBSTEPS):
        push, velocity = residual[:, index // SUBSTEPS], state[:, VELOCITY] @ [1, 1j, 0]
        drag = push @ [1, 1j, 0] - vehicle.drag_horizontal * velocity
        error = gain * drift.per_gain(velocity)
        target = tilt[:, index] + vehicle.drag_tilt_gain * moment.advance(SUBSTEP, drag) + error
        inputs = np.column_stack([target.real, target.imag, thrust[:, index]])
        linear = state @ model.A.T + inputs @ model.B.T + model.fall
        state = linear + (thrust_remainder(0.5 * (state + linear))[0] + push) @ model.E.T
        drift.advance(SUBSTEP, gain, velocity)
        states.append(state)
    return np.stack(states, axis=1)
