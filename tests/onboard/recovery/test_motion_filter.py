"""The recovery's filter, against its definition and on motions that are known."""

import cmath
import math

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from firmware_bridge.messages import Command, Telemetry
from models.vehicle import AIRFRAMES
from onboard.calibration.pose import Pose
from onboard.recovery import channels
from onboard.recovery.channels import LATENCY, POSITION, VELOCITY, Channels
from onboard.recovery.motion_filter import MotionFilter

VEHICLE = AIRFRAMES["cf21plus"].vehicle()
LEVEL = (0.0, 0.0, 0.0, 1.0)
HERE = (0.0, 0.0, 1.0)


def aloft(position=HERE, quaternion=LEVEL):
    estimate = MotionFilter.at_rest(VEHICLE, Pose(0.0, position, quaternion))
    estimate.model.grounded, estimate.state.thrust = False, VEHICLE.hover_thrust
    estimate.note(-1.0, Command(thrust=VEHICLE.hover_thrust))
    return estimate


def hovered(seconds, poses_until):
    estimate = aloft()
    for t in np.arange(1, round(10 * seconds) + 1) / 10:
        poses = [Pose(t - ago, HERE, LEVEL) for ago in (0.05, 0.0) if t <= poses_until]
        estimate.observe(t, poses, [Telemetry(t, 3.8, acceleration=(0.0, 0.0, 0.0))])
    return estimate


def test_a_pose_is_fused_as_the_information_form_has_it():
    rng, both = np.random.default_rng(0), Channels.at(0j, 0.0)
    root = rng.normal(size=(9, 9)) + 1j * rng.normal(size=(9, 9))
    both.covariance[0] = prior = 0.01 * root @ root.conj().T
    both.mean[0, VELOCITY] = 1 - 2j
    mean, row = both.mean[0].copy(), np.zeros(9, complex)
    row[[POSITION, VELOCITY, LATENCY]] = 1, -0.1, -mean[VELOCITY]
    both.see((0.05 + 0.1j, 0.0), age=0.1, after_gap=False)
    noise = (channels.POSE_STD + 0.01 * channels.POSE_STD_PER_AGE_SQUARED) ** 2
    posterior = np.linalg.inv(np.linalg.inv(prior) + np.outer(row.conj(), row) / noise)
    expected = posterior @ (np.linalg.solve(prior, mean) + row.conj() * (0.05 + 0.1j) / noise)
    expected[channels.DRIFT_GAIN] = expected[channels.DRIFT_GAIN].real
    assert both.covariance[0] == pytest.approx(posterior, abs=1e-9)
    assert both.mean[0] == pytest.approx(expected, abs=1e-9)


@pytest.mark.parametrize("drift_gain", [0.0, 0.4])
def test_it_learns_bias_drift_and_heading_from_poses(drift_gain):
    """A circle with poses for 8 s, then 2 s without. The tilt's error is e' = k·(a − e).

    The accelerometer's bias is in a, since the firmware's filter reads the same sensor. The model
    is told nothing of the motion.
    """
    estimate, error = aloft((1.0, 0.0, 1.0)), 0j
    estimate.nose = 0.5
    for tick in range(1, 101):
        t, felt, poses = tick / 10, 0j, []
        for index in range(10):
            u = t - 0.095 + 0.01 * index
            acceleration = (1j / 8 - u * u / 64) * cmath.rect(1.0, u * u / 16) + 0.1
            felt += (acceleration - error) / 10
            error += 0.01 * drift_gain * (acceleration - error)
            tilted = Rotation.from_rotvec(np.array([-error.imag, error.real, 0.0]) / 9.81).as_quat()
            place = cmath.rect(1.0, u * u / 16)
            poses += [Pose(u, (place.real, place.imag, 1.0), tuple(tilted))] * (u < 8)
        felt = felt * cmath.rect(1.0, -0.6)
        altitude = 50 + 3 * (t > 9)
        sample = Telemetry(t, 3.8, acceleration=(felt.real, felt.imag, 0.2), altitude=altitude)
        estimate.observe(t, poses, [sample])
    state, place = estimate.state, cmath.rect(1.0, t * t / 16)
    assert abs(state.vxy - 1j * place * t / 8) < 0.21
    assert abs(state.xy - place) < 0.2
    assert (state.z, state.vz) == pytest.approx((1.0, 0.0), abs=0.03)


@pytest.mark.parametrize(("seconds", "x"), [(0.2, 0.0), (0.6, 0.6)])
def test_a_far_pose_after_a_gap_counts_only_once_the_poses_have_settled(seconds, x):
    estimate = hovered(4.0, 2.5)
    for t in 4 + np.arange(1, round(10 * seconds) + 1) / 10:
        poses = [Pose(t - ago, (0.6, 0.0, 1.0), LEVEL) for ago in (0.05, 0.0)]
        estimate.observe(t, poses, [Telemetry(t, 3.8, acceleration=(0.0, 0.0, 0.0))])
    assert estimate.state.xy == pytest.approx(x, abs=0.02)


def test_a_late_sample_is_fused_at_its_own_time():
    on_time, late = hovered(3.0, 3.0), hovered(3.0, 3.0)
    for t in (3.1, 3.2):
        on_time.observe(t, [], [Telemetry(t, 3.8, acceleration=(2.0, 0.0, 0.0))])
        late.observe(t + 0.5, [], [Telemetry(t + 0.5, 3.8, acceleration=(2.0, 0.0, 0.0), age=0.5)])
    assert late.state.t == pytest.approx(3.2)
    assert late.state.vxy == pytest.approx(on_time.state.vxy) == pytest.approx(0.4, abs=0.03)
    assert on_time.feels(3.2) and not late.feels(3.7)


def test_a_sample_that_the_poses_have_overtaken_is_not_fused():
    estimate = hovered(3.0, 3.0)
    estimate.observe(3.5, [Pose(3 + tick / 20, HERE, LEVEL) for tick in range(1, 11)], [])
    estimate.observe(3.5, [], [Telemetry(3.5, 3.8, acceleration=(5.0, 0.0, 0.0), age=0.4)])
    assert abs(estimate.state.vxy) < 1e-3 and estimate.felt_at == 3.0


@pytest.mark.parametrize("absurd", [math.nan, 1e9])
def test_an_absurd_acceleration_is_left_out(absurd):
    estimate = hovered(1.0, 1.0)
    estimate.observe(1.1, [], [Telemetry(1.1, 3.8, acceleration=(absurd, 0.0, 0.0))])
    assert abs(estimate.state.vxy) < 1e-3
