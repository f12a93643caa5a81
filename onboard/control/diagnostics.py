"""What the controller says of one step, for the flight log."""

from typing import Literal

from msgspec import Struct

from models.arrays import Vector3

SolverStatus = Literal["solved", "iteration_cap", "failed", "bad_prediction", "not_run"]
ZERO: Vector3 = (0.0, 0.0, 0.0)


class Diagnostics(Struct, frozen=True):
    """Residuals are accelerations in the world frame, over the period that just ended.

    Both parts were predicted before `residual` was seen. For `observer` and `online`, all that
    adapts is in the short-term part.
    """

    status: SolverStatus = "not_run"
    iterations: int = 0
    cost: float = 0.0  # the expected cost (26)
    thrust_scale: float = 0.0
    residual: Vector3 | None = None  # None when nothing was measured
    long_mean: Vector3 = ZERO
    long_std: Vector3 = ZERO
    short_mean: Vector3 = ZERO
    short_std: Vector3 = ZERO
