"""Training samples, made by the flight's own estimator so that both see the same residual."""

from dataclasses import dataclass

import numpy as np

from firmware_bridge.messages import Command
from groundstation.replay.track import Track
from models.arrays import Array
from models.attitude import tilt_and_heading
from models.gp_inputs import FULL_SIZE
from models.vehicle import Vehicle
from onboard.control.estimator import MAX_SAMPLE_GAP, Estimator, Pose, Sample

SETTLING_TIME = 0.4  # of the estimator, at the start of a usable stretch


@dataclass(frozen=True)
class Samples:
    t: Array  # (n,)
    inputs: Array  # (n, 11), as in `models.gp_inputs`
    residual: Array  # (n, 3)


def residual_samples(track: Track, vehicle: Vehicle, period: float = 0.1) -> Samples:
    """One sample a `period` from each usable stretch of `track`."""
    rows = np.flatnonzero(track.usable)
    breaks = np.flatnonzero((np.diff(rows) > 1) | (np.diff(track.t[rows]) > MAX_SAMPLE_GAP)) + 1
    samples = [
        sample
        for stretch in np.split(rows, breaks)
        if len(stretch)
        for sample in _stretch_samples(track, stretch, vehicle, period)
    ]
    return Samples(
        np.array([sample.t for sample in samples]),
        np.array([sample.inputs for sample in samples]).reshape(-1, FULL_SIZE),
        np.array([sample.residual for sample in samples]).reshape(-1, 3),
    )


def _stretch_samples(
    track: Track, rows: np.ndarray, vehicle: Vehicle, period: float
) -> list[Sample]:
    times = track.t[rows]
    columns = times.tolist(), track.position[rows].tolist(), track.quaternion[rows].tolist()
    poses = [Pose(*row) for row in zip(*columns, strict=True)]
    ticks = np.arange(times[0], times[-1], period)
    # A quarter of a frame keeps rounding from moving a pose into the next period.
    pose_ends = np.searchsorted(times, ticks + 0.0025, side="right").tolist()
    command_ends = np.searchsorted(track.command_t, ticks + 0.0025, side="right").tolist()
    next_command = max(int(np.searchsorted(track.command_t, times[0] - vehicle.delay)) - 1, 0)
    estimator = Estimator(vehicle, heading=tilt_and_heading(poses[0].quaternion)[2])
    samples, next_pose = [], 0
    for pose_end, command_end in zip(pose_ends, command_ends, strict=True):
        sent = slice(next_command, command_end)
        for t, (roll, pitch, thrust) in zip(
            track.command_t[sent].tolist(), track.command[sent].tolist(), strict=True
        ):
            estimator.commit(t, Command(roll, pitch, 0.0, thrust))
        sample = estimator.observe(poses[next_pose:pose_end])
        if sample is not None and sample.t > times[0] + SETTLING_TIME:
            samples.append(sample)
        next_pose, next_command = pose_end, max(command_end, next_command)
    return samples
