"""The recursive GP: a Gaussian over the weights of fixed features, updated a sample at a time."""

from typing import Literal

import numpy as np

from models.arrays import Array

ForgettingRule = Literal["bounded", "paper"]
# The paper's rule inflates S without bound where no data come. It stops at this multiple of S₀.
WIND_UP_LIMIT = 10.0


class RecursiveGP:
    """J independent outputs yⱼ = φⱼᵀwⱼ + noise, with wⱼ ~ N(meanⱼ, covarianceⱼ).

    With whitened kernel features and λ = 1 the recursion gives the batch posterior (7).
    """

    def __init__(
        self,
        prior_variance: Array,
        forgetting: Array,
        rule: ForgettingRule = "bounded",
        start: tuple[Array, Array] | None = None,
    ) -> None:
        """`prior_variance` is the diagonal of S₀, (J, F); `forgetting` is λ, (F,) or (J, F)."""
        self._prior_variance = prior_variance
        self._rule = rule
        self._kept = np.sqrt(forgetting[..., :, None] * forgetting[..., None, :])
        self.prior = prior = prior_variance[:, :, None] * np.eye(forgetting.shape[-1])
        self._renewed = (1 - self._kept) * prior
        self._start = start or (np.zeros_like(prior_variance), prior)
        self.reset()

    def reset(self) -> None:
        self.mean, self.covariance = self._start[0].copy(), self._start[1].copy()

    def forget(self) -> None:
        """Bounded: S ← λS + (1 − λ)S₀. The paper's: S ← S/λ, while S stays below its limit."""
        if self._rule == "bounded":
            self.covariance = self._kept * self.covariance + self._renewed
            return
        inflated = self.covariance / self._kept
        limit = WIND_UP_LIMIT * self._prior_variance + np.finfo(float).tiny  # a prior may be zero
        shrink = np.sqrt(limit / np.maximum(inflated.diagonal(axis1=1, axis2=2), limit))
        self.covariance = inflated * (shrink[:, :, None] * shrink[:, None])

    def fade(self, feature: int, kept: Array) -> None:
        """One weight is a Gauss-Markov process: w ← a·w + noise of the variance (1 − a²)·S₀."""
        self.mean[:, feature] *= kept
        self.covariance[:, feature] *= kept[:, None]
        self.covariance[:, :, feature] *= kept[:, None]
        self.covariance[:, feature, feature] += (1 - kept**2) * self._prior_variance[:, feature]

    def update(self, features: Array, target: Array, noise_variance: Array) -> None:
        """(13) for features (J, F): G = σ² + φᵀSφ, w ← w + Sφ(y − φᵀw)/G, S ← S − SφφᵀS/G."""
        cross = np.matvec(self.covariance, features)
        root = np.sqrt(noise_variance + np.vecdot(features, cross))
        cross /= root[:, None]
        self.mean += cross * ((target - np.vecdot(features, self.mean)) / root)[:, None]
        self.covariance -= cross[:, :, None] * cross[:, None]


def batch_short_term(
    features: Array, long_features: Array, targets: Array, noise_variance: float
) -> tuple[Array, Array]:
    """The paper's batch solution (21) for one output, in whitened form.

    `features` is Φ = V_NM L_v⁻ᵀ and `long_features` is Ψ = K_NM L_k⁻ᵀ, so that Q̃ = ΨΨᵀ + σ²I:

        mean = (I + ΦᵀQ̃⁻¹Φ)⁻¹ΦᵀQ̃⁻¹y,    covariance = (I + ΦᵀΦ/σ²)⁻¹

    The pseudo outputs are L_v times these weights. The recursion does not converge to this: (21)
    integrates the long-term GP over its prior, while in flight its posterior mean is subtracted.
    """
    inner = long_features.T @ long_features + noise_variance * np.eye(long_features.shape[1])
    explained = long_features @ np.linalg.solve(inner, long_features.T @ features)
    weighted = (features - explained) / noise_variance
    eye = np.eye(features.shape[1])
    mean = np.linalg.solve(eye + features.T @ weighted, weighted.T @ targets)
    covariance = np.linalg.inv(eye + features.T @ features / noise_variance)
    return mean.astype(float), covariance.astype(float)
