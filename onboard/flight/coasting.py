"""Keeps the controller's estimate near the dead reckoning while poses are missing."""

import numpy as np

from onboard.control.controller import Controller
from onboard.flight.reckoning import DeadReckoning
from onboard.supervisor.pose_screen import Motion

# In m and m/s: within these, the model is as good as the reckoning.
TOLERANCES = np.repeat([0.03, 0.08], 3)


def bridge_gap(controller: Controller, reckoning: DeadReckoning, t: float) -> Motion | None:
    """The fix that the estimate was moved toward, if there is one."""
    fix, estimator = reckoning.motion(t), controller.estimator
    if fix is None or fix.t <= estimator.model_state.t:
        return None
    error = np.array([*fix.position, *fix.velocity]) - controller.state(fix.t)[:6]
    error -= np.clip(error, -TOLERANCES, TOLERANCES)
    state = estimator.model_state
    error[:3] -= (fix.t - state.t) * error[3:]
    x, y, z, vx, vy, vz = error.tolist()
    state.xy, state.vxy = state.xy + complex(x, y), state.vxy + complex(vx, vy)
    state.z, state.vz = state.z + z, state.vz + vz
    return fix
