import numpy as np
from scipy import signal

from models.tilt_errors import DragMoment, FilterDrift
from models.vehicle import GRAVITY

T = np.arange(3000) * 0.002
SIGNAL = np.sin(1.3 * T) + 0.5 * np.sin(4 * T) + np.minimum(T, 1)


def test_the_drift_is_the_low_passed_acceleration():
    drift, found = FilterDrift(), []
    for velocity in np.cumsum(SIGNAL) * 0.002:
        found.append(0.4 * drift.per_gain(velocity))
        drift.advance(0.002, 0.4, velocity)
    _, expected, _ = signal.lsim(([0.4], [1, 0.4]), SIGNAL / GRAVITY, T)
    np.testing.assert_allclose(found, expected, atol=2e-4)


def test_the_moment_passes_through_both_integrals():
    moment = DragMoment()
    found = [moment.advance(0.002, drag) for drag in SIGNAL]
    _, expected, _ = signal.lsim(([1, 0, 0], np.polymul([1, 2], [1, 0.5])), SIGNAL / GRAVITY, T)
    np.testing.assert_allclose(found, expected, atol=2e-4)
