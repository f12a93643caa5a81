import numpy as np
import pytest
from msgspec.structs import replace
from scipy.spatial.transform import Rotation

from firmware_bridge.messages import Command
from models.attitude import roll_pitch_of, tilt_of
from models.dynamics import LinearStep, thrust_remainder
from models.gusts import UNTRAINED_GUSTS
from models.vehicle import AIRFRAMES, GRAVITY
from onboard.calibration.calibration import Calibration
from onboard.calibration.estimate import VehicleEstimate
from onboard.calibration.evidence import Circumstances
from onboard.calibration.pose import Pose
from onboard.config.control import EstimatorConfig, GpConfig
from onboard.control.estimator import Estimator
from onboard.control.motion_covariance import MotionCovariance
from onboard.control.noise import AxisNoise
from onboard.control.residual import ConstantObserver

VEHICLE = replace(
    AIRFRAMES["cf21plus"].vehicle(), delay=0.034, drag_tilt_gain=0.0, thrust_slope=1.3
)
LEVEL = (0.0, 0.0, 0.0, 1.0)
HEADING = 2.5
WIND = np.array([0.8, -0.5, 0.3])


def flight(noise=0.0, skew=(0.0, 0.0)):
    """Four seconds on the matrix form of the model. Yields each step's time, state and sample."""
    step, rng = LinearStep.of(VEHICLE, 0.002), np.random.default_rng(0)
    estimator = Estimator(VehicleEstimate.of(VEHICLE), EstimatorConfig())
    estimator.heading = HEADING
    state, poses = np.array([0, 0, 1, 0, 0, 0, 0, 0, GRAVITY, 0, 0]), []
    commands = [Command(thrust=VEHICLE.hover_thrust)]
    estimator.commit(-1.0, commands[0])
    for tick in range(2000):
        t = 0.002 * tick
        if tick % 5 == 0:
            roll, pitch = roll_pitch_of(*state[6:8] + skew, HEADING)
            attitude = Rotation.from_euler("ZYX", [HEADING, pitch, roll]).as_quat()
            poses.append(Pose(t, tuple(state[:3] + noise * rng.normal(size=3)), tuple(attitude)))
        if tick % 50 == 0:
            # The last two poses are still under way.
            sample, poses = estimator.observe(poses[:-2], Circumstances())[1], poses[-2:]
            yield t, state, estimator, sample
            thrust = VEHICLE.hover_thrust * (1 + 0.1 * np.sin(3 * t))
            commands.append(Command(0.2 * np.sin(2 * t), 0.2 * np.cos(3 * t), 0.0, thrust))
            estimator.commit(t, commands[-1])
        acting = commands[(tick - 17) // 50 + 1]
        tilt = VEHICLE.attitude_gain * np.array(tilt_of(acting.roll, acting.pitch, HEADING))
        push = WIND + thrust_remainder(state[None])[0][0]
        inputs = [*tilt, GRAVITY + 1.3 * (VEHICLE.thrust_scale * acting.thrust - GRAVITY)]
        state = step.A @ state + step.B @ inputs + step.E @ push + step.fall


def test_delayed_poses_give_the_present_state_and_the_wind():
    for t, state, estimator, sample in flight():
        if t > 1.0:
            np.testing.assert_allclose(estimator.state(t, WIND)[:9], state[:9], atol=2e-3)
            np.testing.assert_allclose(sample.residual, WIND, atol=0.01)
            assert sample.inputs[9:] == pytest.approx([np.cos(HEADING), np.sin(HEADING)])


def test_noise_does_not_add_up_in_the_residual():
    residuals = [sample.residual for t, _, _, sample in flight(noise=5e-4) if t > 1.0]
    assert 0.02 < np.std(residuals - WIND) < 0.15
    np.testing.assert_allclose(np.mean(residuals, axis=0), WIND, atol=0.01)


def test_a_skewed_rigid_body_adds_nothing_to_the_residual():
    for t, state, estimator, sample in flight(skew=(0.05, -0.03)):
        if t > 3.5:
            np.testing.assert_allclose(sample.residual, WIND, atol=0.01)
            assert np.diff(estimator.tilts)[0] == pytest.approx(0.05 - 0.03j, abs=1e-3)
            np.testing.assert_allclose(estimator.state(t, WIND)[6:8], state[6:8], atol=1e-3)


def test_the_scalar_filter_is_the_matrix_kalman_filter():
    rng, settings = np.random.default_rng(1), EstimatorConfig()
    times, places = np.cumsum(rng.uniform(0.004, 0.015, 80)), 1e-3 * rng.normal(size=(80, 3))
    estimator = Estimator(VehicleEstimate.of(VEHICLE), settings)
    poses = [Pose(t, tuple(place), LEVEL) for t, place in zip(times, places, strict=True)]
    estimator.observe(poses, Circumstances(grounded=True))

    x, P = np.vstack([places[0], np.zeros((2, 3))]), np.diag([settings.position_noise**2, 1, 1])
    for dt, place in zip(np.diff(times), places[1:], strict=True):
        F = np.array([[1, dt, dt**2 / 2], [0, 1, dt], [0, 0, 1]])
        Q = dt * np.diag([0, settings.acceleration_noise**2, settings.jerk_noise**2])
        x, P = F @ x, F @ P @ F.T + Q
        gain = P[:, :1] / (P[0, 0] + settings.position_noise**2)
        x, P = x + gain * (place - x[0]), P - gain * P[0]
    np.testing.assert_allclose(estimator.state(times[-1])[:6], x[:2].ravel(), atol=1e-12)
    assert estimator.std(times[-1]) == pytest.approx(np.sqrt(P.diagonal()[:2]))


def test_the_covariance_is_that_of_the_matrix_filter_with_noise_along_the_velocity():
    rng, settings = np.random.default_rng(4), EstimatorConfig()
    covariance, P = MotionCovariance(settings), np.diag([1e-6] * 3 + [1.0] * 6)
    for dt, blur in zip(
        rng.uniform(0.003, 0.03, 50), 0.004 * rng.normal(size=(50, 3)), strict=True
    ):
        F = np.kron([[1, dt, dt**2 / 2], [0, 1, dt], [0, 0, 1]], np.eye(3))
        Q = np.kron(np.diag([0, settings.acceleration_noise, settings.jerk_noise]), np.eye(3)) ** 2
        P = F @ P @ F.T + dt * Q
        gain = P[:, :3] @ np.linalg.inv(P[:3, :3] + 1e-6 * np.eye(3) + np.outer(blur, blur))
        P -= gain @ P[:3]
        covariance.advance(dt)
        np.testing.assert_allclose(covariance.measure(tuple(blur)), gain, rtol=1e-6, atol=1e-6)


def straight_flight(timing_errors):
    """At 1 m/s along x. Returns the last estimate, and the samples after the first second."""
    vehicle = VehicleEstimate.of(replace(VEHICLE, drag_horizontal=0.0))
    estimator = Estimator(vehicle, EstimatorConfig(position_noise=3e-4))
    calibration, now, samples = Calibration(vehicle, vehicle), Circumstances("off"), []
    estimator.commit(-1.0, Command(thrust=VEHICLE.hover_thrust))
    t = 0.01 * np.arange(len(timing_errors))
    places = np.outer(t + timing_errors, [1, 0, 0])
    places += np.random.default_rng(5).normal(0, 3e-4, places.shape)
    poses = [Pose(*row, LEVEL) for row in zip(t.tolist(), places.tolist(), strict=True)]
    for start in range(0, len(poses), 10):
        sightings, sample = estimator.observe(poses[start : start + 10], now)
        estimator.adopt(calibration.update(sightings, sample, now))
        samples += [sample.residual] if start > 100 else []
    return estimator.vehicle, np.array(samples)


@pytest.mark.parametrize("error", [0.0, 0.002, 0.006])
def test_the_timing_error_is_measured(error):
    estimate, _ = straight_flight(np.random.default_rng(6).normal(0, error, 1200))
    assert estimate.timing_error == pytest.approx(error, rel=0.25, abs=2e-4)


def test_heeding_the_timing_error_keeps_most_of_it_out_of_the_residual(monkeypatch):
    errors = np.random.default_rng(6).normal(0, 0.006, 1200)
    heeded = straight_flight(errors)[1][:, 0].std()
    monkeypatch.setattr("onboard.control.blur.Blur.of", lambda *_: (0.0, 0.0, 0.0))
    unheeded = straight_flight(errors)[1][:, 0].std()
    assert heeded < 0.3 * unheeded


def test_one_frame_that_is_a_period_late_does_not_kick_the_estimate():
    _, residuals = straight_flight(-0.01 * (np.arange(400) == 305))
    assert abs(residuals[:, 0]).max() < 0.5


def test_no_sample_spans_a_gap():
    estimator = Estimator(VehicleEstimate.of(VEHICLE), EstimatorConfig())
    estimator.commit(-1.0, Command(thrust=VEHICLE.hover_thrust))
    samples = [
        estimator.observe(
            [Pose(start + 0.01 * i, (0, 0, 1), LEVEL) for i in range(10)], Circumstances()
        )[1]
        for start in (0.0, 0.1, 0.4, 0.5)
    ]
    assert [sample is not None for sample in samples] == [False, True, False, True]


def test_the_observer_is_the_kalman_filter_of_a_random_walk():
    gain, samples = 0.3, np.random.default_rng(2).normal(size=(30, 3))
    observer, estimate, variance = ConstantObserver(gain), np.zeros(3), 1e12
    for sample in samples:
        observer.learn(0.0, np.zeros(11), sample)
        variance += gain**2 / (1 - gain)
        weight = variance / (variance + 1)
        estimate, variance = estimate + weight * (sample - estimate), weight
        np.testing.assert_allclose(
            observer.predict(np.zeros(1), np.zeros((1, 11))).mean[0], estimate, atol=1e-9
        )
    assert weight == pytest.approx(gain)


@pytest.mark.parametrize("vertical", [False, True])
def test_noise_is_measured_apart_from_smooth_wind_and_only_height_jumps(vertical):
    axis = AxisNoise(GpConfig(noise_share=1.0), UNTRAINED_GUSTS.level, vertical)
    noise = 0.2 * np.random.default_rng(3).normal(size=600)
    judged = [
        axis.judge(np.sin(0.2 * i) + innovation, innovation) for i, innovation in enumerate(noise)
    ]
    assert np.mean(judged[200:], axis=0)[0] == pytest.approx(0.2**2, rel=0.25)
    assert (axis.judge(2.0, 2.0)[1] > 2.0) == vertical
