import numpy as np
import pytest

from firmware_bridge.messages import PoseFrame
from onboard.calibration.publisher_clock import PublisherClock

TIMES = np.arange(3000) / 100
LEAST_DELAY = 0.01
RECEIVED = (
    TIMES + LEAST_DELAY + np.random.default_rng(0).exponential(0.002, len(TIMES)).clip(0, 0.009)
)


def errors(sent, received=RECEIVED, seq=None):
    """Of the mapped times, NaN where a frame was dropped."""
    clock = PublisherClock()
    frames = map(PoseFrame, received, range(len(sent)) if seq is None else seq, sent)
    return np.array([clock.time_of(frame) for frame in frames], float) - TIMES - LEAST_DELAY


@pytest.mark.parametrize("drift", [0.0, 1e-4, -1e-4, 0.02, -0.02])
def test_jitter_and_drift_are_taken_out(drift):
    error = errors(1.7e9 + TIMES * (1 + drift))
    assert abs(error).max() < 0.021
    assert abs(error[1000:]).max() < 0.0006


@pytest.mark.parametrize("step", [3600.0, -3600.0, 0.3, -0.3])
@pytest.mark.parametrize("restart", [False, True])
def test_a_step_of_the_publishers_clock_costs_a_few_frames(step, restart):
    seq = np.arange(len(TIMES)) % 1500 if restart else None
    error = errors(5000 + TIMES + step * (TIMES >= 15), seq=seq)
    assert np.isnan(error).sum() <= 7
    assert np.nanmax(abs(error)) < 0.01


def test_one_wild_time_does_not_stop_the_stream():
    error = errors(np.where(TIMES == 15, 1e12, TIMES))
    assert np.isnan(error).sum() <= 7
    assert np.nanmax(abs(error)) < 0.01


def test_late_poses_keep_their_true_time():
    error = errors(TIMES, RECEIVED + 0.2 * (TIMES >= 27))
    assert abs(error[100:]).max() < 0.01


def test_duplicates_and_overtaken_frames_are_dropped():
    clock = PublisherClock()
    order = [0, 1, 1, 3, 2, 4]
    times = [clock.time_of(PoseFrame(0.01 * i, seq, 0.01 * seq)) for i, seq in enumerate(order)]
    assert [time is not None for time in times] == [True, True, False, True, False, True]
    assert clock.resets == 0
