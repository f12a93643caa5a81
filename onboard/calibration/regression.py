"""Recursive least squares for a horizontal vector that is linear in a few real parameters."""

from collections.abc import Mapping, Sequence

import numpy as np

from models.vehicle import Vehicle

MOST_SIGMAS = 3.0  # a larger innovation counts only this much
DOUBT_OF_IDENTIFIED = 0.4  # of a parameter, against that of the preset's


class Regression:
    """The Kalman filter of y = Σ θᵢ·rᵢ + b + noise, with y, rᵢ and the bias b complex.

    θ and b are random walks. The caller keeps θ in its own model, and gives what that model leaves.
    """

    def __init__(
        self, prior_std: Sequence[float], life: float, bias_walk: float, noise_std: float
    ) -> None:
        """θ's variance grows by its prior's in `life` seconds. `bias_walk` is per √s."""
        prior = np.square(prior_std)
        self._covariance = np.diag([*prior, 1.0, 1.0])
        self._growth = np.diag([*prior / life, bias_walk**2, bias_walk**2])
        self._rows = np.hstack([np.zeros((2, len(prior))), np.eye(2)])
        self._noise_variance = noise_std**2
        self._bias: complex | None = None

    def shift(self, change: complex) -> None:
        if self._bias is not None:
            self._bias += change

    def update(self, dt: float, error: complex, regressors: Sequence[complex]) -> list[float]:
        """The change of θ."""
        if self._bias is None:
            self._bias = error
        rows, innovation = self._rows, error - self._bias
        rows[:, :-2] = [r.real for r in regressors], [r.imag for r in regressors]
        covariance = self._covariance + dt * self._growth
        cross = covariance @ rows.T
        (xx, xy), (_, yy) = (rows @ cross).tolist()
        noise = max(self._noise_variance, abs(innovation / MOST_SIGMAS) ** 2 - (xx + yy) / 2)
        xx, yy = xx + noise, yy + noise
        gain = cross @ [[yy, -xy], [-xy, xx]] / (xx * yy - xy * xy)
        covariance -= gain @ cross.T
        self._covariance = 0.5 * (covariance + covariance.T)
        *change, bias_x, bias_y = (gain @ [innovation.real, innovation.imag]).tolist()
        self._bias += complex(bias_x, bias_y)
        return change


def doubts(vehicle: Vehicle, preset: Vehicle, of_preset: Mapping[str, float]) -> list[float]:
    """Prior standard deviations. What training kept from the preset is as unsure as before."""
    return [
        std * (1.0 if getattr(vehicle, name) == getattr(preset, name) else DOUBT_OF_IDENTIFIED)
        for name, std in of_preset.items()
    ]


def within(value: float, *span: float) -> float:
    """`value`, kept between the least and the most of `span`."""
    return min(max(value, min(span)), max(span))
