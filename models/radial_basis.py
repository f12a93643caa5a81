"""Gaussian radial basis functions (RBFs), and their expectations under a Gaussian input.

A kernel column k(Zᵢ, z) is an RBF, and so is the product of two. Exact moment matching is
therefore a list of expected RBFs, which this takes for the whole horizon in a few products.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise

import numpy as np

from models.arrays import Array

# Below this exp() is nothing, and on its way to subnormal numbers, which are slow.
LEAST_EXPONENT = -200.0


@dataclass(frozen=True)
class RadialBasis:
    """bᵢ(z) = exp(log_heightᵢ − ½ (z − cᵢ)ᵀW⁻¹(z − cᵢ)), all of one width W = diag(`width`)."""

    centres: Array  # (n, D)
    width: Array  # (D,)
    log_height: Array  # (n,)

    @classmethod
    def of_kernel(cls, inducing: Array, lengthscales: Array) -> "RadialBasis":
        return cls(inducing, lengthscales**2, np.zeros(len(inducing)))

    def times(self, other: "RadialBasis", mine: np.ndarray, others: np.ndarray) -> "RadialBasis":
        """The products of the RBFs `mine` with the RBFs `others` of `other`, pair by pair."""
        a, b, total = self.centres[mine], other.centres[others], self.width + other.width
        return RadialBasis(
            (a * other.width + b * self.width) / total,
            self.width * other.width / total,
            self.log_height[mine] + other.log_height[others] - 0.5 * (a - b) ** 2 @ (1 / total),
        )


class ExpectedRadialBasis:
    """E[b] = height·√(|W|/|W + Σ|)·exp(−½ (c − m)ᵀ(W + Σ)⁻¹(c − m)) for z ~ N(m, Σ).

    With z̃ = [z, 1], the matrix N = E[z̃z̃ᵀ] + diag(W, 0) has |N| = |W + Σ|, and the quadratic
    form above is c̃ᵀN⁻¹c̃ − 1. So each exponent is linear in N⁻¹, with coefficients that are fixed.
    """

    def __init__(self, families: Sequence[RadialBasis]) -> None:
        size = len(families[0].width) + 1
        rows, columns = np.triu_indices(size)
        # The last entry twice: once as part of N⁻¹, and once to carry each RBF's constant.
        self._entries = np.append(rows * size + columns, size * size - 1)
        self._widths = np.array([np.diag([*family.width, 0.0]) for family in families])[:, None]
        self._coefficients = []
        for family in families:
            centres = np.column_stack([family.centres, np.ones(len(family.centres))])
            products = (
                np.where(rows == columns, -0.5, -1.0) * centres[:, rows] * centres[:, columns]
            )
            constant = family.log_height + 0.5 * np.log(family.width).sum() + 0.5
            self._coefficients.append(np.vstack([products.T, constant]))
        self._counts = [len(family.centres) for family in families]
        self._reserve(0)

    def __call__(self, input_moment: Array) -> tuple[list[Array], Array]:
        """From E[z̃z̃ᵀ] of H inputs: each family's E[b], (H, n), and its N⁻¹.

        The expectations are valid until the next call. E[∂b/∂z] = E[b]·(N⁻¹c̃) less its last row.
        """
        steps = len(input_moment)
        if len(self._parts[0]) != steps:
            self._reserve(steps)
        widened = input_moment + self._widths
        inverses = np.linalg.inv(widened)
        terms = inverses.reshape(len(widened), steps, -1).take(self._entries, axis=2)
        terms[:, :, -2] += np.linalg.slogdet(widened)[1]
        terms[:, :, -1] = 1.0
        for term, coefficients, part in zip(terms, self._coefficients, self._parts, strict=True):
            np.dot(term, coefficients, out=part)
        np.exp(np.maximum(self._values, LEAST_EXPONENT, out=self._values), out=self._values)
        return self._parts, inverses

    def _reserve(self, steps: int) -> None:
        """One buffer for good: fresh memory of this size costs more than the arithmetic."""
        self._values = np.empty(steps * sum(self._counts))
        ends = pairwise(accumulate(self._counts, initial=0))
        self._parts = [self._values[steps * a : steps * b].reshape(steps, b - a) for a, b in ends]
