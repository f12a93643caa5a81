"""The firmware's log packets, made into `Telemetry`: how old each is, and when to ask for fewer.

It touches no clock or socket, so the simulator shares it.
"""

import math
from typing import NamedTuple

from msgspec.structs import replace

from firmware_bridge.inertial import InertialMean, Triple
from firmware_bridge.messages import AttitudeIntegrals, Telemetry

STAMP_WRAP_MS = 2**24
CLOCK_LEAK = 0.001  # s/s: ten times what two crystals differ by
QUEUED, QUEUED_FOR = 0.06, 0.25  # packets this old, and ever older for this long, need shedding
LONGEST_GAP = 0.15  # between packets; a longer one is a dropout or a pause
DRAINING_SHARE = 0.85  # of the link's rate, so that the queue empties again

Reading = tuple[Triple, float, float, float | None]  # as `InertialMean.add` takes it


class Periods(NamedTuple):
    """Of the three log blocks."""

    status_ms: int
    inertial_ms: int
    integrals_ms: int

    @property
    def packet_rate(self) -> float:
        return sum(1000 / period for period in self)


# By `Telemetry.shedding`: 80, 35 and 22.5 packets a second. The integrals change slowly.
SHEDDING = (Periods(100, 20, 50), Periods(100, 50, 200), Periods(100, 100, 400))


class Downlink:
    """A packet's age is received − stamp, above the least of that so far.

    While the queue grows, ages rise at 1 − (the link's rate)/(the rate that is asked for).
    """

    def __init__(self) -> None:
        self.shedding = 0
        self.integrals: AttitudeIntegrals | None = None
        self._inertial = InertialMean()
        self._stamp_ms: int | None = None
        self._received = self._age = 0.0
        self._queued: tuple[float, float] | None = None  # since when, and the age then
        self._shed_at = -math.inf

    @property
    def periods(self) -> Periods:
        return SHEDDING[self.shedding]

    def on_inertial(self, received: float, stamp_ms: int, reading: Reading) -> None:
        self._date(received, stamp_ms)
        self._inertial.add(*reading)

    def on_status(self, stamp_ms: int, status: Telemetry) -> Telemetry:
        """With what the other two blocks have brought since the last."""
        self._date(status.received, stamp_ms)
        acceleration, altitude = self._inertial.take()
        return replace(
            status,
            acceleration=acceleration,
            altitude=altitude,
            integrals=self.integrals,
            age=round(self._age, 3),
            shedding=self.shedding,
        )

    def _date(self, received: float, stamp_ms: int) -> None:
        # Signed, since the blocks of one tick may come in any order.
        passed_ms = math.remainder(stamp_ms - (self._stamp_ms or 0), STAMP_WRAP_MS)
        if self._stamp_ms is not None and stamp_ms:  # a simulator may not stamp at all
            waited = (1 - CLOCK_LEAK) * (received - self._received)
            self._age = max(self._age + waited - passed_ms / 1000, 0.0)
        self._watch_queue(received)
        self._received, self._stamp_ms = received, stamp_ms

    def _watch_queue(self, now: float) -> None:
        """After a dropout or a pause the packets are old too, but ever less so."""
        age = self._age
        # What was queued before the last shedding says nothing of its effect.
        if age < QUEUED or now - age < self._shed_at:
            self._queued = None
        elif self._queued is None or age < self._queued[1] or now - self._received > LONGEST_GAP:
            self._queued = now, age
        elif now - self._queued[0] > QUEUED_FOR:
            rise = (age - self._queued[1]) / (now - self._queued[0])
            rate = DRAINING_SHARE * (1 - rise) * self.periods.packet_rate
            enough = sum(periods.packet_rate > rate for periods in SHEDDING)
            self.shedding, self._shed_at = min(enough, len(SHEDDING) - 1), now
