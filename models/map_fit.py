"""Whether a flight bears out the long-term GP's map."""

from dataclasses import dataclass, field
from itertools import product
from typing import Literal

import numpy as np

from models.arrays import Array, Mask
from models.gp_inputs import input_columns
from models.model import Model
from models.sparse_gp import SparseGP

MapVerdict = Literal["fits", "stale", "unknown"]

LEAST_SAMPLES = 30  # on mapped ground, 0.1 s each
REACH = (0.25, 0.6)  # of a pseudo input: the distance to its neighbour, within this range
MOST_DOUBT = 0.5  # of the prior variance, on mapped ground
SMOOTHING = 5  # samples
# What differs between two flights in one room, through trim, battery and slow drift.
USUAL_CHANGE = 0.2  # m/s²
MOST_EXCESS = 2.5
GOOD_SHARE = 0.5
LEAST_RELIEF, LEAST_BORNE_OUT = 0.25, 0.45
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
    doubt = samples.variance[rows].sum(axis=1)
    usual = USUAL_CHANGE**2 + model.gp.noise_variance.sum() + doubt
    excess = (_smoothed(residual - mean) ** 2).sum(axis=1) / usual
    relief = mean - mean.mean(axis=0)
    foretold = np.sum(relief**2)
    absent = (
        foretold > np.sum(LEAST_RELIEF**2 + 4 * doubt)
        and np.sum(relief * residual) < LEAST_BORNE_OUT * foretold
    )
    if share > GOOD_SHARE or not (absent or excess.mean() > MOST_EXCESS):
        return MapFit("fits", share)
    position = samples.position[rows]
    wrong_at = position[excess > min(MOST_EXCESS, excess.mean())]
    shift = _origin_shift(model, position, samples.velocity[rows], residual)
    return MapFit("stale", share, wrong_at, shift)


def mapped(model: Model, samples: MapSamples) -> Mask:
    """Near a pseudo input, and sure. Sure alone is not enough: a flat map is sure everywhere."""
    known = np.isfinite(np.hstack([samples.position, samples.residual, samples.mean])).all(axis=1)
    # A controller that has no map gives no variance.
    doubt = samples.variance.sum(axis=1)
    known &= (doubt > 0) & (doubt < MOST_DOUBT * model.gp.signal_variance.sum() + 1e-3)
    columns = input_columns(model.inputs)
    if "position" not in model.inputs:
        return known
    places = model.gp.inducing[:, [columns.index(axis) for axis in range(3)]]
    apart = np.linalg.norm(places[:, None] - places, axis=2) + np.diag(np.full(len(places), np.inf))
    reach = np.clip(np.median(apart.min(axis=1)), *REACH)
    near = np.zeros(len(known), bool)
    for place in places:
        near |= np.linalg.norm(samples.position - place, axis=1) < reach
    return known & near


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
