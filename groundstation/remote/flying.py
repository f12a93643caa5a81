"""Flying a mission from the desk. The desk only looks on: the flight does not need it."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import msgspec

from groundstation.remote.client import Client, Unreachable
from groundstation.remote.halting import deliver
from onboard.config.control import ControllerKind
from onboard.guard.presses import Presses
from onboard.missions.spec import Mission, portable_keys
from onboard.service import protocol
from onboard.service.protocol import Ending, FlightRecord

POLL_INTERVAL = 0.1
SILENCE_NOTICE_AFTER = 2.0
OUT_OF_TOUCH_AFTER = 15.0
HALT_GIVEN_UP_AFTER = 30.0
UNKNOWN = "A flight in progress goes on by itself: see dgpmpc status"
# What the first and the second Ctrl-C send, and what is said once that has arrived.
HALTS = (
    (protocol.Land(), "landing; Ctrl-C again stops the motors"),
    (protocol.Stop(), "motors off"),
)


def fly_mission(
    client: Client, mission: Mission, controller: ControllerKind, say: Callable[[str], None]
) -> tuple[FlightRecord, Ending]:
    """Returns when the flight has ended. Ctrl-C lands, and a second one stops the motors."""
    request = fly_request(client, mission, controller)
    with _counting_interrupts() as interrupts:
        line = _InterruptibleLine(client, interrupts, say)
        try:
            record = line.ask(request)
            say(f"{record.mission} with {controller}, model {record.model or 'none'}")
            return _follow(line, record, say)
        except Unreachable as error:
            raise Unreachable(f"{error}. {UNKNOWN}") from error


def fly_request(client: Client, mission: Mission, controller: ControllerKind) -> protocol.Fly:
    ticket = client.call(protocol.GetTicket(), protocol.Token)
    encoded = msgspec.Raw(msgspec.msgpack.encode(portable_keys(mission)))
    return protocol.Fly(ticket, mission.name[:200], encoded, controller)


def flight_summary(record: FlightRecord, ending: Ending) -> dict[str, Any]:
    why = {"cause": ending.cause or None, "cure": ending.cure or None}
    what = {"rmse_m": ending.rmse_m, "model": record.model, "log": record.log}
    fit = {"map_verdict": ending.map_verdict, "map_fit": ending.map_fit}
    return {"outcome": ending.outcome, **why, **what, **fit}


class _Overtaken(Exception):
    """A Ctrl-C came while an answer was awaited."""


class _InterruptibleLine:
    """Asks for a flight's record. A Ctrl-C goes out at once, ahead of whatever is awaited."""

    def __init__(self, client: Client, interrupts: Presses, say: Callable[[str], None]) -> None:
        self._client, self._interrupts, self._say = client, interrupts, say
        self._sent = self._delivered = 0  # counts of Ctrl-C
        self._told_of_silence = False

    def ask(
        self, request: protocol.Fly | protocol.GetFlight, timeout: float | None = None
    ) -> FlightRecord:
        while True:
            with suppress(_Overtaken):
                self._sent = self._pressed()
                if self._sent > self._delivered:
                    halt, news = HALTS[self._sent - 1]
                    deliver(self._client, halt, self._say, HALT_GIVEN_UP_AFTER, self._give_way)
                    self._delivered = self._sent
                    self._say(news)
                record = self._client.call(request, FlightRecord, timeout, self._watch_silence)
                self._told_of_silence = False
                return record

    def _pressed(self) -> int:
        return min(self._interrupts.count, len(HALTS))

    def _give_way(self, _waited: float) -> None:
        if self._pressed() > self._sent:
            raise _Overtaken

    def _watch_silence(self, waited: float) -> None:
        self._give_way(waited)
        if waited > SILENCE_NOTICE_AFTER and not self._told_of_silence:
            self._told_of_silence = True
            self._say("no answer from the service; still trying")


def _follow(
    line: _InterruptibleLine, record: FlightRecord, say: Callable[[str], None]
) -> tuple[FlightRecord, Ending]:
    events_shown = 0
    state_shown = None
    while record.ending is None:
        time.sleep(POLL_INTERVAL)
        record = line.ask(protocol.GetFlight(record.ticket), OUT_OF_TOUCH_AFTER)
        for event in record.events[events_shown:]:
            say(f"{event.name}: {event.cause}{event.cure and '; ' + event.cure}")
        state = record.readings.progress or record.readings.phase
        if state != state_shown:
            say(state)
        events_shown, state_shown = len(record.events), state
    return record, record.ending


@contextmanager
def _counting_interrupts() -> Iterator[Presses]:
    interrupts = Presses()
    usual = signal.signal(signal.SIGINT, lambda *_: interrupts.note())
    try:
        yield interrupts
    finally:
        signal.signal(signal.SIGINT, usual)
