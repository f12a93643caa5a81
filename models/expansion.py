"""A GP posterior written in a `Basis`, and exact moment matching through it."""

from dataclasses import dataclass

from models.arrays import Array
from models.basis import BasisMoments


@dataclass(frozen=True)
class Moments:
    """Of the output, for H Gaussian inputs. Cov(output, input) = slope·Σ."""

    mean: Array  # (H, J)
    covariance: Array  # (H, J, J)
    slope: Array  # E[∂mean/∂z], (H, J, D)


@dataclass(frozen=True)
class Expansion:
    """Output j has the mean αⱼᵀψ(z) and the variance ψ(z)ᵀCⱼψ(z). Independent GPs add."""

    weights: Array  # α, (J, B)
    variance_form: Array  # C, (J, B, B)

    def __add__(self, other: "Expansion") -> "Expansion":
        return Expansion(self.weights + other.weights, self.variance_form + other.variance_form)

    def predict(self, basis: Array) -> tuple[Array, Array]:
        """Mean and variance, each (N, J), from the basis at N certain inputs."""
        return basis @ self.weights.T, ((basis @ self.variance_form) * basis).sum(axis=2).T

    def predict_one(self, basis: Array) -> tuple[Array, Array]:
        return self.weights @ basis, self.variance_form @ basis @ basis

    def moments(self, basis: BasisMoments) -> Moments:
        """mean = α E[ψ];  covariance = α E[ψψᵀ] αᵀ − mean·meanᵀ + diag tr(Cⱼ E[ψψᵀ])."""
        steps, outputs = len(basis.mean), len(self.weights)
        mean = basis.mean @ self.weights.T
        covariance = self.weights @ basis.second @ self.weights.T - mean[:, :, None] * mean[:, None]
        diagonal = covariance.reshape(steps, -1)[:, :: outputs + 1]
        diagonal += basis.second.reshape(steps, -1) @ self.variance_form.reshape(outputs, -1).T
        return Moments(mean, covariance, self.weights @ basis.slope)
