"""A model's map as it is drawn beside a flight: a level slice, for a vehicle that hovers."""

import numpy as np

from models.arrays import Array
from models.gp_inputs import FULL_SIZE, input_columns
from models.model import Model
from models.vehicle import GRAVITY


def hover_push(model: Model, x: Array, y: Array, height: float) -> tuple[Array, Array]:
    """For a vehicle that hovers at each point: the mean (..., 3), and 1 − variance/prior."""
    inputs = np.zeros((x.size, FULL_SIZE))
    inputs[:, :3] = np.column_stack([x.ravel(), y.ravel(), np.full(x.size, height)])
    inputs[:, 8:10] = GRAVITY, 1.0
    mean, variance = model.gp.predict(inputs[:, input_columns(model.inputs)])
    known = 1 - variance.sum(axis=1) / model.gp.signal_variance.sum()
    return mean.reshape(*x.shape, 3), np.clip(known, 0.0, 1.0).reshape(x.shape)
