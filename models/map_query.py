"""Asking a model's map for the residual at places of the caller's choosing."""

import numpy as np

from models.arguments import finite_array
from models.arrays import Array
from models.gp_inputs import COLUMNS, FULL_SIZE, input_columns
from models.model import Model
from models.vehicle import GRAVITY


def query_map(model: Model, position: object, velocity: object | None) -> tuple[Array, Array]:
    """Mean and standard deviation, each (N, 3). Other inputs are those of a level hover along x."""
    points = finite_array(position, "position", "N", 3)
    inputs = np.zeros((len(points), FULL_SIZE))
    inputs[:, COLUMNS["position"]] = points
    if velocity is not None:
        inputs[:, COLUMNS["velocity"]] = finite_array(velocity, "velocity", len(points), 3)
    inputs[:, COLUMNS["thrust"]] = GRAVITY
    inputs[:, COLUMNS["heading"]] = 1.0, 0.0
    mean, variance = model.gp.predict(inputs[:, input_columns(model.inputs)])
    return mean, np.sqrt(np.maximum(variance, 0.0))
