"""Trained models, and the dual GP by itself."""

from typing import Any

import msgspec
from numpy.typing import ArrayLike

import models.model
from dgpmpc._settings import FilePath
from groundstation.training.regression import DualRegression
from models import model_file
from models.arguments import instance_of, path_of
from models.arrays import Array
from models.map_query import query_map

__all__ = ["DualGP", "Model", "load_model"]


class Model:
    """An identified vehicle and a map of the room. `train` and `load_model` make one."""

    def __init__(self, _model: models.model.Model) -> None:
        self._model = instance_of(_model, "Model", models.model.Model, "use load_model(path)")

    @property
    def id(self) -> str:
        """The start of its checksum, by which logs and the service name it."""
        return self._model.id

    @property
    def inputs(self) -> tuple[str, ...]:
        """What the map depends on."""
        return self._model.inputs

    @property
    def vehicle(self) -> dict[str, Any]:
        """The identified parameters, as under `vehicle` of `dgpmpc train --json`."""
        return msgspec.to_builtins(self._model.vehicle, enc_hook=float)

    def predict(
        self, position: ArrayLike, velocity: ArrayLike | None = None
    ) -> tuple[Array, Array]:
        """Mean and standard deviation of the residual acceleration. All four are (N, 3)."""
        return query_map(self._model, position, velocity)

    def save(self, path: FilePath) -> None:
        """Write a model file, atomically. A flight log is never replaced."""
        model_file.save_model(self._model, path_of(path, "path"))

    def __repr__(self) -> str:
        return f"<dgpmpc.Model {self.id} of a {self._model.vehicle.preset}>"


class DualGP:
    """A long-term GP that keeps what was fitted, plus a short-term one that follows changes."""

    def __init__(self, _regression: DualRegression) -> None:
        self._regression = instance_of(_regression, "DualGP", DualRegression, "use DualGP.fit")

    @classmethod
    def fit(
        cls, x: ArrayLike, y: ArrayLike, inducing: int = 20, *, forgetting: float = 0.98
    ) -> "DualGP":
        """Fit x (N, D) to y (N, J), in any units, with at most `inducing` pseudo inputs.

        `forgetting` is λ of the short-term GP, per update: lower follows a drift more quickly.
        """
        return cls(DualRegression(x, y, inducing, forgetting))

    def update(self, x: ArrayLike, y: ArrayLike) -> None:
        """Teach the short-term GP one sample, x (D,) and y (J,)."""
        self._regression.update(x, y)

    def predict(self, x: ArrayLike) -> tuple[Array, Array]:
        """Mean and standard deviation (N, J) at x (N, D), of the signal without its noise."""
        return self._regression.predict(x)

    def reset(self) -> None:
        """Forget every update, and keep the fit."""
        self._regression.reset()

    @property
    def noise_std(self) -> Array:
        """The fitted noise of y, (J,)."""
        return self._regression.noise_std


def load_model(path: FilePath) -> Model:
    """Read a model file."""
    return Model(model_file.load_model(path_of(path, "path")))


def inner_model(model: Model | None, name: str = "model") -> models.model.Model | None:
    if model is None:
        return None
    return instance_of(model, name, Model, "use load_model(path) or train(flights)")._model
