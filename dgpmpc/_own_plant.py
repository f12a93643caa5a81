"""A plant that a user wrote, behind the interface that the world needs."""

from typing import Any

import numpy as np

from firmware_bridge.messages import Command
from groundstation.simulation.plant import MakePlant, PlantCondition, TrueState
from groundstation.simulation.scenario import Scenario
from models.arguments import finite_array, require_methods, unit_quaternion
from models.arrays import Vector3
from models.errors import InputError


def plant_maker(plant: object, scenario: Scenario) -> MakePlant:
    require_methods(plant, "plant", "step")
    if scenario.payload.share or any(fault.kind == "motor" for fault in scenario.faults):
        raise InputError(
            "scenario: a payload or a motor fault cannot act on a plant of your own; "
            "leave it out, and model it in the plant"
        )
    return lambda _, start: UserPlant(plant, start)


class UserPlant:
    """Wraps `step(dt, command, wind)` and the attributes position, velocity and quaternion."""

    max_step = 0.005

    def __init__(self, plant: Any, start: TrueState) -> None:
        self._plant = plant
        self.state = start

    @property
    def state(self) -> TrueState:
        return self._state

    @state.setter
    def state(self, state: TrueState) -> None:
        self._state, plant = state, self._plant
        plant.position, plant.velocity, plant.quaternion = map(np.array, state[:3])

    @property
    def position(self) -> Vector3:
        return self.state.position

    def step(
        self, dt: float, command: Command, wind: Vector3, push: Vector3, condition: PlantCondition
    ) -> None:
        """The wind is all that acts on it: its mass, battery and damage are its own business."""
        plant = self._plant
        plant.step(dt, command, np.array(wind))
        self._state = TrueState(
            tuple(finite_array(plant.position, "plant.position", 3).tolist()),
            tuple(finite_array(plant.velocity, "plant.velocity", 3).tolist()),
            tuple(unit_quaternion(plant.quaternion, "plant.quaternion").tolist()),
        )
