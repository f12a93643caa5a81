"""The dual GP: a fixed long-term GP plus a short-term one that learns around its mean."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from models.arrays import Array
from models.basis import Basis
from models.kernel import whitening
from models.recursive_gp import ForgettingRule, RecursiveGP
from models.sparse_gp import SparseGP


@dataclass(frozen=True)
class Term:
    """One part of the short-term kernel: its prior standard deviation, and its λ."""

    std: float
    forgetting: float


@dataclass(frozen=True)
class ShortTermKernel:
    """v(z, z') = local²·k(z, z') + linear²·z̃ᵀz̃' + trust²·μ_l(z)μ_l(z') + constant².

    The constant lets a gust be felt everywhere at once. The trust term scales the long-term mean,
    so that a stale memory fades everywhere at once. z̃ is z, centred and divided by its spans.
    """

    inducing: Array
    lengthscales: Array
    centre: Array
    spans: Array
    local: Term
    linear: Term
    trust: Term
    constant: Term
    rule: ForgettingRule = "bounded"
    first_share: float = 1.0  # of the prior variance, at the start: 0 if nothing has changed yet
    first_trust: float = 1.0  # the share of the long-term mean that counts before any sample


class Prediction(NamedTuple):
    """Mean and variance of the two parts. They are independent, so both add (23)."""

    long_mean: Array
    long_variance: Array
    short_mean: Array
    short_variance: Array

    @property
    def mean(self) -> Array:
        return self.long_mean + self.short_mean

    @property
    def variance(self) -> Array:
        return self.long_variance + self.short_variance


class Moments(NamedTuple):
    """Of the output, for H Gaussian inputs. Cov(output, input) = slope·Σ."""

    mean: Array  # (H, J)
    covariance: Array  # (H, J, J)
    slope: Array  # E[∂mean/∂z], (H, J, D)


class DualGP:
    """Δⱼ(z) = long-term GP + wⱼᵀφⱼ(z), with the features φⱼ = Tⱼψ and w learned by `recursion`."""

    def __init__(
        self,
        basis: Basis,
        long: SparseGP | None,
        features: Array,
        unexplained: Array,
        recursion: RecursiveGP,
        can_jump: bool = False,
    ) -> None:
        """`features` is T, (J, F, B). `unexplained` is U of ψᵀUψ = v(z, z) − φᵀS₀φ, (J, B, B)."""
        self._basis = basis
        self._long_weights = _long_mean_weights(basis, long)
        self._features = features
        self._unexplained = unexplained
        self.recursion = recursion
        self._can_jump = can_jump
        self._expand()

    @classmethod
    def around(cls, long: SparseGP | None, kernel: ShortTermKernel) -> "DualGP":
        """The dual GP. With no `long` it is the short-term GP alone."""
        count, dimensions = kernel.inducing.shape
        basis = Basis(kernel.inducing, kernel.lengthscales, kernel.centre, long)
        whiten = whitening(kernel.inducing, kernel.lengthscales)
        features = np.zeros((basis.outputs, count + dimensions + 2, basis.size))
        features[:, :count, basis.radial] = whiten
        features[:, count:-2, basis.linear] = np.diag(1 / kernel.spans)
        features[:, -2] = _long_mean_weights(basis, long)
        features[:, -1, basis.constant] = 1.0
        terms = [kernel.local] * count + [kernel.linear] * dimensions
        terms += [kernel.trust, kernel.constant]
        prior = np.tile([term.std**2 for term in terms], (basis.outputs, 1))
        mean = np.zeros_like(prior)
        mean[:, -2] = kernel.first_trust - 1
        first = mean, kernel.first_share * prior[:, :, None] * np.eye(len(terms))
        forgetting = np.array([term.forgetting for term in terms])
        recursion = RecursiveGP(prior, forgetting, kernel.rule, first)
        unexplained = _unexplained(basis, whiten, np.full(basis.outputs, kernel.local.std**2))
        return cls(basis, long, features, unexplained, recursion, kernel.constant.std > 0)

    @classmethod
    def long_only(cls, long: SparseGP) -> "DualGP":
        """The paper's baseline: nothing is learned in flight."""
        basis = Basis(long.inducing[:0], long.lengthscales, long.inducing.mean(axis=0), long)
        features, unexplained = (
            np.zeros((basis.outputs, rows, basis.size)) for rows in (0, basis.size)
        )
        recursion = RecursiveGP(np.zeros((basis.outputs, 0)), np.zeros(0))
        return cls(basis, long, features, unexplained, recursion)

    @classmethod
    def online(cls, start: SparseGP, forgetting: float, rule: ForgettingRule) -> "DualGP":
        """One recursive GP, started from a trained one, whose memory it overwrites as it learns."""
        count, dimensions = start.inducing.shape
        nothing = SparseGP.empty(dimensions, len(start.offset))
        basis = Basis(start.inducing, start.lengthscales, start.inducing.mean(axis=0), nothing)
        features = np.zeros((basis.outputs, count + 1, basis.size))
        features[:, :count, basis.radial] = start.whiten
        features[:, count, basis.constant] = 1.0
        covariance = np.zeros((basis.outputs, count + 1, count + 1))
        covariance[:, :count, :count] = start.weight_covariance
        recursion = RecursiveGP(
            np.tile(start.signal_variance[:, None], count + 1),
            np.full(count + 1, forgetting),
            rule,
            start=(np.column_stack([start.weight_mean, start.offset]), covariance),
        )
        unexplained = _unexplained(basis, start.whiten, start.signal_variance)
        return cls(basis, None, features, unexplained, recursion)

    def look(self, inputs: Array) -> tuple[Array, Prediction]:
        """The short-term features at one input, and the prediction there, each part (J,)."""
        (basis,), (long_variance,) = self._basis.at(inputs[None])
        return self._features @ basis, Prediction(
            self._long_weights @ basis,
            long_variance,
            self._short_weights @ basis,
            self._short_form @ basis @ basis,
        )

    def learn(
        self, features: Array, target: Array, noise_variance: Array, jump_variance: Array
    ) -> None:
        """Forget a little, then fit `target`: the residual less the long-term mean.

        `jump_variance` is added to the constant term, which lets it follow a sudden change.
        """
        self.recursion.forget()
        if self._can_jump:
            self.recursion.covariance[:, -1, -1] += jump_variance
        self.recursion.update(features, target, noise_variance)
        self._expand()

    def reset(self) -> None:
        self.recursion.reset()
        self._expand()

    def predict(self, inputs: Array) -> Prediction:
        """At each row of `inputs`; each part is (N, J)."""
        basis, long_variance = self._basis.at(inputs)
        return Prediction(
            basis @ self._long_weights.T,
            long_variance,
            basis @ self._short_weights.T,
            np.vecdot(basis @ self._short_form, basis).T,
        )

    def moments(self, mean: Array, covariance: Array) -> Moments:
        """Exact moments of the sum, for H inputs z ~ N(mean, covariance).

        With the mean αψ: covariance = α E[ψψᵀ] αᵀ − mean·meanᵀ + diag E[variance].
        """
        second, slope, long_variance = self._basis.moments(mean, covariance)
        weights = self._long_weights + self._short_weights
        steps, outputs = len(mean), len(weights)
        with_basis = weights @ second
        expected = with_basis[:, :, self._basis.constant]
        output_covariance = with_basis @ weights.T - expected[:, :, None] * expected[:, None]
        short_variance = second.reshape(steps, -1) @ self._short_form.reshape(outputs, -1).T
        output_covariance.reshape(steps, -1)[:, :: outputs + 1] += long_variance + short_variance
        return Moments(expected, output_covariance, weights @ slope)

    def _expand(self) -> None:
        """The short-term mean is ψᵀ·Tᵀw, and its variance ψᵀ(TᵀST + U)ψ."""
        self._short_weights = np.vecmat(self.recursion.mean, self._features)
        self._short_form = self._features.mT @ (self.recursion.covariance @ self._features)
        self._short_form += self._unexplained


def _long_mean_weights(basis: Basis, long: SparseGP | None) -> Array:
    weights = np.zeros((basis.outputs, basis.size))
    if long is not None:
        weights[:, basis.long_mean], weights[:, basis.constant] = np.eye(basis.outputs), long.offset
    return weights


def _unexplained(basis: Basis, whiten: Array, signal_variance: Array) -> Array:
    """The form of s·(1 − kᵀK⁻¹k): the prior variance between the pseudo inputs."""
    form = np.zeros((basis.size, basis.size))
    form[basis.radial, basis.radial] = -whiten.T @ whiten
    form[basis.constant, basis.constant] = 1.0
    return signal_variance[:, None, None] * form
