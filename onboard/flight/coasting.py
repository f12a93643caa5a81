"""Keeps the controller's estimate near the recovery's while poses are missing."""

import numpy as np

from onboard.control.controller import Controller
from onboard.supervisor.pose_screen import Motion

# In m and m/s: within these, the model is as good as the accelerometer.
TOLERANCES = np.repeat([0.03, 0.08], 3)


def bridge_gap(controller: Controller, fix: Motion) -> None:
    estimator = controller.estimator
    if fix.t <= estimator.model_state.t:
        return
    error = np.array([*fix.position, *fix.velocity]) - controller.state(fix.t)[:6]
    error -= np.clip(error, -TOLERANCES, TOLERANCES)
    state = estimator.model_state
    error[:3] -= (fix.t - state.t) * error[3:]
    x, y, z, vx, vy, vz = error.tolist()
    state.xy, state.vxy = state.xy + complex(x, y), state.vxy + complex(vx, vy)
    state.z, state.vz = state.z + z, state.vz + vz
