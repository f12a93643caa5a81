"""How well each controller's model predicts the velocity half a second ahead, causally."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from msgspec.structs import replace

from groundstation.flights.other_controllers import with_measured_tilt
from groundstation.flights.stepping import estimator_steps
from groundstation.flights.track import Track
from groundstation.training.rollout import LEAD_IN, LEADS, PERIOD, STEPS, Rollouts, roll_out
from models.arrays import Array
from models.gp_inputs import FULL_SIZE
from models.map_fit import MapFit, MapSamples, map_fit
from models.model import Model, nominal_vehicle
from models.signals import interpolate, rms
from models.vehicle import Vehicle
from onboard.config import Config
from onboard.config.control import CONTROLLER_KINDS, ControllerKind, EstimatorConfig
from onboard.config.tuned import config_to_fly
from onboard.control.residual import ResidualModel, residual_model
from onboard.missions.trajectory import TABLE_STEP, Trajectory

BAND_SIGMAS = 1.96
CALIBRATION_GAIN = 0.03  # per outcome: a memory of about 3 s
CALIBRATION_PRIOR = 5  # outcomes that the uncalibrated band counts for
UNTRAINED_NOISE_VARIANCE = 0.2**2


@dataclass(frozen=True, eq=False)
class Errors:
    """One controller's predictions, one a row."""

    t: Array  # (n,) when each was made
    error: Array  # (n, 3) true minus predicted velocity
    band: Array  # (n, 3) half the width of the 95 % band

    @classmethod
    def joined(cls, parts: Sequence["Errors"]) -> "Errors":
        empty = cls(np.empty(0), np.empty((0, 3)), np.empty((0, 3)))
        columns = zip(*((p.t, p.error, p.band) for p in (empty, *parts)), strict=True)
        return cls(*map(np.concatenate, columns))

    @property
    def rmse(self) -> float:
        return rms(self.error)

    @property
    def coverage(self) -> float:
        """The share of outcomes inside their band, each axis counted by itself."""
        return float((np.abs(self.error) <= self.band).mean())


def evaluate_flight(
    track: Track,
    model: Model | None,
    config: Config,
    kinds: Sequence[ControllerKind] = CONTROLLER_KINDS,
) -> dict[ControllerKind, Errors]:
    """Each controller starts afresh and learns as it would in flight. No model means the preset."""
    vehicle = nominal_vehicle(model, track.airframe)
    noise_variance = model.gp.noise_variance if model else np.full(3, UNTRAINED_NOISE_VARIANCE)

    @cache
    def rollouts(settings: EstimatorConfig) -> list[Rollouts]:
        return roll_out(track, _with_early_thrust_scale(track, vehicle, settings), settings)

    def errors(kind: ControllerKind) -> Errors:
        flown = config_to_fly(config, model, kind)
        if not (parts := rollouts(flown.estimator)):
            return Errors.joined([])
        residual = residual_model(flown, model, kind, _planned_path(track))
        return _predict(residual, parts, noise_variance)

    return {kind: errors(kind) for kind in kinds}


def map_fit_of(track: Track, model: Model, config: Config) -> MapFit:
    """Whether the flight bears out the model's map."""
    settings = config_to_fly(config, model).estimator
    vehicle = _with_early_thrust_scale(track, nominal_vehicle(model, track.airframe), settings)
    parts = roll_out(track, vehicle, settings)
    inputs = np.vstack([np.empty((0, FULL_SIZE)), *(part.inputs for part in parts)])
    residual = np.vstack([np.empty((0, 3)), *(part.residual for part in parts)])
    return map_fit(model, MapSamples.predicted(model, inputs, residual))


def _with_early_thrust_scale(track: Track, vehicle: Vehicle, settings: EstimatorConfig) -> Vehicle:
    """k(1 + Δ_z/T) over the first lead-in, which stands in for what a take-off learns."""
    for rows in track.usable_stretches():
        end = int(np.searchsorted(track.t, track.t[rows.start] + LEAD_IN))
        if end < rows.stop:
            flown, flyer = with_measured_tilt(track, vehicle)
            steps = estimator_steps(flown, slice(rows.start, end), flyer, 0.0, settings, PERIOD)
            lift, thrust = np.sum(
                [(0, 0), *((s.residual[2], s.inputs[8]) for _, s in steps)], axis=0
            )
            share = float(np.clip(lift / max(thrust, 1.0) / vehicle.thrust_slope, -0.5, 1.0))
            return replace(vehicle, thrust_scale=vehicle.thrust_scale * (1 + share))
    return vehicle


def _planned_path(track: Track) -> Trajectory:
    """The reference, which is known before a flight. Without one, only the first place is."""
    places = track.position[track.usable][[0, 0]]
    if track.reference is not None:
        known = track.usable & np.isfinite(track.reference).all(axis=1)
        if known.any() and np.ptp(track.t[known]) > 2 * TABLE_STEP:
            times = np.arange(track.t[known][0], track.t[known][-1], TABLE_STEP)
            places = interpolate(times, track.t[known], track.reference[known])
    # A reference that steps asks for speeds that nothing flies.
    velocity = np.gradient(places, TABLE_STEP, axis=0).clip(-3.0, 3.0)
    return Trajectory(np.hstack([places, velocity, np.zeros_like(places)]))


def _predict(residual: ResidualModel, parts: Sequence[Rollouts], noise_variance: Array) -> Errors:
    errors, variances = [], []
    for part in parts:
        for step, scored in enumerate(part.scored):
            residual.learn(part.t[step], part.inputs[step], part.residual[step])
            if scored:
                ahead = residual.predict(part.t[step] + LEADS, part.ahead[step])
                errors.append(part.velocity_error[step] - (part.effect * ahead.mean).sum(axis=0))
                # An error of the residual lasts, so standard deviations add up and not variances.
                std = np.sqrt(np.abs(ahead.variance) + noise_variance)
                variances.append((part.effect * std).sum(axis=0) ** 2)
    t = np.concatenate([part.t[part.scored] for part in parts])
    error, variance = np.reshape(errors, (-1, 3)), np.reshape(variances, (-1, 3))
    return Errors(t, error, BAND_SIGMAS * np.sqrt(variance * _calibration(error**2 / variance)))


def _calibration(surprise: Array) -> Array:
    """The running mean of error²/variance, over the outcomes that were known at each step."""
    scale = np.ones_like(surprise)
    # An outcome's true velocity is complete only in the period after its end.
    for known, step in enumerate(range(STEPS + 1, len(surprise))):
        gain = max(CALIBRATION_GAIN, 1 / (known + 1 + CALIBRATION_PRIOR))
        scale[step] = scale[step - 1] + gain * (surprise[known] - scale[step - 1])
    return scale
