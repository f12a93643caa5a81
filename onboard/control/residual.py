"""The five controllers differ only here: in how they predict the residual acceleration."""

import math
from dataclasses import replace
from typing import Protocol

import numpy as np

from models.arrays import Array
from models.basis import OUTPUTS
from models.dual_gp import DualGP, Moments, Prediction, ShortTermKernel, Term
from models.gp_inputs import FULL_SIZE, input_columns, typical_lengthscales, typical_spans
from models.gusts import SAMPLE_PERIOD, GustModel
from models.kernel import farthest_points
from models.model import Model
from models.sparse_gp import SparseGP
from models.vehicle import GRAVITY
from onboard.config import Config
from onboard.config.control import ControllerKind, GpConfig
from onboard.config.tuned import gusts_to_fly
from onboard.control.noise import AxisNoise
from onboard.missions.trajectory import Trajectory

PATH_CANDIDATES = 600
UNTRAINED_STD = 0.5  # m/s², of a GP that has seen no data
SURE_STD = 0.6  # m/s²: where the map is this unsure, half of it counts


class ResidualModel(Protocol):
    """Inputs are full GP inputs, as in `models.gp_inputs`. Each has its time."""

    columns: list[int]  # of the full input: those that `moments` takes

    def learn(self, t: float, inputs: Array, residual: Array) -> Prediction:
        """Learn one sample. Returns what was predicted for it, each part (3,)."""

    def predict(self, times: Array, inputs: Array) -> Prediction: ...

    def moments(self, times: Array, mean: Array, covariance: Array) -> Moments: ...

    def reset(self) -> None: ...


class ConstantObserver:
    """The Kalman filter of a disturbance that is a random walk, the same everywhere.

    Its gain starts at 1 and settles at L: the process noise is L²/(1 − L) times the sensor's.
    """

    def __init__(self, gain: float) -> None:
        self.columns: list[int] = []
        self._steady_gain = gain
        self.reset()

    def reset(self) -> None:
        self._estimate = np.zeros(OUTPUTS)
        self._gain = 1.0 if self._steady_gain else 0.0

    def learn(self, t: float, inputs: Array, residual: Array) -> Prediction:
        zeros = np.zeros(OUTPUTS)
        predicted = Prediction(zeros, zeros, self._estimate, zeros)
        self._estimate = self._estimate + self._gain * (residual - self._estimate)
        prior = self._gain * (1 - self._steady_gain) + self._steady_gain**2
        self._gain = prior / (prior + 1 - self._steady_gain)
        return predicted

    def predict(self, times: Array, inputs: Array) -> Prediction:
        zeros = np.zeros((len(inputs), OUTPUTS))
        return Prediction(zeros, zeros, zeros + self._estimate, zeros)

    def moments(self, times: Array, mean: Array, covariance: Array) -> Moments:
        steps = len(mean)
        return Moments(
            np.zeros((steps, OUTPUTS)) + self._estimate,
            np.zeros((steps, OUTPUTS, OUTPUTS)),
            np.zeros((steps, OUTPUTS, 0)),
        )


class GpResidual:
    """A `DualGP` on some columns of the full input."""

    _t: float  # of the last sample
    _noise: list[AxisNoise]

    def __init__(
        self, gp: DualGP, columns: list[int], settings: GpConfig, gusts: GustModel
    ) -> None:
        self.columns = columns
        self._gp = gp
        self._settings, self._gusts = settings, gusts
        self.reset()

    def learn(self, t: float, inputs: Array, residual: Array) -> Prediction:
        self._gp.wait(max(t - self._t, 0.0))
        self._t = t
        features, predicted = self._gp.look(inputs[self.columns])
        target = residual - predicted.long_mean
        innovations = (target - predicted.short_mean).tolist()
        axes = zip(self._noise, target.tolist(), innovations, strict=True)
        noise, jump = np.array(
            [axis.judge(value, innovation) for axis, value, innovation in axes]
        ).T
        self._gp.learn(features, target, noise, jump)
        return predicted

    def predict(self, times: Array, inputs: Array) -> Prediction:
        return self._gp.predict(inputs[:, self.columns], times - self._t)

    def moments(self, times: Array, mean: Array, covariance: Array) -> Moments:
        return self._gp.moments(mean, covariance, times - self._t)

    def reset(self) -> None:
        self._gp.reset()
        self._t = -math.inf
        axes = enumerate(self._gusts.axes)
        self._noise = [AxisNoise(self._settings, gusts, axis == 2) for axis, gusts in axes]


def residual_model(
    config: Config, model: Model | None, kind: ControllerKind | ResidualModel, path: Trajectory
) -> ResidualModel:
    """The predictor of controller `kind`. Pseudo inputs that no model gives lie along `path`."""
    if not isinstance(kind, str):
        kind.reset()
        return kind
    if kind == "observer":
        return ConstantObserver(config.observer.gain)
    if kind == "nominal" or (kind == "long" and model is None):
        return ConstantObserver(0.0)
    settings, gusts = config.gp, gusts_to_fly(config, model)
    inputs = settings.inputs if model is None else model.inputs
    columns = input_columns(inputs)
    long = None if model is None else model.gp
    lengthscales = typical_lengthscales(inputs)
    visited = _inputs_along(path)[:, columns]
    inducing = farthest_points(visited, lengthscales, settings.short_inducing)
    if kind == "dual":
        centre, spans = visited.mean(axis=0), typical_spans(inputs)
        kernel = _short_term_kernel(settings, gusts, inducing, lengthscales, centre, spans)
        if model is not None and model.holds_tilt_errors:
            kernel = replace(kernel, first_trust=0.0)
        gp = DualGP.around(long, kernel)
    elif kind == "long" and long is not None:
        gp = DualGP.long_only(long)
    else:
        start = long or _untrained(inducing, lengthscales)
        gp = DualGP.online(start, settings.online_forgetting, settings.forgetting_rule)
    return GpResidual(gp, columns, settings, gusts)


def _short_term_kernel(
    settings: GpConfig,
    gusts: GustModel,
    inducing: Array,
    lengthscales: Array,
    centre: Array,
    spans: Array,
) -> ShortTermKernel:
    """The constant term's variance is renewed by drift²·Δ in each sample."""
    slow, renewed = settings.shape_forgetting, gusts.each("drift") ** 2 * SAMPLE_PERIOD
    variance = np.maximum(settings.constant_std**2, 2 * renewed) * (settings.constant_std > 0)
    return ShortTermKernel(
        inducing,
        lengthscales,
        centre,
        spans,
        local=Term(settings.local_std, slow),
        linear=Term(settings.linear_std, slow),
        trust=Term(settings.trust_std, slow),
        constant=Term(np.sqrt(variance), 1 - renewed / np.maximum(variance, renewed + 1e-12)),
        rule=settings.forgetting_rule,
        gust_std=gusts.each("gust_std"),
        gust_time=gusts.each("gust_time"),
        sure_std=SURE_STD,
    )


def _inputs_along(path: Trajectory) -> Array:
    """The full GP inputs of flying `path` in still air, heading along x."""
    rows = path.table[:: math.ceil(len(path.table) / PATH_CANDIDATES)]
    inputs = np.zeros((len(rows), FULL_SIZE))
    inputs[:, :6] = rows[:, :6]
    inputs[:, 6:8] = rows[:, 6:8] / GRAVITY
    inputs[:, 8] = GRAVITY + rows[:, 8]
    inputs[:, 9] = 1.0
    return inputs


def _untrained(inducing: Array, lengthscales: Array) -> SparseGP:
    variance = np.full(OUTPUTS, UNTRAINED_STD**2)
    no_inputs, no_targets = inducing[:0], np.zeros((0, OUTPUTS))
    return SparseGP.from_data(
        no_inputs, no_targets, inducing, lengthscales, variance, variance, np.zeros(OUTPUTS)
    )
