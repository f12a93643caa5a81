"""The functions that the short-term GP is made of, and their exact moments."""

import math
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.radial_basis import LEAST_EXPONENT, ExpectedRadialBasis, RadialBasis
from models.sparse_gp import SparseGP

OUTPUTS = 3  # J, where no long-term GP says otherwise: the axes of an acceleration


class BasisMoments(NamedTuple):
    second: Array  # E[ψψᵀ], (H, B, B); its column `constant` is E[ψ]
    slope: Array  # E[∂ψ/∂z], (H, B, D)
    long_variance: Array  # E[variance of the long-term GP], (H, J)


class Basis:
    """ψ(z) = [k(Z, z), z − centre, 1, μ_l(z)]: a kernel's columns, a plane, the long-term mean.

    μ_l(z) is the long-term mean less its constant offset, or zero with no long-term GP. It is
    scaled by 1/(1 + (σ/τ)⁴), where σ is that GP's standard deviation, so that it does not act where
    it is unsure. In the moments that share is one number for each input, from E[σ²], and so has no
    slope. There σ² itself shrinks to σ²/(1 + σ²/τ²).
    """

    def __init__(
        self,
        inducing: Array,
        lengthscales: Array,
        centre: Array,
        long: SparseGP | None,
        sure_std: float = math.inf,
    ) -> None:
        """`sure_std` is τ."""
        count, dimensions = inducing.shape
        long = long or SparseGP.empty(dimensions, OUTPUTS)
        self.outputs = len(long.offset)
        self.constant = count + dimensions
        self.size = self.constant + 1 + self.outputs
        self.radial, self.linear = slice(0, count), slice(count, self.constant)
        self.long_mean = slice(self.constant + 1, None)
        self._plane = slice(count, self.constant + 1)
        self._centre, self._sure_variance = centre, sure_std**2
        # The long-term mean is kᵀα and its variance s + kᵀCk, for k = k(Z_l, z).
        self._signal_variance = long.signal_variance
        self._alpha = (long.weight_mean @ long.whiten).T.copy()
        prior = long.signal_variance[:, None, None] * np.eye(len(long.inducing))
        self._form = long.whiten.T @ (long.weight_covariance - prior) @ long.whiten

        own = RadialBasis.of_kernel(inducing - centre, lengthscales)
        old = RadialBasis.of_kernel(long.inducing - centre, long.lengthscales)
        self._count, self._old_count = count, len(long.inducing)
        centres = np.vstack([own.centres, old.centres])
        precision = np.repeat([1 / own.width, 1 / old.width], [count, self._old_count], axis=0)
        # An exponent is [z², z, 1] times these.
        self._exponents = np.vstack(
            [-0.5 * precision.T, (centres * precision).T, -0.5 * (centres**2 * precision).sum(1)]
        )
        self._prepare_moments(own, old)

    def at(self, inputs: Array) -> tuple[Array, Array]:
        """ψ (N, B) and the long-term GP's variance (N, J), at each row of `inputs`."""
        values = np.empty((len(inputs), self.size))
        values[:, self.linear] = offsets = inputs - self._centre
        values[:, self.constant] = 1.0
        powers = np.concatenate([offsets * offsets, values[:, self._plane]], axis=1)
        kernels = np.exp(np.maximum(powers @ self._exponents, LEAST_EXPONENT))
        values[:, self.radial], old = kernels[:, : self._count], kernels[:, self._count :]
        variance = self._signal_variance + np.vecdot(old @ self._form, old).T
        values[:, self.long_mean] = old @ self._alpha / (1 + (variance / self._sure_variance) ** 2)
        return values, variance

    def moments(self, mean: Array, covariance: Array) -> BasisMoments:
        """For H inputs z ~ N(m, Σ). Stein's lemma gives E[ψzᵀ] = E[ψ]mᵀ + E[∂ψ/∂z]Σ."""
        steps, dimensions = mean.shape
        radial, plane, count = self.radial, self._plane, self._count
        long_mean, outputs = self.long_mean, self.outputs
        first = np.empty((steps, self.size))
        first[:, self.linear] = mean - self._centre
        first[:, self.constant] = 1.0
        level = first[:, plane]
        input_moment = level[:, :, None] * level[:, None]
        input_moment[:, :-1, :-1] += covariance
        (own, old, own_own, own_old, old_old), inverses = self._expected(input_moment)

        sums = (old_old @ self._pair_weights).reshape(steps, outputs + 1, outputs)
        variance = self._signal_variance + sums[:, -1]
        doubt = variance / self._sure_variance
        share = 1 / (1 + doubt[:, :, None] ** 2)
        old_pull = share * (old @ self._alpha_centres).reshape(steps, outputs, -1)
        first[:, radial], first[:, long_mean] = own, old_pull[:, :, -1]
        slope = np.zeros((steps, self.size, dimensions))
        slope[:, radial] = own[:, :, None] * (self._own_centres @ inverses[0, :, :, :-1])
        slope[:, self.linear] = self._eye
        slope[:, long_mean] = old_pull @ inverses[1, :, :, :-1]

        second = np.empty((steps, self.size, self.size))
        with_plane = first[:, :, None] * level[:, None]
        with_plane[:, :, :-1] += slope @ covariance
        second[:, :, plane], second[:, plane] = with_plane, with_plane.mT
        second[:, radial, radial] = own_own.take(self._mirror, axis=1)
        crossed = own_old.reshape(steps * count, self._old_count) @ self._alpha
        crossed = crossed.reshape(steps, count, outputs) * share.mT
        second[:, radial, long_mean], second[:, long_mean, radial] = crossed, crossed.mT
        second[:, long_mean, long_mean] = share * sums[:, :-1] * share.mT
        return BasisMoments(second, slope, variance / (1 + doubt))

    def _prepare_moments(self, own: RadialBasis, old: RadialBasis) -> None:
        """E[kᵢkⱼ] is symmetric, so within one kernel only the pairs i ≤ j are taken."""
        count, old_count = self._count, self._old_count
        own_pairs, (i, j) = np.triu_indices(count), np.triu_indices(old_count)
        crossing = np.indices((count, old_count)).reshape(2, count * old_count)
        self._expected = ExpectedRadialBasis(
            [own, old, own.times(own, *own_pairs), own.times(old, *crossing), old.times(old, i, j)]
        )
        self._mirror = np.zeros((count, count), np.intp)
        self._mirror[own_pairs] = self._mirror.T[own_pairs] = np.arange(len(own_pairs[0]))
        dimensions = len(own.width)
        self._eye = np.eye(dimensions)
        self._own_centres = np.column_stack([own.centres, np.ones(count)])
        old_centres = np.column_stack([old.centres, np.ones(old_count)])
        self._alpha_centres = (self._alpha[:, :, None] * old_centres[:, None]).reshape(
            old_count, self.outputs * (dimensions + 1)
        )
        products = self._alpha[i, :, None] * self._alpha[j, None]
        weights = np.concatenate([products + products.mT, 2 * self._form[:, i, j].T[:, None]], 1)
        weights[i == j] /= 2
        self._pair_weights = weights.reshape(len(i), (self.outputs + 1) * self.outputs)
