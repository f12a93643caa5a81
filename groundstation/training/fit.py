"""Fitting the long-term GP: pseudo inputs and hyperparameters by L-BFGS on the collapsed bound."""

from dataclasses import dataclass

import numpy as np
from scipy.fft import dct
from scipy.optimize import minimize

from groundstation.training.bound import CollapsedBound, Parameters
from models.arrays import Array
from models.kernel import JITTER, correlation
from models.sparse_gp import SparseGP

ITERATIONS = (25, 50)  # before and after the noise's correlation is estimated again
CANDIDATES = 300
LENGTHSCALE_RANGE = (0.2, 30.0)  # in multiples of the typical one
SIGNAL_TO_NOISE_RANGE = (1e-4, 1e4)
SPECTRUM_FLOOR = 0.02  # of the mean: no frequency is trusted without limit
# L-BFGS works on a length scale's logarithm times this, which evens out the curvatures.
LENGTHSCALE_STRETCH = 4.0


@dataclass(frozen=True, eq=False)
class Fit:
    gp: SparseGP
    elbo: float


def fit_gp(
    inputs: Array,
    targets: Array,
    count: int,
    lengthscales: Array,
    start: SparseGP | None = None,
    shortest: Array | float = 0.0,
    within_data: bool = False,
) -> Fit:
    """A GP with at most `count` pseudo inputs, for runs of consecutive samples.

    `inputs` is (runs, L, D) and `targets` (runs, L, J); independent samples are runs of one.
    `lengthscales` are typical ones, and none is fitted below `shortest`. `start` is an earlier fit
    to start the search from. `within_data` keeps the prior's standard deviation under the largest
    target, so that a steep slope does not grow into a peak where there are no samples.
    """
    points = inputs.reshape(-1, inputs.shape[2])
    # The median is the still air between the jets, which is what to expect far from any data.
    offset = np.median(targets, axis=(0, 1))
    bound = CollapsedBound(inputs, targets, offset, noise_shape(targets - offset))
    cold = _cold_start(points, count, lengthscales, len(offset))
    starts = [cold] if start is None else [cold, *_warm_starts(points, count, start)]
    at = max(starts, key=lambda parameters: bound(parameters).value)

    low, high = (share * lengthscales for share in LENGTHSCALE_RANGE)
    limits = np.maximum(low, shortest), high
    at, _ = _maximise(bound, at, limits, np.inf, ITERATIONS[0])
    left = targets - _mean(bound.posterior(at), inputs)
    bound = CollapsedBound(inputs, targets, offset, noise_shape(left))
    largest = np.abs(targets - offset).max(axis=(0, 1)) if within_data else np.inf
    most_ratio = largest**2 / bound.posterior(at).noise_variance
    at, elbo = _maximise(bound, at, limits, most_ratio, ITERATIONS[1])
    return Fit(bound.posterior(at), elbo)


def noise_shape(noise: Array) -> Array:
    """The correlation R within a run, from noise (runs, L, J), scaled to a mean diagonal of 1.

    A stationary process is nearly diagonal in the cosine basis C, so R = Cᵀ diag(spectrum) C.
    """
    basis = dct(np.eye(noise.shape[1]), axis=0, norm="ortho")
    power = ((basis @ noise) ** 2).mean(axis=0) + 1e-12
    spectrum = np.maximum((power / power.mean(axis=0)).mean(axis=1), SPECTRUM_FLOOR)
    return (basis.T * (spectrum / spectrum.mean())) @ basis


def covering_points(candidates: Array, points: Array, lengthscales: Array, count: int) -> Array:
    """At most `count` candidates, each explaining most of the variance still left at `points`."""
    size = len(candidates)
    left = correlation(candidates, np.vstack([candidates, points]), lengthscales)
    chosen: list[int] = []
    for _ in range(min(count, size)):
        variance = left.diagonal()
        gain = np.einsum("cn,cn->c", left[:, size:], left[:, size:]) / (variance + JITTER)
        gain[chosen] = -1.0
        best = int(gain.argmax())
        chosen.append(best)
        left -= np.outer(left[:, best] / (variance[best] + JITTER), left[best])
    return candidates[chosen]


def _thinned(points: Array, count: int) -> Array:
    return points[np.linspace(0, len(points) - 1, min(count, len(points))).astype(int)]


def _cold_start(points: Array, count: int, lengthscales: Array, outputs: int) -> Parameters:
    sample = _thinned(points, max(CANDIDATES, 2 * count))
    inducing = covering_points(sample, sample, lengthscales, count)
    return Parameters(inducing, lengthscales, np.full(outputs, 0.3))


def _warm_starts(points: Array, count: int, gp: SparseGP) -> list[Parameters]:
    """The earlier fit as it is, and with its pseudo inputs chosen anew among old and new places."""
    sample = _thinned(points, max(CANDIDATES, 2 * count))
    choices = [covering_points(np.vstack([gp.inducing, sample]), sample, gp.lengthscales, count)]
    if len(gp.inducing) == count:
        choices.append(gp.inducing)
    ratio = np.clip(gp.signal_variance / gp.noise_variance, 1e-2, 1e2)
    return [Parameters(inducing, gp.lengthscales, ratio) for inducing in choices]


def _mean(gp: SparseGP, inputs: Array) -> Array:
    weights = gp.whiten.T @ gp.weight_mean.T
    return gp.offset + np.stack(
        [correlation(run, gp.inducing, gp.lengthscales) @ weights for run in inputs]
    )


def _maximise(
    bound: CollapsedBound,
    start: Parameters,
    lengthscale_limits: tuple[Array, Array],
    most_signal_to_noise: Array | float,
    iterations: int,
) -> tuple[Parameters, float]:
    shape, unit, outputs = start.inducing.shape, start.lengthscales, len(start.signal_to_noise)
    cuts = [start.inducing.size, start.inducing.size + shape[1]]

    def pack(at: Parameters) -> Array:
        logarithms = LENGTHSCALE_STRETCH * np.log(at.lengthscales), np.log(at.signal_to_noise)
        return np.concatenate([(at.inducing / unit).ravel(), *logarithms])

    def unpack(vector: Array) -> Parameters:
        inducing, lengthscales, ratio = np.split(vector, cuts)
        return Parameters(
            inducing.reshape(shape) * unit,
            np.exp(lengthscales / LENGTHSCALE_STRETCH),
            np.exp(ratio),
        )

    def loss(vector: Array) -> tuple[float, Array]:
        result = bound(unpack(vector))
        by = result.gradient
        parts = (by.inducing * unit).ravel(), by.lengthscales / LENGTHSCALE_STRETCH
        return -result.value, -np.concatenate([*parts, by.signal_to_noise])

    fars = -np.inf, np.inf
    ratios = SIGNAL_TO_NOISE_RANGE[0], np.clip(most_signal_to_noise, *SIGNAL_TO_NOISE_RANGE)
    low, high = (
        pack(Parameters(np.full(shape, far), lengthscales, np.full(outputs, ratio)))
        for far, lengthscales, ratio in zip(fars, lengthscale_limits, ratios, strict=True)
    )
    found = minimize(
        loss,
        np.clip(pack(start), low, high),
        jac=True,
        method="L-BFGS-B",
        bounds=np.column_stack([low, high]),
        options={"maxiter": iterations, "ftol": 1e-6},
    )
    return unpack(found.x), -float(found.fun)
