"""What the estimator gives the calibration. Horizontal vectors are complex numbers x + iy."""

from typing import Literal, NamedTuple

from models.arrays import Array

Learning = Literal["off", "thrust_scale", "residual"]


class Circumstances(NamedTuple):
    """What may be concluded from one step's poses."""

    learning: Learning = "residual"
    grounded: bool = False
    commands_arrive: bool = True  # if they may not, the tilt is all that the poses show
    heading_holds: bool = True  # under a wrong one, no attitude loop would fit


class Sighting(NamedTuple):
    """One pose, beside what the model expected of it."""

    t: float
    dt: float  # since the pose before
    tilt: complex  # as measured
    heading: float
    excess: complex  # of that tilt over the model's
    commanded_tilt: complex  # the part of the model's tilt that the commands give
    drag_tilt: complex  # and the drag's, per its gain
    drift_per_gain: complex
    thrust: float  # the model's, as a share of full scale
    velocity: tuple[complex, float]  # level and vertical, as is the next
    innovation: tuple[complex, float]  # of the position
    gains: tuple[float, float, float]  # the filter's, for the vertical p, v and d
    at_rest: bool
    starts_span: bool  # of the next `ResidualSample`


class ResidualSample(NamedTuple):
    """The mean residual acceleration over a short span, and the full GP input at its middle."""

    t: float
    inputs: Array
    residual: Array
    span: float
    # At the span's end.
    velocity: complex
    excess: complex  # of the measured tilt over the model's, lightly smoothed
    push: complex  # the residual in g, less the part that a lasting excess of tilt explains
    shortfall: complex  # of the measured tilt, against what the commands should give
