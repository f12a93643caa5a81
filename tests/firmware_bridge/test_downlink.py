"""Ages and shedding, on a queue that is worked out here."""

import pytest

from firmware_bridge.downlink import SHEDDING, STAMP_WRAP_MS, Downlink
from firmware_bridge.messages import Telemetry

READING = (0.0, 0.0, 9.81), 0.0, 0.0, None


def through(rate, seconds, first_ms=10, drift=0.0, silent=(0.0, 0.0)):
    """The samples, each with the time for which it truly waited."""
    downlink, free_at, queue, samples = Downlink(), 0.0, [], []
    for tick in range(round(100 * seconds)):
        now = tick / 100 * (1 + drift)
        for block, period in zip(("status", "inertial", ""), downlink.periods, strict=True):
            if 10 * tick % period == 0:
                free_at = max(free_at, now) + 1 / rate
                free_at = silent[1] if silent[0] < free_at < silent[1] else free_at
                queue.append((free_at, now, block, (first_ms + 10 * tick) % STAMP_WRAP_MS))
        while queue and queue[0][0] <= now:
            received, sent, block, stamp = queue.pop(0)
            if block == "inertial":
                downlink.on_inertial(received, stamp, READING)
            elif block:
                sample = downlink.on_status(stamp, Telemetry(received, 3.8))
                samples.append((sample, received - sent - 1 / rate))
    return samples


@pytest.mark.parametrize("drift", [-2e-4, 2e-4])
def test_a_sound_link_has_no_age_through_a_wrap_of_the_stamp_and_a_drift_of_the_clock(drift):
    samples = through(400, 120, first_ms=STAMP_WRAP_MS - 5005, drift=drift)
    assert {(sample.age < 0.005, sample.shedding) for sample, _ in samples} == {(True, 0)}


@pytest.mark.parametrize(("rate", "shedding"), [(70, 1), (45, 1), (30, 2)])
def test_a_slow_link_is_dated_and_thinned_until_its_queue_is_empty(rate, shedding):
    samples = through(rate, 12)
    for sample, waited in samples:
        assert sample.age == pytest.approx(waited, abs=0.015)
    assert 0.06 < max(sample.age for sample, _ in samples) < 1.0
    assert SHEDDING[shedding].packet_rate < rate
    assert samples[-1][0].shedding == shedding and samples[-1][0].age < 0.06


def test_the_queue_after_a_dropout_is_dated_and_not_thinned():
    samples = through(120, 5, silent=(1.0, 1.7))
    assert max(sample.age for sample, _ in samples) > 0.6
    assert samples[-1][0].shedding == 0


def test_a_simulator_that_does_not_stamp_gives_no_age():
    downlink = Downlink()
    assert {downlink.on_status(0, Telemetry(t, 3.8)).age for t in range(5)} == {0}
