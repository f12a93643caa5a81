"""The controller, for a loop of one's own."""

from collections.abc import Callable
from typing import Protocol

from numpy.typing import ArrayLike

from dgpmpc._learning import Model, inner_model
from dgpmpc._own_loop import UserLoop
from dgpmpc._settings import Config, Mission, inner_config, inner_mission
from firmware_bridge.messages import Command
from models.arrays import Array

__all__ = ["Command", "Controller", "ResidualModel"]


class ResidualModel(Protocol):
    """Predicts the acceleration that the nominal model leaves: m/s², in the world frame.

    If it has a method `reset()`, that is called before a flight, and may be after a fault.
    """

    def learn(self, position: Array, velocity: Array, residual: Array, /) -> None:
        """One measured sample, about ten times a second. Each is (3,)."""

    def predict(self, position: Array, velocity: Array, /) -> tuple[ArrayLike, ArrayLike]:
        """Mean and standard deviation. All four are (N, 3)."""


class Controller:
    """The estimator, the GPs and the MPC. It has no supervisor, and never stops the motors."""

    def __init__(
        self,
        config: Config | None = None,
        *,
        model: Model | None = None,
        kind: str | ResidualModel = "dual",
    ) -> None:
        """`kind` is nominal, observer, long, online, dual, or a residual model of one's own."""
        self._loop = UserLoop(inner_config(config), inner_model(model), kind)

    def step(
        self,
        t: float,
        position: ArrayLike,
        quaternion: ArrayLike,
        reference: ArrayLike | Callable[[float], ArrayLike] | Mission,
        *,
        heading: float | None = None,
        pose_t: float | None = None,
    ) -> Command:
        """The command to apply from `t` on. Call it for every pose.

        `reference` is a point, a function from time to position, or a mission, which starts when
        it is first given. `pose_t` is when the pose was true, if that was before `t`.
        """
        given = inner_mission(reference) if isinstance(reference, Mission) else reference
        return self._loop.step(t, position, quaternion, given, heading, pose_t)
