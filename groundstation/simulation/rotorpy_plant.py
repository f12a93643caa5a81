"""rotorpy's Crazyflie behind the plant interface: dynamics that someone else wrote."""

import numpy as np
from rotorpy.vehicles.crazyflie_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor

from firmware_bridge.messages import Command
from groundstation.simulation.plant import PlantCondition, TrueState
from groundstation.simulation.rotations import from_angles, to_angles
from models.arrays import Vector3
from models.vehicle import GRAVITY, Airframe


class RotorpyPlant:
    """Its parameters are rotorpy's own. The airframe only says what a thrust command is in N."""

    max_step = 0.01

    def __init__(self, airframe: Airframe, state: TrueState) -> None:
        self.state = state
        self._full_thrust = 4 * airframe.motor_thrust_max
        self._vehicle = Multirotor(quad_params, control_abstraction="cmd_ctatt")
        self._rotor_speeds = np.zeros(4)
        self._heading_setpoint = to_angles(state.quaternion)[2]

    @property
    def position(self) -> Vector3:
        return self.state.position

    def step(
        self, dt: float, command: Command, wind: Vector3, push: Vector3, condition: PlantCondition
    ) -> None:
        vehicle = self._vehicle
        vehicle.mass = quad_params["mass"] * condition.mass_factor
        vehicle.weight = vehicle.mass * np.array([push[0], push[1], push[2] - GRAVITY])
        # Error control stays on; this spares the search for a first step, for the rig's sake.
        vehicle.integrator_kwargs = {"method": "RK23", "first_step": dt}
        self._heading_setpoint += dt * command.yaw_rate
        share = min(command.thrust * condition.thrust_factor, condition.motor_ceiling)
        control = {
            "cmd_thrust": share * self._full_thrust,
            "cmd_q": from_angles(command.roll, command.pitch, self._heading_setpoint),
            "cmd_motor_speeds": np.zeros(4),
        }
        vehicle.control_abstraction = "cmd_ctatt" if command.thrust else "cmd_motor_speeds"
        state = {key: np.array(value) for key, value in zip("xvqw", self.state, strict=True)}
        state.update(wind=np.array(wind), rotor_speeds=self._rotor_speeds)
        state = vehicle.step(state, control, dt)
        self._rotor_speeds = state["rotor_speeds"]
        self.state = TrueState(*(tuple(state[key].tolist()) for key in "xvqw"))
