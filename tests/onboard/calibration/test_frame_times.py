"""Frame times from late stamps, against the true exposures."""

from itertools import pairwise

import numpy as np
import pytest

from firmware_bridge.messages import PoseFrame
from onboard.calibration.frame_grid import fit_grid
from onboard.calibration.frame_times import FrameTimes
from onboard.calibration.pose_clock import PoseClock
from onboard.calibration.timing_report import timing_warnings

SECONDS, STEP = 14.0, 0.02


def stream(rate, lateness=0.003, *, stalls=1.0, skipped=0.005, intervals=None, seed=0):
    """Exposures, stamps and positions of a vehicle that stands for 2 s and then flies an eight."""
    rng, count = np.random.default_rng(seed), int(SECONDS * rate)
    exposed = np.cumsum(intervals(rng, count) if intervals else np.ones(count)) / rate
    exposed = exposed[rng.random(count) >= skipped]
    stall = (rng.random(len(exposed)) < stalls / rate) * rng.uniform(0.01, 0.04, len(exposed))
    spacing = 2e-5 * np.arange(len(exposed))
    stamps = exposed + rng.exponential(lateness, len(exposed)) + stall
    flown = np.maximum(exposed - 2, 0)
    angle = np.where(flown < 2, flown**2 / 4, flown - 1)
    places = np.column_stack([1.2 * np.sin(angle), 0.6 * np.sin(2 * angle), 0 * angle])
    stamps = np.maximum.accumulate(stamps - spacing) + spacing
    return exposed, stamps, places + rng.normal(0, 3e-4, places.shape)


def errors(exposed, stamps, places, clock=lambda t: 5000 + 1.00002 * t):
    """In flight, with the frames handed over every `STEP`."""
    frames = list(zip(clock(stamps).tolist(), map(tuple, places.tolist()), strict=True))
    times, edges = FrameTimes(), np.searchsorted(stamps, np.arange(0, stamps[-1] + 2 * STEP, STEP))
    late = np.concatenate([times.lateness(frames[a:b]) for a, b in pairwise(edges)])
    new = np.append(True, np.diff(places[:, 0]) != 0)
    return (stamps - late - exposed)[new & (exposed > 4)]


def rms(values):
    return np.sqrt(np.mean(values**2))


@pytest.mark.parametrize("seed", [10, 11])
@pytest.mark.parametrize(
    ("rate", "lateness", "left"),
    [
        *[(30, 0.006, 4e-4), (100, 0.001, 1e-4), (100, 0.003, 2e-4), (120, 0.006, 4e-4)],
        *[(240, 0.003, 4e-4), (360, 0.003, 6e-4), (360, 0.006, 2e-3)],
    ],
)
def test_stalls_and_skips_at_any_rate(rate, lateness, left, seed):
    assert rms(errors(*stream(rate, lateness, seed=seed))) < left


def test_many_skips_and_a_clock_that_drifts():
    assert rms(errors(*stream(100, skipped=0.05), clock=lambda t: 1.002 * t)) < 3e-4


def test_repeated_frames_take_no_place_on_the_grid():
    exposed, stamps, places = stream(50)
    for row in np.flatnonzero(np.random.default_rng(1).random(len(places)) < 0.08):
        places[row] = places[row - 1]
    assert rms(errors(exposed, stamps, places)) < 3e-4


def test_frames_that_come_only_in_bursts():
    exposed, _, places = stream(50, skipped=0.0)
    stamps = np.ceil(exposed / 0.0673) * 0.0673 + 1e-6 * np.arange(len(exposed))
    assert rms(errors(exposed, stamps, places)) < 2e-3 < 0.03 < rms(stamps - exposed)


@pytest.mark.parametrize(
    "source",
    [
        {"skipped": 0.0},
        {"skipped": 0.3},
        {"intervals": lambda rng, count: rng.uniform(0.95, 1.05, count)},
        {"intervals": lambda rng, count: 0.2 + rng.exponential(0.8, count)},
    ],
)
def test_exact_stamps_stay_as_they_are_with_a_regular_rate_or_none(source):
    assert abs(errors(*stream(100, 0.0, stalls=0.0, **source))).max() < 1e-9


@pytest.mark.parametrize("step", [-4000.0, 1e300])
def test_it_starts_again_when_the_clock_steps(step):
    found = errors(*stream(100), clock=lambda t: t + step * (t < 3))
    assert rms(found[200:]) < 3e-4


def test_the_grid_tells_the_rate_and_the_lateness_and_only_a_poor_one_is_warned_of():
    exposed, stamps, _ = (part[:100] for part in stream(100, stalls=0.0))
    grid = fit_grid(stamps, None, search=True)
    assert grid.period == pytest.approx(0.01, rel=1e-3)
    assert grid.lateness_rms == pytest.approx(rms(stamps - exposed), rel=0.1)
    assert timing_warnings(grid) == timing_warnings(None) == []
    for poor in (stream(100, 0.02), stream(100, intervals=lambda rng, n: rng.exponential(1, n))):
        assert "costs accuracy" in timing_warnings(fit_grid(poor[1][:100], None, search=True))[0]


def test_frames_that_were_counted_and_lost_are_no_skips():
    exposed, stamps, places = stream(100)
    kept = np.flatnonzero((exposed < 5) | (np.arange(len(exposed)) % 2 == 0))
    frames = [
        PoseFrame(stamps[n], int(n), 5000 + stamps[n], tuple(places[n].tolist()), (0, 0, 0, 1))
        for n in kept
    ]
    clock = PoseClock(latency=0.0)
    times = [t for n in range(0, len(frames), 2) for t in clock.times_of(frames[n : n + 2])]
    assert rms((times - exposed[kept])[exposed[kept] > 4]) < 8e-4
