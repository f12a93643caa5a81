"""The dual GP on any data: no unit, scale or length scale is known beforehand."""

from typing import NamedTuple

import numpy as np

from groundstation.training.fit import CANDIDATES, covering_points, fit_gp
from models.arguments import finite_array, finite_number, whole_number
from models.arrays import Array
from models.dual_gp import DualGP, ShortTermKernel, Term
from models.errors import InputError
from models.kernel import MOST_FITTED_INDUCING
from models.recursive_gp import RecursiveGP
from models.sparse_gp import BLOCK_ROWS, SparseGP

# In standard deviations of x. The bound has local optima, so the search starts from each.
FIRST_LENGTHSCALES = (0.1, 0.4, 1.6)
SEARCH_ROWS = 1000
DATA_WIDTH = 3.5  # of evenly spread samples, in standard deviations
FARTHEST_INPUT = 1e6  # in standard deviations; beyond it squares lose all their digits
# The short-term priors, in standard deviations of the noise.
LOCAL_STD, LINEAR_STD, CONSTANT_STD = 0.5, 0.2, 0.3
# A change is a running mean of innovation²/variance beyond the limit. Without one, that mean is 1.
SURPRISE_GAIN, SURPRISE_LIMIT = 0.2, 4.0
BEYOND_FORGETTING, UNSURE_VARIANCE = 0.5, 4.0


class Scaling(NamedTuple):
    """From a column's own unit to (value − centre)/scale."""

    centre: Array
    scale: Array

    @classmethod
    def of(cls, rows: Array) -> "Scaling":
        """To mean 0 and variance 1. A constant column is scaled by its size, or else by 1."""
        size = np.abs(rows).max(axis=0)
        size[size == 0] = 1.0
        shares = rows / size  # whose squares neither overflow nor vanish
        varies = np.ptp(shares, axis=0) > 8 * np.finfo(float).eps
        return cls(size * shares.mean(axis=0), size * np.where(varies, shares.std(axis=0), 1.0))

    def __call__(self, rows: Array) -> Array:
        return (rows - self.centre) / self.scale


class DualRegression:
    """A long-term GP fitted to (x, y), and a short-term one that follows what y does later.

    Inside, x has variance 1 and the noise of y has variance 1. So the short-term GP averages over
    about as many samples whatever the noise. A change beyond the noise widens its covariance by
    the size of that change, which lets it catch up at once and shows in the standard deviation.

    A sample beyond the fitted data is no sign of a change within them. It goes to one more weight,
    whose feature is the long-term GP's doubt.
    """

    def __init__(self, x: object, y: object, inducing: object, forgetting: object) -> None:
        inputs = finite_array(x, "x", "N", "D")
        targets = finite_array(y, "y", len(inputs), "J")
        for name, rows in (("x", inputs), ("y", targets)):
            if not rows.size:
                raise InputError(f"{name}: the shape {rows.shape} holds no value to fit")
        count = whole_number(inducing, "inducing", 1, MOST_FITTED_INDUCING)
        kept = finite_number(forgetting, "forgetting")
        if not 0 < kept <= 1:
            raise InputError(f"forgetting: expected more than 0 and at most 1, got {kept:g}")

        self._x, standard = Scaling.of(inputs), Scaling.of(targets)
        inputs = self._x(inputs)
        fitted = _search(inputs, standard(targets), count)
        # A handful of samples can be fitted exactly, which proves nothing about the next one.
        least = float(len(inputs)) ** -3
        noise = np.maximum(fitted.noise_variance, least)
        self._y = Scaling(standard.centre, standard.scale * np.sqrt(noise))
        long = SparseGP.from_data(
            inputs,
            self._y(targets),
            fitted.inducing,
            fitted.lengthscales,
            np.maximum(fitted.signal_variance, least) / noise,
            np.ones_like(noise),
            fitted.offset / np.sqrt(noise),
        )
        self._gp = DualGP.around(long, _short_term_kernel(inputs, long, count, kept))
        self._beyond = RecursiveGP(np.ones((len(noise), 1)), np.array([BEYOND_FORGETTING]))
        self._surprise = np.ones_like(noise)

    @property
    def noise_std(self) -> Array:
        return self._y.scale.copy()

    def update(self, x: object, y: object) -> None:
        """Learn one sample, x (D,) and y (J,)."""
        inputs = self._scaled(finite_array(x, "x", len(self._x.scale)))
        target = self._y(finite_array(y, "y", len(self._y.scale)))
        features, predicted = self._gp.look(inputs)
        covariance, prior = self._gp.recursion.covariance, self._gp.recursion.prior
        beyond, unmapped = self._beyond, _unmapped(predicted.long_variance)
        variance = 1 + np.vecdot(features, np.matvec(covariance, features))
        level = unmapped * beyond.mean[:, 0]
        total = variance + unmapped**2 * beyond.covariance[:, 0, 0]
        surprise = (target - predicted.mean - level) ** 2 / total
        self._surprise += SURPRISE_GAIN * (surprise - self._surprise)
        changed = self._surprise > SURPRISE_LIMIT
        # S ← S + c·S₀, with c such that φᵀSφ grows by the variance that was missing.
        missing = changed * (np.maximum(self._surprise, surprise) - 1) * total
        growth = missing / (np.vecdot(features, np.matvec(prior, features)) + unmapped**2)
        covariance += growth[:, None, None] * prior
        beyond.covariance[:, 0, 0] += growth
        self._surprise[changed] = 1.0
        # Each part takes the other's doubt for noise.
        beyond.forget()
        doubt = unmapped**2 * beyond.covariance[:, 0, 0]
        variance = 1 + np.vecdot(features, np.matvec(covariance, features))
        beyond.update(unmapped[:, None], target - predicted.mean, variance)
        self._gp.learn(features, target - predicted.long_mean - level, 1 + doubt, 0 * doubt)

    def predict(self, x: object) -> tuple[Array, Array]:
        """Mean and standard deviation of the noise-free signal, each (N, J)."""
        inputs = self._scaled(finite_array(x, "x", "N", len(self._x.scale)))
        blocks = np.array_split(inputs, len(inputs) // BLOCK_ROWS + 1)
        parts = [self._gp.predict(block) for block in blocks]
        unmapped = _unmapped(np.concatenate([part.long_variance for part in parts]))
        mean = np.concatenate([part.mean for part in parts]) + unmapped * self._beyond.mean.T
        variance = np.maximum(np.concatenate([part.variance for part in parts]), 0.0)
        return self._y.centre + self._y.scale * mean, self._y.scale * np.sqrt(variance)

    def reset(self) -> None:
        self._gp.reset()
        self._beyond.reset()
        self._surprise[:] = 1.0

    def _scaled(self, inputs: Array) -> Array:
        return np.clip(self._x(inputs), -FARTHEST_INPUT, FARTHEST_INPUT)


def _unmapped(variance: Array) -> Array:
    """σ·σ²/(σ² + c): the long-term GP's standard deviation, where that is beyond the noise."""
    variance = np.maximum(variance, 0.0)
    return variance**1.5 / (variance + UNSURE_VARIANCE)


def _search(inputs: Array, targets: Array, count: int) -> SparseGP:
    """The best of several starts on some of the rows, then refined on all."""
    some, dimensions = _some_rows(len(inputs), SEARCH_ROWS), inputs.shape[1]
    fits = [
        fit_gp(inputs[some, None], targets[some, None], count, np.full(dimensions, first))
        for first in np.sqrt(dimensions) * np.array(FIRST_LENGTHSCALES)
    ]
    best = max(fits, key=lambda fit: fit.elbo).gp
    return fit_gp(inputs[:, None], targets[:, None], count, best.lengthscales, best).gp


def _short_term_kernel(
    inputs: Array, long: SparseGP, count: int, forgetting: float
) -> ShortTermKernel:
    """A change may be finer than the fitted signal: as fine as the pseudo inputs can cover."""
    dimensions = inputs.shape[1]
    varying = int(np.count_nonzero(np.ptp(inputs, axis=0)))
    spacing = DATA_WIDTH / count ** (1 / max(varying, 1))
    lengthscales = np.minimum(long.lengthscales, 1.5 * spacing)
    sample = inputs[_some_rows(len(inputs), max(CANDIDATES, 2 * count))]
    return ShortTermKernel(
        covering_points(sample, sample, lengthscales, count),
        lengthscales,
        centre=np.zeros(dimensions),
        spans=np.full(dimensions, np.sqrt(dimensions)),
        local=Term(LOCAL_STD, forgetting),
        linear=Term(LINEAR_STD, forgetting),
        trust=Term(0.0, forgetting),
        constant=Term(CONSTANT_STD, forgetting),
        first_share=0.0,
    )


def _some_rows(total: int, count: int) -> np.ndarray:
    """At random, since every nth row of a grid or a periodic signal would leave parts out."""
    return np.sort(np.random.default_rng(0).permutation(total)[:count])
