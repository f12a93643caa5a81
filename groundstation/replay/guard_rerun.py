"""The guard's log through the recovery again, from the estimate that the guard began on."""

from msgspec.structs import replace

from firmware_bridge.units import MAX_THRUST
from models.errors import InputError
from onboard.calibration.pose import Pose
from onboard.config import Config
from onboard.guard.log import decode_estimate
from onboard.guard.messages import GuardSettings
from onboard.log.format import Step
from onboard.log.reader import FlightLog
from onboard.recovery.descent import Descent
from onboard.supervisor.pose_screen import unit_quaternion


def replay_guard(log: FlightLog, config: Config) -> list[Step]:
    try:
        return _replayed(log, config)
    except (ValueError, TypeError, IndexError, ArithmeticError) as error:
        raise InputError(
            f"{log.path}: the guard's estimate cannot be flown again ({error}); replay it with the "
            f"version that wrote it, {log.header.software!r}"
        ) from error


def _replayed(log: FlightLog, config: Config) -> list[Step]:
    estimate, first = decode_estimate(log.estimate_bytes), log.steps[0].input
    room = GuardSettings.of(config, estimate.model.vehicle).room(estimate.floor)
    most_thrust = first.vehicle.most_thrust if first.vehicle else MAX_THRUST
    descent, steps = Descent(first.t, estimate, room, config.mocap.latency_s, most_thrust), []
    for step in log.unbroken_steps:
        t = step.input.t
        if step.index:  # the first step's news is in the estimate
            estimate.observe(t, _accepted_poses(step), step.input.all_telemetry)
        command = descent.command(t)
        estimate.note(t, step.output.command)
        steps.append(replace(step, output=replace(step.output, command=command)))
    return steps


def _accepted_poses(step: Step) -> list[Pose]:
    return [
        Pose(t, frame.position, quaternion)
        for frame, t in zip(step.input.poses, step.output.pose_times, strict=False)
        if t is not None and frame.position and (quaternion := unit_quaternion(frame))
    ]
