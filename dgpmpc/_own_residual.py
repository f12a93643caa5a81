"""A residual model that a user wrote, behind the interface that the MPC needs."""

from typing import Any

import numpy as np

from models.arguments import finite_array, require_methods
from models.arrays import Array
from models.dual_gp import Moments, Prediction
from models.errors import InputError
from models.gp_inputs import input_columns
from onboard.config.control import CONTROLLER_KINDS, ControllerKind
from onboard.control.residual import ResidualModel
from onboard.text.decoding import quoted
from onboard.text.toml_file import suggestion

# Of the central differences, in m and m/s: wide, so that a table's edges give no steep slopes.
STEPS = np.array([0.05, 0.05, 0.05, 0.1, 0.1, 0.1])
OFFSETS = np.vstack([np.zeros(6), np.diag(STEPS), -np.diag(STEPS)])


def controller_of(choice: object, name: str) -> ControllerKind | ResidualModel:
    """What the argument `name` stands for: one of our controllers, or the user's own model."""
    if not isinstance(choice, str):
        return UserResidual(choice, name)
    if choice not in CONTROLLER_KINDS:
        cure = suggestion(choice, CONTROLLER_KINDS)
        raise InputError(f"{name}: unknown controller {quoted(choice)}; {cure}")
    return choice


class UserResidual:
    """Wraps `learn(position, velocity, residual)` and `predict(position, velocity)`.

    The moments are those of its tangent: mean μ(m), covariance AΣAᵀ + diag σ²(m), A = ∂μ/∂z.
    """

    def __init__(self, model: Any, name: str) -> None:
        require_methods(model, name, "learn", "predict")
        self.columns = input_columns(("position", "velocity"))
        self._model, self._name = model, f"{type(model).__name__}.predict"

    def reset(self) -> None:
        if hasattr(self._model, "reset"):
            self._model.reset()

    def learn(self, t: float, inputs: Array, residual: Array) -> Prediction:
        predicted = Prediction(*(part[0] for part in self.predict(np.array([t]), inputs[None])))
        self._model.learn(*np.split(inputs[self.columns], 2), residual.copy())
        return predicted

    def predict(self, times: Array, inputs: Array) -> Prediction:
        mean, variance = self._ask(inputs[:, self.columns])
        return Prediction(np.zeros_like(mean), np.zeros_like(mean), mean, variance)

    def moments(self, times: Array, mean: Array, covariance: Array) -> Moments:
        around = (mean[:, None] + OFFSETS).reshape(-1, len(STEPS))
        values, variances = (part.reshape(len(mean), -1, 3) for part in self._ask(around))
        ahead, behind = np.split(values[:, 1:], 2, axis=1)
        slope = (ahead - behind).mT / (2 * STEPS)
        own = variances[:, 0, :, None] * np.eye(3)
        return Moments(values[:, 0], slope @ covariance @ slope.mT + own, slope)

    def _ask(self, rows: Array) -> tuple[Array, Array]:
        answer = self._model.predict(*np.split(rows, 2, axis=1))
        if not isinstance(answer, tuple | list) or len(answer) != 2:
            raise InputError(f"{self._name}: return the pair (mean, std), each of shape (N, 3)")
        mean = finite_array(answer[0], f"{self._name}: mean", len(rows), 3)
        return mean, finite_array(answer[1], f"{self._name}: std", len(rows), 3) ** 2
