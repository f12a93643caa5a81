"""The squared-exponential kernel, with a length scale per input."""

import numpy as np

from models.arrays import Array

JITTER = 1e-6
MOST_FITTED_INDUCING = 300  # pseudo inputs; a fit's time grows with their square


def correlation(a: Array, b: Array, lengthscales: Array) -> Array:
    """k(aᵢ, bⱼ) = exp(−½ Σ_d (aᵢ_d − bⱼ_d)² / ℓ_d²): the kernel at unit signal variance."""
    a, b = a / lengthscales, b / lengthscales
    exponent = a @ b.T
    exponent -= 0.5 * np.einsum("id,id->i", a, a)[:, None]
    exponent -= 0.5 * np.einsum("jd,jd->j", b, b)
    return np.exp(exponent, out=exponent)


def whitening(inducing: Array, lengthscales: Array) -> Array:
    """L⁻¹ for L Lᵀ = k(Z, Z) + jitter·I. Weights on L⁻¹ k(Z, z) are independent a priori."""
    gram = correlation(inducing, inducing, lengthscales) + JITTER * np.eye(len(inducing))
    return np.tril(np.linalg.inv(np.linalg.cholesky(gram)))


def farthest_points(candidates: Array, lengthscales: Array, count: int) -> Array:
    """At most `count` rows of `candidates`, each the farthest from those chosen before it."""
    scaled = candidates / lengthscales
    chosen = [0]
    distance = np.full(len(scaled), np.inf)
    while len(chosen) < count:
        distance = np.minimum(distance, ((scaled - scaled[chosen[-1]]) ** 2).sum(axis=1))
        if distance.max() < 1e-6:
            break
        chosen.append(int(distance.argmax()))
    return candidates[chosen[:count]]
