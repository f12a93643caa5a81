"""Running the flight's estimator over a logged flight, one control period at a time."""

from collections.abc import Iterator

import numpy as np

from firmware_bridge.messages import Command
from groundstation.replay.track import Track
from models.attitude import tilt_and_heading
from models.signals import stretches
from models.vehicle import Vehicle
from onboard.config.control import EstimatorConfig
from onboard.control.estimator import MAX_SAMPLE_GAP, Estimator, Pose, Sample

SETTLING_TIME = 0.4  # of the estimator, at the start of a usable stretch
# A quarter of a frame keeps rounding from moving a pose into the next period.
TICK_MARGIN = 0.0025


def usable_stretches(track: Track) -> list[slice]:
    """The rows of each stretch of usable poses that has no gap."""
    if not len(track.command_t):
        return []
    joined = track.usable[1:] & track.usable[:-1] & (np.diff(track.t) <= MAX_SAMPLE_GAP)
    return [slice(joins.start, joins.stop + 1) for joins in stretches(joined)]


def estimator_steps(
    track: Track, rows: slice, vehicle: Vehicle, settings: EstimatorConfig, period: float
) -> Iterator[tuple[Estimator, Sample]]:
    """Each sample of one stretch, with the estimator as it was when it gave it."""
    times = track.t[rows]
    columns = times.tolist(), track.position[rows].tolist(), track.quaternion[rows].tolist()
    poses = [Pose(*row) for row in zip(*columns, strict=True)]
    ticks = np.arange(times[0], times[-1], period) + TICK_MARGIN
    pose_ends = np.searchsorted(times, ticks, side="right").tolist()
    command_ends = np.searchsorted(track.command_t, ticks, side="right").tolist()
    next_command = max(int(np.searchsorted(track.command_t, times[0] - vehicle.delay)) - 1, 0)
    estimator = Estimator(vehicle, settings, heading=tilt_and_heading(poses[0].quaternion)[2])
    next_pose = 0
    for pose_end, command_end in zip(pose_ends, command_ends, strict=True):
        sent = slice(next_command, command_end)
        for t, (roll, pitch, thrust) in zip(
            track.command_t[sent].tolist(), track.command[sent].tolist(), strict=True
        ):
            estimator.commit(t, Command(roll, pitch, 0.0, thrust))
        sample = estimator.observe(poses[next_pose:pose_end])
        if sample is not None and sample.t > times[0] + SETTLING_TIME:
            yield estimator, sample
        next_pose, next_command = pose_end, max(command_end, next_command)
