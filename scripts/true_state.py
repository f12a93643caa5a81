"""A flight flown again with the true state and wind given to the recovery."""

from collections.abc import Sequence
from unittest.mock import patch

from firmware_bridge.messages import Telemetry
from groundstation.simulation import flight
from groundstation.simulation.flight import SimResult, simulate
from groundstation.simulation.scenario import Scenario
from groundstation.simulation.world import World
from models.integrator import ModelState
from onboard.calibration.pose import Pose
from onboard.flight.setup import FlightSetup
from onboard.recovery.channels import PUSH
from onboard.recovery.motion_filter import MotionFilter


def fly_knowing(setup: FlightSetup, scenario: Scenario, seed: int) -> SimResult:
    """The law gets the true position and velocity, and each change of the wind as it happens.

    From exact poses, the filter estimates the rest of the push, such as trim.
    """
    world = World(setup.config, scenario, seed)
    observe, predict = MotionFilter.observe, MotionFilter.predict
    drags: dict[int, tuple[complex, float]] = {}  # for the controller's filter and the guard's

    def observe_truth(
        estimate: MotionFilter, now: float, _: Sequence[Pose], samples: Sequence[Telemetry]
    ) -> None:
        truth, vehicle, (x, y, z) = world.truth, estimate.model.vehicle, world.wind
        observe(estimate, now, [Pose(now, truth.position, truth.quaternion)], samples)
        drag = vehicle.drag_horizontal * complex(x, y), vehicle.drag_vertical * z
        before, drags[id(estimate)] = drags.get(id(estimate), drag), drag
        if not estimate.model.grounded:
            estimate.channels.mean[:, PUSH] += drag[0] - before[0], drag[1] - before[1]

    def predict_from_truth(estimate: MotionFilter, now: float, t: float) -> ModelState:
        state, ((x, y, z), (vx, vy, vz), *_) = predict(estimate, now, now), world.truth
        state.xy, state.z, state.vxy, state.vz = complex(x, y), z, complex(vx, vy), vz
        estimate.model.advance(state, t, estimate.push(now))
        return state

    with (
        patch.object(flight, "World", lambda *_: world),
        patch.multiple(MotionFilter, observe=observe_truth, predict=predict_from_truth),
    ):
        return simulate(setup, scenario, seed)
