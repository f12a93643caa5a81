"""Small GPs for tests, and the kernel written plainly."""

import numpy as np

from models.sparse_gp import SparseGP


def kernel(a, b, lengthscales):
    return np.exp(-0.5 * (((a[:, None] - b[None]) / lengthscales) ** 2).sum(axis=2))


def trained_gp(rng, lengthscales, count=8, amplitude=1.0):
    dimensions = len(lengthscales)
    inputs = rng.uniform(-2, 2, (200, dimensions))
    targets = amplitude * np.sin(inputs[:, :2] @ rng.normal(size=(2, 3)))
    return SparseGP.from_data(
        inputs,
        targets + 0.05 * rng.normal(size=(200, 3)),
        inputs[:count],
        lengthscales,
        amplitude**2 * np.array([1.0, 0.5, 0.2]),
        np.full(3, 0.05),
        amplitude * np.array([0.1, -0.2, 0.3]),
    )
