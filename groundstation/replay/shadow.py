"""The controller as a passenger on an imported flight: it sees all, and commands nothing."""

import time

import numpy as np

from groundstation.flights.other_controllers import with_measured_tilt
from groundstation.flights.stepping import SETTLING_TIME, periods
from groundstation.flights.track import Track
from groundstation.replay.imported import airborne_stretches, smoothed_path, with_room_for
from groundstation.replay.variation import Variation
from models.arrays import Array, Vector3
from models.signals import interpolate
from onboard.calibration.evidence import Circumstances, Learning
from onboard.config import Config
from onboard.control.controller import Controller
from onboard.control.guidance import Guidance
from onboard.log.format import Step
from onboard.step.records import StepInput, StepOutput

SCALE_LEARNED_AFTER = 1.4  # into each stretch


def shadow(track: Track, variation: Variation) -> list[Step]:
    """The steps that the controller would have made in the air, given the logged commands.

    It is asked for the path that was flown. The logged reference may be decimetres away, and a
    passenger that cannot close that gap would ask for full tilt throughout.
    """
    parts = airborne_stretches(track)
    config = with_room_for(variation.config, parts)
    steps: list[Step] = []
    for part in parts:
        steps += _ride_along(part, config, variation, len(steps))
    return steps


def _ride_along(track: Track, config: Config, variation: Variation, first: int) -> list[Step]:
    start, path = float(track.t[0]), smoothed_path(track.t, track.position)
    track, vehicle = with_measured_tilt(track, variation.vehicle)
    controller = Controller(config, vehicle, variation.model, variation.controller, path)

    def reference(times: Array) -> Array:
        return path.sample(times - start)

    steps: list[Step] = []
    for t, poses in periods(track, controller.estimator, 1 / config.mpc.rate_hz):
        began = time.perf_counter()
        learning = _learning(t - start)
        controller.observe(poses, Circumstances(learning))
        if learning == "off":
            continue
        guidance = Guidance(reference, controller.estimator.heading)
        command = controller.plan(t, guidance) or controller.feedback(t, guidance)
        seconds = time.perf_counter() - began
        x, y, z, vx, vy, vz = controller.state(t)[:6].tolist()
        output = StepOutput(
            t,
            "mission" if learning == "residual" else "transit",
            command,
            mission_time=t - start if learning == "residual" else None,
            reference=_logged_reference(track, t),
            position=(x, y, z),
            velocity=(vx, vy, vz),
            clean=True,
            diagnostics=controller.diagnostics,
            estimate=controller.vehicle,
        )
        steps.append(Step(first + len(steps), StepInput(t), output, seconds))
    return steps


def _logged_reference(track: Track, t: float) -> Vector3 | None:
    if track.reference is None:
        return None
    x, y, z = interpolate(np.array([t]), track.t, track.reference)[0].tolist()
    return x, y, z


def _learning(elapsed: float) -> Learning:
    if elapsed < SETTLING_TIME:
        return "off"
    return "thrust_scale" if elapsed < SCALE_LEARNED_AFTER else "residual"
