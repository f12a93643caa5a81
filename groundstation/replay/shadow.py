"""The controller as a passenger on an imported flight: it sees all, and commands nothing."""

import time

import numpy as np

from firmware_bridge.messages import Command
from groundstation.replay.imported import airborne_stretches, smoothed_path, with_room_for
from groundstation.replay.track import Track
from groundstation.replay.variation import Variation
from models.arrays import Array
from models.signals import interpolate
from onboard.config import Config
from onboard.control.controller import Controller, Learning
from onboard.control.estimator import Pose
from onboard.flight.records import StepInput, StepOutput
from onboard.log.format import Step

# Into each stretch: the estimator has settled, and then the thrust scale has been learned.
SETTLED_AFTER = 0.4
SCALE_LEARNED_AFTER = 1.4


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
    controller = Controller(config, variation.vehicle, variation.model, variation.controller, path)
    poses = list(map(Pose, track.t.tolist(), track.position.tolist(), track.quaternion.tolist()))
    commands = [
        (t, Command(roll, pitch, 0.0, thrust))
        for t, (roll, pitch, thrust) in zip(
            track.command_t.tolist(), track.command.tolist(), strict=True
        )
    ]
    # Between two frames, so that rounding cannot move a pose from one step to the next.
    offset = float(np.median(np.diff(track.t))) / 4
    ticks = np.arange(start + offset, track.t[-1], 1 / config.mpc.rate_hz)
    pose_ends = np.searchsorted(track.t, ticks).tolist()
    command_ends = np.searchsorted(track.command_t, ticks).tolist()
    targets = [None] * len(ticks)
    if track.reference is not None:
        targets = interpolate(ticks, track.t, track.reference).tolist()

    def reference(times: Array) -> Array:
        return path.sample(times - start)

    controller.observe(poses[:1], "off", grounded=False)  # commands need the heading
    steps: list[Step] = []
    next_pose, next_command = 1, 0
    for t, pose_end, command_end, target in zip(
        ticks.tolist(), pose_ends, command_ends, targets, strict=True
    ):
        for sent in commands[next_command:command_end]:
            controller.estimator.commit(*sent)
        began = time.perf_counter()
        learning = _learning(t - start)
        controller.observe(poses[next_pose:pose_end], learning, grounded=False)
        next_pose, next_command = pose_end, command_end
        if learning == "off":
            continue
        heading = controller.estimator.heading
        command = controller.plan(t, reference, heading) or controller.feedback(
            t, reference, heading
        )
        seconds = time.perf_counter() - began
        x, y, z, vx, vy, vz = controller.state(t)[:6].tolist()
        output = StepOutput(
            t,
            "mission" if learning == "residual" else "transit",
            command,
            mission_time=t - start if learning == "residual" else None,
            reference=target and tuple(target),
            position=(x, y, z),
            velocity=(vx, vy, vz),
            clean=True,
            diagnostics=controller.diagnostics,
        )
        steps.append(Step(first + len(steps), StepInput(t), output, seconds))
    return steps


def _learning(elapsed: float) -> Learning:
    if elapsed < SETTLED_AFTER:
        return "off"
    return "thrust_scale" if elapsed < SCALE_LEARNED_AFTER else "residual"
