"""The long-term GP: the posterior of a sparse variational GP, and its predictions."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from models.arrays import Array
from models.kernel import correlation, whitening

BLOCK_ROWS = 4096

BLANK_VARIANCE = 1e-10


@dataclass(frozen=True, eq=False)
class SparseGP:
    """Independent outputs that share pseudo inputs Z and length scales.

    Output j has the prior GP(offset_j, s_j·k). The posterior is kept in whitened form: with
    L Lᵀ = k(Z, Z), the pseudo outputs are u_j = offset_j + L w_j and w_j ~ N(mean_j, covariance_j).
    """

    inducing: Array  # (M, D)
    lengthscales: Array  # (D,)
    signal_variance: Array  # (J,)
    noise_variance: Array  # (J,)
    offset: Array  # (J,)
    weight_mean: Array  # (J, M)
    weight_covariance: Array  # (J, M, M)

    @classmethod
    def from_data(
        cls,
        inputs: Array,
        targets: Array,
        inducing: Array,
        lengthscales: Array,
        signal_variance: Array,
        noise_variance: Array,
        offset: Array,
    ) -> "SparseGP":
        """The optimal posterior (7), for inputs (N, D) and targets (N, J).

        With Φ = L⁻¹ k(Z, X): covariance = (I/s + ΦΦᵀ/σ²)⁻¹, mean = covariance·Φ(y − offset)/σ².
        """
        size = len(inducing)
        whiten = whitening(inducing, lengthscales)
        gram, projected = np.zeros((size, size)), np.zeros((size, targets.shape[1]))
        for start in range(0, len(inputs), BLOCK_ROWS):
            rows = slice(start, start + BLOCK_ROWS)
            features = whiten @ correlation(inducing, inputs[rows], lengthscales)
            gram += features @ features.T
            projected += features @ (targets[rows] - offset)
        covariance = np.linalg.inv(
            np.eye(size) / signal_variance[:, None, None] + gram / noise_variance[:, None, None]
        )
        covariance = 0.5 * (covariance + covariance.transpose(0, 2, 1))
        mean = np.einsum("jmn,nj->jm", covariance, projected / noise_variance)
        return cls(
            inducing, lengthscales, signal_variance, noise_variance, offset, mean, covariance
        )

    @classmethod
    def empty(cls, dimensions: int, outputs: int) -> "SparseGP":
        """Zero everywhere, with certainty."""
        zeros, nothing = np.zeros(outputs), np.zeros((outputs, 0, 0))
        inducing, weights = np.zeros((0, dimensions)), np.zeros((outputs, 0))
        return cls(inducing, np.ones(dimensions), zeros, zeros, zeros, weights, nothing)

    def blank(self) -> "SparseGP":
        """Zero everywhere too, but with these pseudo inputs, which a model file needs."""
        tiny, nothing = np.full(len(self.offset), BLANK_VARIANCE), np.zeros((0, len(self.offset)))
        return SparseGP.from_data(
            self.inducing[:0],
            nothing,
            self.inducing,
            self.lengthscales,
            tiny,
            self.noise_variance,
            0 * tiny,
        )

    @cached_property
    def whiten(self) -> Array:
        return whitening(self.inducing, self.lengthscales)

    def predict(self, inputs: Array) -> tuple[Array, Array]:
        """Mean (9) and variance (10) of the noise-free function, each (N, J).

        With φ = L⁻¹ k(Z, z): mean = offset + φᵀ w, variance = s(1 − φᵀφ) + φᵀ S φ.
        """
        features = correlation(inputs, self.inducing, self.lengthscales) @ self.whiten.T
        unexplained = 1.0 - (features**2).sum(axis=1, keepdims=True)
        explained = ((features @ self.weight_covariance) * features).sum(axis=2).T
        return (
            self.offset + features @ self.weight_mean.T,
            unexplained * self.signal_variance + explained,
        )
