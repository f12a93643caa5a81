"""Whether a flight bears out the long-term GP's map."""

from dataclasses import dataclass, field
from itertools import product
from typing import Literal

import numpy as np

from models.arrays import Array, Mask, Vector3
from models.gp_inputs import input_columns
from models.kernel import correlation, farthest_points
from models.model import Model
from models.sparse_gp import SparseGP

MapVerdict = Literal["fits", "stale", "unknown"]

LEAST_SAMPLES = 30  # on mapped ground, 0.1 s each
LEAST_SHARE = 0.25  # of the flight on mapped ground, for a map to be called fitting
REACH = np.array([0.5, 0.5, 0.7])
LEAST_COVER, PLACE_NOISE = 0.75, 0.03  # a lone path then covers 0.27 m to each side
MOST_PLACES, PLACE_CANDIDATES = 150, 3000
MOST_DOUBT = 0.5  # of the prior variance, on mapped ground
SMALL_DOUBT = 0.2**2  # which is allowed beyond that
SMOOTHING = 5  # samples
# The level axes are judged together, and the vertical one alone.
GROUPS = np.array([[1.0, 0.0], [1.0, 0.0], [0.0, 1.0]])
# What differs between two flights in one room, through trim, battery and slow drift.
USUAL_CHANGE = np.array([0.17, 0.1])  # m/s²
TURBULENCE = 0.15  # of a push, on each axis: a jet is rougher than the room is on average
MOST_EXCESS = np.array([1.6, 6.5])  # vertical pushes come of passing gusts and weak motors too
GLIMPSE_FACTOR = 2.5  # times those, if less than `LEAST_SHARE` is mapped
GOOD_SHARE = 0.5
LEAST_PUSH, PUSH_SIGMAS, LEAST_PUSH_SAMPLES, LEAST_BORNE_OUT = 0.35, 3.0, 4, 0.3
SHIFTS = np.array([(x, y, 0.0) for x, y in product(np.arange(-10, 11) / 10, repeat=2)])
SHIFT_SAMPLES, SHIFT_PRICE, SHIFT_GAIN = 150, 0.3, 0.25


@dataclass(frozen=True, eq=False)
class MapSamples:
    """One row for each sample of the residual. `mean` and `variance` are the map's, there."""

    position: Array
    velocity: Array
    residual: Array
    mean: Array
    variance: Array

    @classmethod
    def predicted(cls, model: Model, inputs: Array, residual: Array) -> "MapSamples":
        """From full GP inputs."""
        mean, variance = model.gp.predict(inputs[:, input_columns(model.inputs)])
        return cls(inputs[:, :3], inputs[:, 3:6], residual, mean, variance)


@dataclass(frozen=True, eq=False)
class MapFit:
    verdict: MapVerdict = "unknown"
    share: float | None = None  # of the residual's square that the map explained; may be negative
    wrong_at: Array = field(default_factory=lambda: np.empty((0, 3)))
    origin_shift: tuple[float, float] | None = None  # the map would fit, if it were moved by this

    @property
    def summary(self) -> dict[str, object]:
        """The keys under --json."""
        return {"map_verdict": self.verdict, "map_fit": self.share}

    def __str__(self) -> str:
        if self.share is None:
            return "unknown: no map was used, or too little of the flight is on mapped ground"
        explained = f"it explains {max(self.share, 0.0):.0%} of the residual"
        if self.verdict == "fits":
            return f"fits: {explained}"
        if self.origin_shift:
            x, y = self.origin_shift
            return (
                f"stale: {explained}, but fits if it is moved by {x:+.1f} m in x and {y:+.1f} m in "
                "y. The cameras' origin may have shifted; set it as before, or train again"
            )
        return f"stale: {explained}. The room seems to have changed; train again with this flight"


def map_fit(model: Model | None, samples: MapSamples) -> MapFit:
    """On mapped ground, a map is stale if it leaves far more than it left in training, or if the
    flight shows less than `LEAST_BORNE_OUT` of the pushes that it is sure of. One that explains
    `GOOD_SHARE` of the residual fits in any case.
    """
    if model is None or not model.has_map:
        return MapFit()
    rows = mapped(model, samples)
    if rows.sum() < LEAST_SAMPLES:
        return MapFit()
    residual, mean = _comparable(samples.residual[rows]), _comparable(samples.mean[rows])
    share = float(1 - np.sum((residual - mean) ** 2) / (np.sum(residual**2) + 1e-12))
    doubt, error = samples.variance[rows], residual - mean
    churn = TURBULENCE**2 * ((samples.mean[rows] - model.gp.offset) ** 2).sum(axis=1, keepdims=True)
    usual = USUAL_CHANGE**2 + (model.gp.noise_variance + doubt + churn) @ GROUPS
    excess = _smoothed(error) ** 2 @ GROUPS / (usual * MOST_EXCESS)
    push, error = mean - np.median(mean, axis=0), error - np.median(error, axis=0)
    # A push no larger than the gusts of the training flights may have been one of them.
    least = max(LEAST_PUSH, model.gusts.each("largest_surprise").max() / 2 if model.gusts else 0.0)
    sure = (push**2).sum(axis=1) > np.maximum(least**2, PUSH_SIGMAS**2 * doubt.sum(axis=1))
    missing = -np.sum(push[sure] * error[sure]) > (1 - LEAST_BORNE_OUT) * np.sum(push[sure] ** 2)
    absent = missing and sure.sum() >= LEAST_PUSH_SAMPLES
    glimpse = rows.mean() < LEAST_SHARE
    wrong = absent or excess.mean(axis=0).max() > (GLIMPSE_FACTOR if glimpse else 1.0)
    if share > GOOD_SHARE or not wrong:
        return MapFit() if glimpse else MapFit("fits", share)
    position, worst = samples.position[rows], excess.max(axis=1)
    wrong_at = position[worst > worst.mean()]
    shift = _origin_shift(model, position, samples.velocity[rows], residual)
    return MapFit("stale", share, wrong_at, shift)


def mapped(model: Model, samples: MapSamples) -> Mask:
    """Sure, and on or between the paths that were flown: a flat map is sure everywhere.

    The second holds where kᵀK⁻¹k of the model's places, at the length scales `REACH`, is near 1.
    """
    known = np.isfinite(np.hstack([samples.position, samples.residual, samples.mean])).all(axis=1)
    # A controller that has no map gives no variance.
    doubt = samples.variance.sum(axis=1)
    known &= (doubt > 0) & (doubt < MOST_DOUBT * model.gp.signal_variance.sum() + SMALL_DOUBT)
    columns = input_columns(model.inputs)
    if "position" not in model.inputs:
        return known
    own = model.gp.inducing[:, [columns.index(axis) for axis in range(3)]]
    places = np.array(model.places) if model.places else own  # older models name none
    gram = correlation(places, places, REACH) + PLACE_NOISE * np.eye(len(places))
    near = correlation(np.nan_to_num(samples.position), places, REACH)
    return known & (np.vecdot(near @ np.linalg.inv(gram), near) > LEAST_COVER)


def places_of(positions: Array) -> tuple[Vector3, ...]:
    """For `Model.places`."""
    some = positions[:: -(-len(positions) // PLACE_CANDIDATES)].round(1)
    return tuple(map(tuple, farthest_points(some, REACH, MOST_PLACES).tolist()))


def _comparable(rows: Array) -> Array:
    """A constant lift is no part of the room: each take-off learns its own thrust scale."""
    return rows - [0.0, 0.0, rows[:, 2].mean()]


def _smoothed(rows: Array) -> Array:
    window = np.full(SMOOTHING, 1 / SMOOTHING)
    return np.column_stack([np.convolve(column, window, "same") for column in rows.T])


def _origin_shift(
    model: Model, position: Array, velocity: Array, residual: Array
) -> tuple[float, float] | None:
    """The shortest level shift with which the map explains most of what it now gets wrong."""
    columns = input_columns(model.inputs)
    if "position" not in model.inputs or max(columns) >= 6:
        return None
    some = slice(None, None, -(-len(position) // SHIFT_SAMPLES))
    position, velocity, residual = position[some], velocity[some], _smoothed(residual)[some]

    def left(gp: SparseGP, shift: Array) -> float:
        mean = gp.predict(np.hstack([position - shift, velocity])[:, columns])[0]
        return float(np.sum((residual - _comparable(mean)) ** 2))

    errors = np.array([left(model.gp, shift) for shift in SHIFTS])
    best = int(np.argmin(errors * (1 + SHIFT_PRICE * np.linalg.norm(SHIFTS, axis=1))))
    rival = min(left(model.gp, np.zeros(3)), float(np.sum((residual - residual.mean(0)) ** 2)))
    x, y, _ = SHIFTS[best].tolist()
    return (x, y) if errors[best] < SHIFT_GAIN * rival else None
