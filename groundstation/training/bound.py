"""The collapsed variational bound (8) and its gradient, for noise that is correlated in time.

Samples come in runs of L consecutive steps. Within a run, output j has noise of covariance σ_j²·R;
runs are independent. With L = 1 this is the paper's bound.
"""

import math
from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.kernel import correlation, whitening
from models.sparse_gp import BLOCK_ROWS, SparseGP

MIN_NOISE_VARIANCE = 1e-8


@dataclass(frozen=True, eq=False)
class Parameters:
    """What the optimiser moves. Given these, the best σ² has a closed form."""

    inducing: Array  # (M, D)
    lengthscales: Array  # (D,)
    signal_to_noise: Array  # (J,) r = s/σ²


@dataclass(frozen=True, eq=False)
class BoundValue:
    value: float
    # By the pseudo inputs, by the logarithm of the length scales and by that of r.
    gradient: Parameters


class _Block:
    """Some runs, ordered step by step so that one matrix product applies R⁻¹ to them all."""

    def __init__(self, inputs: Array, targets: Array, precision: Array) -> None:
        runs, length, size = inputs.shape
        self.precision = precision
        self.inputs = inputs.transpose(1, 0, 2).reshape(-1, size)
        self.targets = targets.transpose(1, 0, 2).reshape(runs * length, -1)
        self.weighted_targets = self.weigh(self.targets)
        self.powers = np.hstack([np.ones((runs * length, 1)), self.inputs, self.inputs**2])
        first, second = np.triu_indices(length, 1)
        self.pair_squares = ((inputs[:, first] - inputs[:, second]) ** 2).reshape(-1, size)
        self.pair_weights = np.tile(2 * precision[first, second], runs)
        self.diagonal = runs * float(np.trace(precision))

    def weigh(self, rows: Array) -> Array:
        """R⁻¹·rows."""
        length = len(self.precision)
        return (self.precision @ rows.reshape(length, -1)).reshape(rows.shape)

    def features(self, at: Parameters, whiten: Array) -> tuple[Array, Array, Array]:
        """k(X, Z), then Φ = k(X, Z) L⁻ᵀ, then R⁻¹Φ."""
        kernel = correlation(self.inputs, at.inducing, at.lengthscales)
        features = kernel @ whiten.T
        return kernel, features, self.weigh(features)

    def prior_trace(self, lengthscales: Array) -> tuple[float, Array]:
        """tr(R⁻¹ k(X, X)), and its gradient by the logarithm of the length scales."""
        terms = self.pair_weights * np.exp(self.pair_squares @ (-0.5 / lengthscales**2))
        return self.diagonal + terms.sum(), terms @ self.pair_squares / lengthscales**2


class CollapsedBound:
    """F = Σ_j log N(y_j | offset_j, s_j Q + σ_j² R) − s_j/(2σ_j²)·tr(R⁻¹(K − Q)).

    `inputs` is (runs, L, D) and `targets` (runs, L, J). The data enter only through sums over
    blocks, so time is linear in their number. With G = ΦᵀR⁻¹Φ, p = ΦᵀR⁻¹y and B = I + rG,

        F_j = −½ [N log 2πσ² + log|R| + log|B| + (yᵀR⁻¹y − r pᵀB⁻¹p)/σ² + r(tr R⁻¹K − tr G)].
    """

    def __init__(self, inputs: Array, targets: Array, offset: Array, noise_shape: Array) -> None:
        runs, length, _ = inputs.shape
        precision = np.linalg.inv(noise_shape).astype(np.float64)
        step = max(BLOCK_ROWS // length, 1)
        self._blocks = [
            _Block(inputs[start : start + step], targets[start : start + step] - offset, precision)
            for start in range(0, runs, step)
        ]
        self._offset = offset
        self._count = runs * length
        self._log_determinant = runs * np.linalg.slogdet(noise_shape)[1]
        self._energy = np.sum(
            [(b.targets * b.weighted_targets).sum(axis=0) for b in self._blocks], axis=0
        )

    def posterior(self, at: Parameters) -> SparseGP:
        """The optimal q(u) (7) and the optimal σ²: weights r B⁻¹p with covariance s B⁻¹."""
        gram, projected, _ = self._sums(at, whitening(at.inducing, at.lengthscales))
        ratio = at.signal_to_noise
        inverse = np.linalg.inv(np.eye(len(gram)) + ratio[:, None, None] * gram)
        inverse = 0.5 * (inverse + inverse.transpose(0, 2, 1))
        mean = ratio[:, None] * np.einsum("jmn,nj->jm", inverse, projected)
        noise = self._noise_variance(self._energy - (mean.T * projected).sum(axis=0))
        signal = ratio * noise
        covariance = signal[:, None, None] * inverse
        return SparseGP(at.inducing, at.lengthscales, signal, noise, self._offset, mean, covariance)

    def __call__(self, at: Parameters) -> BoundValue:
        """F at the best σ², where ∂F/∂σ² is zero and so drops out of the gradient."""
        ratio = at.signal_to_noise
        whiten = whitening(at.inducing, at.lengthscales)
        gram, projected, last_features = self._sums(at, whiten)
        traces = [block.prior_trace(at.lengthscales) for block in self._blocks]
        unexplained = sum(trace for trace, _ in traces) - np.trace(gram)

        # One eigendecomposition of G inverts every output's B.
        eigenvalues, basis = np.linalg.eigh(gram)
        eigenvalues = np.maximum(eigenvalues, 0.0)[:, None]
        shrink = 1.0 / (1.0 + eigenvalues * ratio)
        alpha = basis @ (shrink * (basis.T @ projected))
        misfit = self._energy - ratio * (projected * alpha).sum(axis=0)
        noise = self._noise_variance(misfit)
        value = -0.5 * np.sum(
            self._count * np.log(2 * math.pi * noise)
            + self._log_determinant
            - np.log(shrink).sum(axis=0)
            + misfit / noise
            + ratio * unexplained
        )

        by_ratio = (alpha**2).sum(axis=0) / noise - (eigenvalues * shrink).sum(axis=0) - unexplained
        by_projected = alpha * (ratio / noise)
        twice_by_gram = (basis * ((1 - shrink) @ ratio)) @ basis.T - by_projected * ratio @ alpha.T

        # ∂F/∂k(Z, Z), then ∂F/∂k(X, Z), each times its kernel and summed against [1, x, x²].
        inducing = at.inducing
        by_kernel = -0.5 * whiten.T @ (twice_by_gram @ gram + by_projected @ projected.T) @ whiten
        by_kernel *= correlation(inducing, inducing, at.lengthscales)
        powers = np.hstack([np.ones((len(inducing), 1)), inducing, inducing**2])
        own_pull, own_stretch = _kernel_gradients(inducing, by_kernel @ powers)
        moments = np.zeros_like(powers)
        through_features, through_targets = twice_by_gram @ whiten, by_projected.T @ whiten
        for block in self._blocks:
            last = block is self._blocks[-1]
            kernel, _, weighted = last_features if last else block.features(at, whiten)
            by_kernel = weighted @ through_features
            by_kernel += block.weighted_targets @ through_targets
            by_kernel *= kernel
            moments += by_kernel.T @ block.powers
        pull, stretch = _kernel_gradients(inducing, moments)

        squares = at.lengthscales**2
        by_trace = -0.5 * ratio.sum() * sum(gradient for _, gradient in traces)
        gradient = Parameters(
            (pull + 2 * own_pull) / squares,
            (stretch + own_stretch) / squares + by_trace,
            0.5 * ratio * by_ratio,
        )
        return BoundValue(float(value), gradient)

    def _sums(
        self, at: Parameters, whiten: Array
    ) -> tuple[Array, Array, tuple[Array, Array, Array]]:
        """G and p, and the last block's features, which the gradient need not make again."""
        size = len(at.inducing)
        gram, projected = np.zeros((size, size)), np.zeros((size, len(self._offset)))
        for block in self._blocks:
            kernel, features, weighted = block.features(at, whiten)
            gram += features.T @ weighted
            projected += features.T @ block.weighted_targets
        return gram, projected, (kernel, features, weighted)

    def _noise_variance(self, misfit: Array) -> Array:
        return np.maximum(misfit / self._count, MIN_NOISE_VARIANCE)


def _kernel_gradients(inducing: Array, moments: Array) -> tuple[Array, Array]:
    """Σ_n w_mn (x_n − z_m) and Σ_mn w_mn (x_n − z_m)², from moments = w·[1, x, x²]."""
    size = inducing.shape[1]
    total, first, second = moments[:, :1], moments[:, 1 : 1 + size], moments[:, 1 + size :]
    pull = first - total * inducing
    return pull, (second - inducing * (first + pull)).sum(axis=0)
