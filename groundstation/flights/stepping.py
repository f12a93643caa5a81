"""Running the flight's estimator over a logged flight, one control period at a time."""

from collections.abc import Iterator

import numpy as np

from firmware_bridge.messages import Command
from groundstation.flights.filter_drift import filtered_velocity
from groundstation.flights.track import Track
from models.attitude import tilt_and_heading
from models.vehicle import Vehicle
from onboard.calibration.calibration import Calibration
from onboard.calibration.estimate import VehicleEstimate
from onboard.calibration.evidence import Circumstances, ResidualSample
from onboard.calibration.pose import Pose
from onboard.calibration.trim_fit import TrimFit
from onboard.config.control import EstimatorConfig
from onboard.control.estimator import Estimator

SETTLING_TIME = 0.4  # of the estimator, at the start of a usable stretch
VEHICLE_IS_GIVEN = Circumstances(learning="off")


def periods(
    track: Track, estimator: Estimator, period: float
) -> Iterator[tuple[float, list[Pose]]]:
    """Each control period's end and its poses, once `estimator` knows what was sent until then."""
    poses = list(map(Pose, track.t.tolist(), track.position.tolist(), track.quaternion.tolist()))
    commands = [Command(roll, pitch, 0.0, thrust) for roll, pitch, thrust in track.command.tolist()]
    sent_at = track.command_t.tolist()
    # Between two frames, so that rounding cannot move a pose from one step to the next.
    ticks = np.arange(track.t[0], track.t[-1], period) + np.median(np.diff(track.t)) / 4
    pose_ends = np.searchsorted(track.t, ticks).tolist()
    command_ends = np.searchsorted(track.command_t, ticks).tolist()
    estimator.heading = tilt_and_heading(poses[0].quaternion)[2]  # commands need it
    next_pose = next_command = 0
    for t, pose_end, command_end in zip(ticks.tolist(), pose_ends, command_ends, strict=True):
        for index in range(next_command, command_end):
            estimator.commit(sent_at[index], commands[index])
        yield t, poses[next_pose:pose_end]
        next_pose, next_command = pose_end, command_end


def estimator_steps(
    track: Track,
    rows: slice,
    vehicle: Vehicle,
    drift_gain: float,
    settings: EstimatorConfig,
    period: float,
    trim: TrimFit | None = None,
) -> Iterator[tuple[Estimator, ResidualSample]]:
    """Each sample of one stretch, with the estimator as it was when it gave it."""
    stretch, first = track.cut(rows, history=vehicle.delay), VehicleEstimate.of(vehicle, drift_gain)
    slow_velocity = filtered_velocity(track, drift_gain, stretch.t[:1])[1][0] if drift_gain else 0j
    estimator = Estimator(first, settings, complex(slow_velocity))
    calibration = Calibration(first, vehicle, trim=trim)
    for _, poses in periods(stretch, estimator, period):
        sightings, sample = estimator.observe(poses, VEHICLE_IS_GIVEN)
        estimator.adopt(calibration.update(sightings, sample, VEHICLE_IS_GIVEN))
        if sample is not None and sample.t > stretch.t[0] + SETTLING_TIME:
            yield estimator, sample
