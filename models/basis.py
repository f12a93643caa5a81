"""The functions that both GPs are made of, and their exact moments under a Gaussian input."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, combinations_with_replacement, pairwise

import numpy as np

from models.arrays import Array

# Below this exp() is nothing, and on its way to subnormal numbers, which are slow.
LEAST_EXPONENT = -60.0


@dataclass(frozen=True)
class BasisMoments:
    mean: Array  # E[ψ], (H, B)
    second: Array  # E[ψψᵀ], (H, B, B)
    slope: Array  # E[∂ψ/∂z], (H, B, D)


class Basis:
    """ψ(z) = [k₁(z), …, k_M(z), z, 1], with kᵢ(z) = exp(−½ (Zᵢ − z)ᵀΛᵢ(Zᵢ − z)).

    The bumps kᵢ come in groups, one for each kernel: its pseudo inputs Z and its Λ = diag(ℓ⁻²).
    """

    def __init__(self, kernels: Sequence[tuple[Array, Array]]) -> None:
        """`kernels` holds pairs of pseudo inputs and length scales."""
        counts = [len(inducing) for inducing, _ in kernels]
        self.groups = [slice(*ends) for ends in pairwise(accumulate(counts, initial=0))]
        self._centres = np.vstack([inducing for inducing, _ in kernels])
        count, dimensions = self._centres.shape
        self.size = count + dimensions + 1
        self.bumps, self.linear, self.constant = slice(0, count), slice(count, -1), -1
        precisions = [lengthscales**-2.0 for _, lengthscales in kernels]
        self._precision = np.repeat(precisions, counts, axis=0)
        self._pairs = list(combinations_with_replacement(range(len(kernels)), 2))
        sums = [precisions[a] + precisions[b] for a, b in self._pairs]
        self._widths = np.array([np.diag(1 / total) for total in precisions + sums])[:, None]
        self._log_widths = np.log(self._widths.diagonal(axis1=2, axis2=3)).sum(axis=2)

    def at(self, inputs: Array) -> Array:
        """ψ at one input (D,), or at each row of (N, D)."""
        offsets = self._centres - inputs[..., None, :]
        exponent = np.vecdot(offsets * self._precision, offsets)
        bumps = np.exp(np.maximum(-0.5 * exponent, LEAST_EXPONENT))
        return np.concatenate([bumps, inputs, np.ones_like(inputs[..., :1])], axis=-1)

    def moments(self, mean: Array, covariance: Array) -> BasisMoments:
        """The moments for z ~ N(m, Σ), for H inputs at once.

        With gᵢ = Λᵢ(Zᵢ − m) and T(Λ) = Σ(Σ + Λ⁻¹)⁻¹Λ⁻¹, one bump, or a product of two, has

            E[kᵢ] = kᵢ(m)·exp(½ gᵢᵀT gᵢ) / √|I + ΣΛ|                      for Λ = Λᵢ
            E[kᵢkⱼ] = kᵢ(m)kⱼ(m)·exp(½ (gᵢ + gⱼ)ᵀT (gᵢ + gⱼ)) / √|I + ΣΛ|   for Λ = Λᵢ + Λⱼ
            E[∂kᵢ/∂z] = E[kᵢ]·(gᵢ − ΛᵢT gᵢ)
            E[ψzᵀ] = E[ψ]mᵀ + E[∂ψ/∂z]Σ    (Stein's lemma)
        """
        steps, dimensions = mean.shape
        spread = covariance + self._widths
        log_heights = 0.5 * (self._log_widths - np.linalg.slogdet(spread)[1])
        offsets = self._centres - mean[:, None]
        pulls = offsets * self._precision
        shifts = pulls @ (self._widths @ np.linalg.solve(spread, covariance))
        exponents = 0.5 * np.vecdot(shifts - offsets, pulls)

        first, slope = np.ones((steps, self.size)), np.zeros((steps, self.size, dimensions))
        for index, rows in enumerate(self.groups):
            exponent = exponents[index, :, rows] + log_heights[index, :, None]
            first[:, rows] = bumps = np.exp(np.maximum(exponent, LEAST_EXPONENT))
            inward = pulls[:, rows] - shifts[index, :, rows] * self._precision[rows]
            slope[:, rows] = bumps[:, :, None] * inward
        first[:, self.linear] = mean
        slope[:, self.linear] = np.eye(dimensions)

        second = np.empty((steps, self.size, self.size))
        for index, (a, b) in enumerate(self._pairs, start=len(self.groups)):
            rows, columns = self.groups[a], self.groups[b]
            pairs = shifts[index, :, rows] @ pulls[:, columns].transpose(0, 2, 1)
            pairs += (exponents[index, :, rows] + log_heights[index, :, None])[:, :, None]
            pairs += exponents[index, :, None, columns]
            np.maximum(pairs, LEAST_EXPONENT, out=pairs)
            second[:, rows, columns] = np.exp(pairs, out=pairs)
            if a != b:
                second[:, columns, rows] = pairs.transpose(0, 2, 1)
        with_inputs = first[:, :, None] * mean[:, None] + slope @ covariance
        second[:, :, self.linear] = with_inputs
        second[:, self.linear] = with_inputs.transpose(0, 2, 1)
        second[:, :, self.constant] = second[:, self.constant] = first
        return BasisMoments(first, second, slope)
