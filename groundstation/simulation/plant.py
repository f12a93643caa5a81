"""The interface of a plant: a vehicle in free flight under its own attitude loop."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from firmware_bridge.messages import Command
from models.arrays import Quaternion, Vector3
from models.vehicle import Airframe

ZERO: Vector3 = (0.0, 0.0, 0.0)


class TrueState(NamedTuple):
    position: Vector3
    velocity: Vector3 = ZERO
    quaternion: Quaternion = (0.0, 0.0, 0.0, 1.0)
    body_rates: Vector3 = ZERO


@dataclass
class PlantCondition:
    """What load, battery and damage do to the vehicle at the moment."""

    mass_factor: float = 1.0
    thrust_factor: float = 1.0  # thrust given over thrust asked for
    motor_ceiling: float = 1.0  # the share of full scale that the battery can still drive
    first_motor_health: float = 1.0


class Plant(Protocol):
    """Free flight under the firmware's attitude loop. `World` adds the floor by setting `state`.

    A plant with an attitude estimate of its own also has `estimated_attitude`: roll, pitch and yaw.
    One with the firmware's PIDs also has `integrals`, as the firmware logs them.
    """

    max_step: float
    state: TrueState

    @property
    def position(self) -> Vector3:
        """That of `state`, which costs more to ask for."""

    def step(
        self, dt: float, command: Command, wind: Vector3, push: Vector3, condition: PlantCondition
    ) -> None:
        """Advance by `dt` in the local `wind`, with the outside acceleration `push`."""


MakePlant = Callable[[Airframe, TrueState], Plant]  # from the preset and the state at power-on
