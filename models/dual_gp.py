"""The dual GP: a fixed long-term GP plus a short-term one that learns around its mean."""

from dataclasses import dataclass

import numpy as np

from models.arrays import Array
from models.basis import Basis
from models.expansion import Expansion, Moments
from models.kernel import whitening
from models.recursive_gp import ForgettingRule, RecursiveGP
from models.sparse_gp import SparseGP

OUTPUTS = 3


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


@dataclass(frozen=True)
class Prediction:
    """Mean and variance of the two parts, each (N, J). They are independent, so both add [41]."""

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


class DualGP:
    """Δ(z) = fixed(z) + wᵀφ(z), with the features φ = Tψ and w learned by `recursion`."""

    def __init__(
        self,
        basis: Basis,
        fixed: Expansion,
        features: Array,
        unexplained: Array,
        recursion: RecursiveGP,
        can_jump: bool = False,
    ) -> None:
        """`features` is T, (J, F, B). `unexplained` is the form of v(z, z) − φᵀS₀φ, (J, B, B)."""
        self._basis = basis
        self._fixed = fixed
        self._features = features
        self._features_transposed = features.transpose(0, 2, 1).copy()
        self._unexplained = unexplained
        self.recursion = recursion
        self._can_jump = can_jump
        self._expand()

    @classmethod
    def around(cls, long: SparseGP | None, kernel: ShortTermKernel) -> "DualGP":
        """The dual GP. With no `long` it is the short-term GP alone."""
        count, dimensions = kernel.inducing.shape
        parts: list[SparseGP | ShortTermKernel] = [kernel] if long is None else [long, kernel]
        basis = Basis([(part.inducing, part.lengthscales) for part in parts])
        fixed = _nothing(basis) if long is None else _posterior(long, basis)
        own, whiten = basis.groups[-1], whitening(kernel.inducing, kernel.lengthscales)

        features = np.zeros((OUTPUTS, count + dimensions + 2, basis.size))
        features[:, :count, own] = whiten
        features[:, count:-2, basis.linear] = np.diag(1 / kernel.spans)
        features[:, count:-2, basis.constant] = -kernel.centre / kernel.spans
        features[:, -2] = fixed.weights
        features[:, -1, basis.constant] = 1.0
        terms = [kernel.local] * count + [kernel.linear] * dimensions
        terms += [kernel.trust, kernel.constant]
        recursion = RecursiveGP(
            np.tile([term.std**2 for term in terms], (OUTPUTS, 1)),
            np.array([term.forgetting for term in terms]),
            kernel.rule,
        )
        unexplained = _unexplained(basis, own, whiten, np.full(OUTPUTS, kernel.local.std**2))
        return cls(basis, fixed, features, unexplained, recursion, kernel.constant.std > 0)

    @classmethod
    def long_only(cls, long: SparseGP) -> "DualGP":
        """The paper's baseline: nothing is learned in flight."""
        basis = Basis([(long.inducing, long.lengthscales)])
        features = np.zeros((OUTPUTS, 0, basis.size))
        recursion = RecursiveGP(np.zeros((OUTPUTS, 0)), np.zeros(0))
        return cls(
            basis, _posterior(long, basis), features, _nothing(basis).variance_form, recursion
        )

    @classmethod
    def online(cls, start: SparseGP, forgetting: float, rule: ForgettingRule) -> "DualGP":
        """One recursive GP, started from a trained one, whose memory it overwrites as it learns."""
        basis, count = Basis([(start.inducing, start.lengthscales)]), len(start.inducing)
        features = np.zeros((OUTPUTS, count + 1, basis.size))
        features[:, :count, basis.bumps] = start.whiten
        features[:, count, basis.constant] = 1.0
        covariance = np.zeros((OUTPUTS, count + 1, count + 1))
        covariance[:, :count, :count] = start.weight_covariance
        recursion = RecursiveGP(
            np.tile(start.signal_variance[:, None], count + 1),
            np.full(count + 1, forgetting),
            rule,
            start=(np.column_stack([start.weight_mean, start.offset]), covariance),
        )
        unexplained = _unexplained(basis, basis.bumps, start.whiten, start.signal_variance)
        return cls(basis, _nothing(basis), features, unexplained, recursion)

    def look(self, inputs: Array) -> tuple[Array, Prediction]:
        """The short-term features at one input, and the prediction there, each part (J,)."""
        basis = self._basis.at(inputs)
        return self._features @ basis, Prediction(
            *self._fixed.predict_one(basis), *self._short.predict_one(basis)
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

    def poison(self, value: float) -> None:
        """Spoil the short-term weights, to rehearse a failure."""
        self.recursion.mean[:] = value
        self._short.weights[:, self._basis.constant] = value

    def predict(self, inputs: Array) -> Prediction:
        basis = self._basis.at(inputs)
        return Prediction(*self._fixed.predict(basis), *self._short.predict(basis))

    def moments(self, mean: Array, covariance: Array) -> Moments:
        """Exact moments of the sum, for H inputs z ~ N(mean, covariance)."""
        return (self._fixed + self._short).moments(self._basis.moments(mean, covariance))

    def _expand(self) -> None:
        """α = Tᵀw and C = TᵀST, plus what the pseudo inputs cannot explain."""
        form = self._features_transposed @ (self.recursion.covariance @ self._features)
        form += self._unexplained
        self._short = Expansion((self.recursion.mean[:, None] @ self._features)[:, 0], form)


def _nothing(basis: Basis) -> Expansion:
    return Expansion(np.zeros((OUTPUTS, basis.size)), np.zeros((OUTPUTS, basis.size, basis.size)))


def _unexplained(basis: Basis, bumps: slice, whiten: Array, signal_variance: Array) -> Array:
    """The form of s·(1 − kᵀK⁻¹k): the prior variance between the pseudo inputs."""
    form = np.zeros((basis.size, basis.size))
    form[bumps, bumps] = -whiten.T @ whiten
    form[basis.constant, basis.constant] = 1.0
    return signal_variance[:, None, None] * form


def _posterior(gp: SparseGP, basis: Basis) -> Expansion:
    """`gp` in a basis that begins with its pseudo inputs."""
    own = basis.groups[0]
    weights = np.zeros((OUTPUTS, basis.size))
    weights[:, own] = gp.weight_mean @ gp.whiten
    weights[:, basis.constant] = gp.offset
    form = _unexplained(basis, own, gp.whiten, gp.signal_variance)
    form[:, own, own] += gp.whiten.T @ gp.weight_covariance @ gp.whiten
    return Expansion(weights, form)
