"""The controller flies rotorpy's Crazyflie through a side wind, from a loop of one's own.

It needs rotorpy, which the extra `test` brings.
"""

import numpy as np
from rotorpy.vehicles.crazyflie_params import quad_params
from rotorpy.vehicles.multirotor import Multirotor
from scipy.spatial.transform import Rotation

import dgpmpc

DT = 0.02


def circle(t: float) -> np.ndarray:
    return np.array([0.5 * np.cos(t), 0.5 * np.sin(t), 1.0])


vehicle = Multirotor(quad_params, control_abstraction="cmd_ctatt")
hover_speed = np.sqrt(quad_params["mass"] * 9.81 / (4 * quad_params["k_eta"]))
state = {
    "x": circle(0.0),
    "v": np.zeros(3),
    "q": np.array([0.0, 0.0, 0.0, 1.0]),
    "w": np.zeros(3),
    "wind": np.array([2.0, 0.0, 0.0]),
    "rotor_speeds": np.full(4, hover_speed),
}

config = dgpmpc.Config()
controller = dgpmpc.Controller(config)
yaw, errors = 0.0, []
for t in np.arange(0.0, 8.0, DT):
    errors.append(np.linalg.norm(state["x"] - circle(t)))
    command = controller.step(t, state["x"], state["q"], reference=circle)
    yaw += DT * command.yaw_rate
    control = {
        "cmd_thrust": command.thrust * config.full_thrust_n,
        "cmd_q": Rotation.from_euler("ZYX", [yaw, command.pitch, command.roll]).as_quat(),
    }
    state = vehicle.step(state, control, DT)

for label, half in zip(("first", "last"), np.split(np.array(errors), 2), strict=True):
    print(f"{label} 4 s: {100 * np.sqrt(np.mean(half**2)):.2f} cm RMS")
