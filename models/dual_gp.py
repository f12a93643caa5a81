"""The dual GP: a fixed long-term GP plus a short-term one that learns around its mean."""

import math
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
    """One part of the short-term kernel: its prior standard deviation, and its λ.

    Each is one number, or one for each output.
    """

    std: float | Array
    forgetting: float | Array


@dataclass(frozen=True)
class ShortTermKernel:
    """v(z, z') = local²·k(z, z') + linear²·z̃ᵀz̃' + trust²·μ_l(z)μ_l(z') + constant².

    The constant lets a gust be felt everywhere at once. The trust term scales the long-term mean,
    so that a stale memory fades everywhere at once. z̃ is z, centred and divided by its spans.

    A last term is in time alone: gust_std²·exp(−|t − t'|/gust_time).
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
    gust_std: float | Array = 0.0
    gust_time: float | Array = 1.0
    sure_std: float = math.inf  # τ of `Basis`: where the long-term GP's is larger, it fades out


GUST, TRUST, CONSTANT = -3, -2, -1  # the last features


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
        kernel: ShortTermKernel | None = None,
    ) -> None:
        """`features` is T, (J, F, B). `unexplained` is U of ψᵀUψ = v(z, z) − φᵀS₀φ, (J, B, B)."""
        self._basis = basis
        self._long_weights = _long_mean_weights(basis, long)
        self._features = features
        self._unexplained = unexplained
        self.recursion = recursion
        self._can_jump = kernel is not None and bool(np.any(kernel.constant.std))
        self._gust_time = kernel.gust_time if kernel and np.any(kernel.gust_std) else None
        self._expand()

    @classmethod
    def around(cls, long: SparseGP | None, kernel: ShortTermKernel) -> "DualGP":
        """The dual GP. With no `long` it is the short-term GP alone."""
        count, dimensions = kernel.inducing.shape
        basis = Basis(kernel.inducing, kernel.lengthscales, kernel.centre, long, kernel.sure_std)
        whiten = whitening(kernel.inducing, kernel.lengthscales)
        features = np.zeros((basis.outputs, count + dimensions + 3, basis.size))
        features[:, :count, basis.radial] = whiten
        features[:, count:GUST, basis.linear] = np.diag(1 / kernel.spans)
        features[:, TRUST] = _long_mean_weights(basis, long)
        features[:, [GUST, CONSTANT], basis.constant] = 1.0
        terms = [kernel.local] * count + [kernel.linear] * dimensions
        terms += [Term(kernel.gust_std, 1.0), kernel.trust, kernel.constant]
        each = np.ones(basis.outputs)
        prior = np.column_stack([each * term.std**2 for term in terms])
        mean = np.zeros_like(prior)
        mean[:, TRUST] = kernel.first_trust - 1
        first = mean, kernel.first_share * prior[:, :, None] * np.eye(len(terms))
        forgetting = np.column_stack([each * term.forgetting for term in terms])
        recursion = RecursiveGP(prior, forgetting, kernel.rule, first)
        unexplained = _unexplained(basis, whiten, each * kernel.local.std**2)
        return cls(basis, long, features, unexplained, recursion, kernel)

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

    def wait(self, seconds: float) -> None:
        """Time passes, and the gust fades."""
        if self._gust_time is not None:
            outputs = len(self._features)
            self.recursion.fade(GUST, np.exp(np.full(outputs, -seconds) / self._gust_time))
            self._expand()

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
            self.recursion.covariance[:, CONSTANT, CONSTANT] += jump_variance
        self.recursion.update(features, target, noise_variance)
        self._expand()

    def reset(self) -> None:
        self.recursion.reset()
        self._expand()

    def predict(self, inputs: Array, leads: Array | None = None) -> Prediction:
        """At each row of `inputs`, `leads` seconds from now; each part is (N, J)."""
        basis, long_variance = self._basis.at(inputs)
        mean_change, variance_change = self._fading(basis, leads)
        return Prediction(
            basis @ self._long_weights.T,
            long_variance,
            basis @ self._short_weights.T + mean_change,
            np.vecdot(basis @ self._short_form, basis).T + variance_change,
        )

    def moments(self, mean: Array, covariance: Array, leads: Array | None = None) -> Moments:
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
        mean_change, variance_change = self._fading(second[:, self._basis.constant], leads)
        variance = long_variance + short_variance + variance_change
        output_covariance.reshape(steps, -1)[:, :: outputs + 1] += variance
        return Moments(expected + mean_change, output_covariance, weights @ slope)

    def _fading(self, basis: Array, leads: Array | None) -> tuple[Array | float, Array | float]:
        """What `wait` would do to the mean and the variance, for each row of ψ and its lead.

        With the share b of the gust g gone: −b·E[g], and −2b·Cov(g, φᵀw) + b²·Var[g] + b(2 − b)S₀.
        """
        if self._gust_time is None or leads is None:
            return 0.0, 0.0
        recursion, gone = self.recursion, -np.expm1(-leads[:, None] / self._gust_time)
        with_gust, prior = recursion.covariance[:, GUST], recursion.prior[:, GUST, GUST]
        shared = basis @ np.vecmat(with_gust, self._features).T
        variance = gone * (gone * (with_gust[:, GUST] - prior) + 2 * (prior - shared))
        return -gone * recursion.mean[:, GUST], variance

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
