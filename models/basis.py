"""The functions that both GPs are made of, and their exact moments under a Gaussian input."""

from dataclasses import dataclass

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
    """ψ(z) = [k(Z₁, z), …, k(Z_M, z), z, 1], with k the squared-exponential correlation."""

    def __init__(self, inducing: Array, lengthscales: Array) -> None:
        count, dimensions = inducing.shape
        self.size = count + dimensions + 1
        self.bumps, self.linear, self.constant = slice(0, count), slice(count, -1), -1
        self._centres = inducing / lengthscales
        self._inverse_scales = 1 / lengthscales
        self._inverse_areas = np.outer(self._inverse_scales, self._inverse_scales)
        self._eye = np.eye(dimensions)
        self._once_and_twice = np.array([1.0, 2.0])[:, None, None, None]

    def at(self, inputs: Array) -> Array:
        """ψ at each row of `inputs`, (N, B)."""
        offsets = self._centres - (inputs * self._inverse_scales)[:, None]
        values = np.ones((len(inputs), self.size))
        exponent = -0.5 * np.einsum("nmd,nmd->nm", offsets, offsets)
        values[:, self.bumps] = np.exp(np.maximum(exponent, LEAST_EXPONENT))
        values[:, self.linear] = inputs
        return values

    def moments(self, mean: Array, covariance: Array) -> BasisMoments:
        """The moments for z ~ N(m, Σ), for H inputs at once.

        In units of the length scales, with νᵢ = Zᵢ − m, P = (I + Σ)⁻¹ and R = (I + 2Σ)⁻¹:

            E[kᵢ] = √|P|·exp(−½ νᵢᵀPνᵢ),    E[∂kᵢ/∂z] = E[kᵢ]·Pνᵢ
            E[kᵢkⱼ] = √|R|·exp(−¼ νᵢᵀ(I + R)νᵢ − ¼ νⱼᵀ(I + R)νⱼ + ½ νᵢᵀ(I − R)νⱼ)
            E[ψzᵀ] = E[ψ]mᵀ + E[∂ψ/∂z]Σ    (Stein's lemma)
        """
        steps, dimensions = mean.shape
        spread = self._once_and_twice * (covariance * self._inverse_areas) + self._eye
        half_log_det = 0.5 * np.log(np.linalg.det(spread))[..., None]
        offsets = self._centres - (mean * self._inverse_scales)[:, None]
        pulled = offsets @ np.linalg.inv(spread)
        pulled[1] += offsets
        exponents = -0.5 * np.einsum("hmd,khmd->khm", offsets, pulled) - half_log_det

        first = np.ones((steps, self.size))
        bumps = first[:, self.bumps] = np.exp(np.maximum(exponents[0], LEAST_EXPONENT))
        first[:, self.linear] = mean
        slope = np.zeros((steps, self.size, dimensions))
        slope[:, self.bumps] = bumps[:, :, None] * pulled[0] * self._inverse_scales
        slope[:, self.linear] = self._eye

        # Two more columns let one product add the terms that depend on i alone and on j alone.
        left = np.ones((steps, offsets.shape[1], dimensions + 2))
        right = np.ones((steps, dimensions + 2, offsets.shape[1]))
        left[:, :, :dimensions] = offsets - 0.5 * pulled[1]
        right[:, :dimensions] = offsets.transpose(0, 2, 1)
        left[:, :, -1] = right[:, -2] = 0.5 * exponents[1]
        pairs = left @ right
        second = np.empty((steps, self.size, self.size))
        np.maximum(pairs, LEAST_EXPONENT, out=pairs)
        second[:, self.bumps, self.bumps] = np.exp(pairs, out=pairs)
        with_inputs = first[:, :, None] * mean[:, None] + slope @ covariance
        second[:, :, self.linear] = with_inputs
        second[:, self.linear] = with_inputs.transpose(0, 2, 1)
        second[:, :, self.constant] = second[:, self.constant] = first
        return BasisMoments(first, second, slope)
