"""Measures how quickly the firmware's tilt filter drifts, from its telemetry and the poses."""

import cmath
from bisect import bisect
from collections import deque
from operator import attrgetter

from firmware_bridge.messages import Telemetry
from models.attitude import tilt_of
from onboard.calibration.evidence import Sighting
from onboard.calibration.regression import Regression

MOST_GAIN = 1.5  # 1/s; the stock filter has 0.4
AGE_RANGE = (-0.05, 0.2)  # negative if the poses are later than `mocap.latency_s` says
PRIOR_STD = (0.5, 0.03)  # of the gain and the age
LIFE, BIAS_WALK, NOISE_STD = 300.0, 0.004, 0.006
KEPT_TIME = 0.5
NEAR = 0.03  # a pose must lie this near in time to a sample


class DriftMeter:
    """Fits measured − reported tilt = k·(e/k) + age·tilt' + bias, in the body's frame.

    The age is the telemetry's; the bias holds trim and a skewed rigid body. k starts at zero, and
    stays there under a filter that does not drift.
    """

    def __init__(self, gain: float = 0.0) -> None:
        self.gain = gain  # k of `FilterDrift`
        # From the last `hear`: the reported tilt, and the measured one less the drift.
        self.compared: list[tuple[complex, complex]] = []
        self._age = 0.0
        self._fit = Regression(PRIOR_STD, LIFE, BIAS_WALK, NOISE_STD)
        self._seen: deque[Sighting] = deque()
        self._waiting: deque[Telemetry] = deque(maxlen=5)  # for the poses of their time
        self._last_t: float | None = None

    def see(self, seen: Sighting) -> None:
        self._seen.append(seen)
        if seen.t - self._seen[0].t > KEPT_TIME:
            self._seen.popleft()

    def hear(self, telemetry: Telemetry | None) -> None:
        self.compared = []
        # A firmware that is level to the last bit has no estimate.
        if telemetry is not None and (telemetry.roll or telemetry.pitch):
            self._waiting.append(telemetry)
        waiting, seen = self._waiting, self._seen
        while waiting and seen and waiting[0].t - self._age < seen[-1].t - NEAR:
            self._compare(waiting.popleft())

    def _nearest(self, t: float) -> Sighting:
        seen = self._seen
        later = min(bisect(seen, t, key=attrgetter("t")), len(seen) - 1)
        before, after = seen[max(later - 1, 0)], seen[later]
        return before if t - before.t <= after.t - t else after

    def _compare(self, telemetry: Telemetry) -> None:
        t = telemetry.t - self._age
        before, seen, after = map(self._nearest, (t - NEAR, t, t + NEAR))
        if not abs(seen.t - t) < NEAR or not abs(telemetry.roll) + abs(telemetry.pitch) < 2:
            return
        rate = (after.tilt - before.tilt) / max(after.t - before.t, NEAR)
        to_body = cmath.rect(1.0, -seen.heading)
        estimate = seen.tilt + (t - seen.t) * rate - self.gain * seen.drift_per_gain
        reported = complex(*tilt_of(telemetry.roll, telemetry.pitch, 0.0))
        self.compared.append((reported, estimate * to_body))
        error = estimate * to_body - reported
        dt, self._last_t = max(t - (self._last_t or t), 0.0), t
        gain, age = self._fit.update(dt, error, (seen.drift_per_gain * to_body, rate * to_body))
        self.gain = min(max(self.gain + gain, 0.0), MOST_GAIN)
        self._age = min(max(self._age + age, AGE_RANGE[0]), AGE_RANGE[1])
