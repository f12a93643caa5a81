"""Sending goals to a live flight."""

import math
import time
from collections import deque
from typing import Any

import msgspec

from firmware_bridge.errors import BridgeError
from groundstation.remote.client import Client, Unreachable
from models.errors import InputError
from onboard.service import protocol
from onboard.service.protocol import FlightRecord, Refusal
from onboard.step.goals import MAX_GOAL_AGE, Goal
from onboard.text.decoding import printable

POLL_INTERVAL = 0.05
ANSWER_TIMEOUT = 2 * MAX_GOAL_AGE
CLOCK_MEMORY = 10.0  # s, in which two clocks drift apart by milliseconds
ARRIVED_WITHIN, AT_GOAL = 0.1, 1e-3  # m: of the vehicle, and of its reference
LONGEST_STANDSTILL = 5.0  # of a reference that is not at the goal, or a vehicle that is not near


class GoalDropped(BridgeError):
    """It came too late or too often, or no answer came in the time for which it was good."""


class ServiceClock:
    """The service's monotonic clock, from the reading in the quickest of the recent replies.

    That reading was made about half-way through the round trip.
    """

    def __init__(self) -> None:
        self._samples: deque[tuple[float, float, float]] = deque()  # when, round trip, offset

    def note(self, asked: float, answered: float, reading: float) -> None:
        trip = answered - asked
        # If the request alone was held back, more credit would make stale goals look fresh.
        self._samples.append((answered, trip, reading + min(trip / 2, 0.5) - answered))

    def offset(self) -> float | None:
        """What to add to this machine's monotonic clock, if a recent reply says."""
        while self._samples and self._samples[0][0] < time.monotonic() - CLOCK_MEMORY:
            self._samples.popleft()
        best = min(self._samples, key=lambda sample: sample[1], default=None)
        return best[2] if best else None


class Steering:
    """Bound to the live flight that is in progress, so no goal can reach a later one."""

    def __init__(self, client: Client) -> None:
        """Waits for the take-off."""
        self._client, self._clock, self._sent = client, ServiceClock(), -math.inf
        status = client.status()
        if status.state == "idle" or status.flight is None:
            raise BridgeError('no flight is in progress; fly a mission of kind = "live" first')
        record = status.flight
        self.ticket = record.ticket
        while not record.readings.takes_goals:
            if record.ending or record.readings.phase not in ("preflight", "takeoff", "transit"):
                why = record.ending.cause if record.ending else ""
                raise BridgeError(
                    printable(f"the flight {record.mission} takes no goals: ")
                    + printable(why or 'it is not of kind = "live", or is landing')
                )
            time.sleep(POLL_INTERVAL)
            record = self.record()

    def record(self) -> FlightRecord:
        return self._client.call(protocol.GetFlight(self.ticket), FlightRecord)

    def send(self, **keys: Any) -> None:
        """The keys of a `Goal`. Raises `InputError` if it is refused, or `GoalDropped`."""
        now = time.monotonic()
        while (offset := self._clock.offset()) is None:
            self._timed_call(protocol.GetClock())
            if not keys.get("times"):  # a slow round trip does not age a position; a stall does
                now = min(time.monotonic(), now + ANSWER_TIMEOUT)
        self._sent = max(now + offset, self._sent + 1e-6)
        try:
            goal = msgspec.convert({"sent": self._sent, **keys}, Goal)
        except msgspec.ValidationError as error:
            raise InputError(f"the goal is refused: {error}") from None
        try:
            self._timed_call(protocol.SendGoal(self.ticket, goal), ANSWER_TIMEOUT)
        except Unreachable as error:
            raise GoalDropped(f"the goal may not have arrived: {error}") from error
        except Refusal as refusal:
            if refusal.code == "refused":
                raise InputError(str(refusal)) from None
            if refusal.code == "expired":
                self._clock = ServiceClock()  # it may be what is wrong
            if refusal.code in ("expired", "busy"):
                raise GoalDropped(str(refusal)) from None
            raise

    def wait_until_at(self, position: list[float]) -> FlightRecord:
        record, moved = self.record(), time.monotonic()
        while record.readings.takes_goals and not record.ending:
            readings = record.readings
            if readings.reference and readings.position:
                near = math.dist(readings.position, position) < ARRIVED_WITHIN
                if near and math.dist(readings.reference, position) < AT_GOAL:
                    return record
            if time.monotonic() > moved + LONGEST_STANDSTILL:
                raise BridgeError("the vehicle stays short of the goal, or was given another")
            time.sleep(POLL_INTERVAL)
            record = self.record()
            moved = moved if record.readings.reference == readings.reference else time.monotonic()
        raise BridgeError("the flight ended before the goal was reached; see dgpmpc status")

    def _timed_call(self, request: protocol.Request, timeout: float | None = None) -> None:
        asked = time.monotonic()
        reading = self._client.call(request, float, timeout)
        self._clock.note(asked, time.monotonic(), reading)
