"""Flying a mission from the desk. The desk only looks on: the flight does not need it."""

import signal
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import msgspec

from groundstation.remote.client import Client, Unreachable
from onboard.config.control import ControllerKind
from onboard.missions.spec import Mission
from onboard.service import protocol
from onboard.service.protocol import Ending, FlightRecord, Status

POLL_INTERVAL = 0.1
POLL_TIMEOUT = 1.0
OUT_OF_TOUCH_AFTER = 15.0
UNKNOWN = "A flight in progress goes on by itself: see dgpmpc status"


def fly_mission(
    client: Client, mission: Mission, controller: ControllerKind, say: Callable[[str], None]
) -> tuple[FlightRecord, Ending]:
    """Returns when the flight has ended. Ctrl-C lands, and a second one stops the motors."""
    ticket = client.call(protocol.GetTicket(), protocol.Token)
    encoded = msgspec.Raw(msgspec.msgpack.encode(mission))
    with _counting_interrupts() as interrupts:
        try:
            request = protocol.Fly(ticket, mission.name[:200], encoded, controller)
            record = client.call(request, FlightRecord)
            say(f"{record.mission} with {controller}, model {record.model or 'none'}")
            return _follow(client, record, interrupts, say)
        except Unreachable as error:
            raise Unreachable(f"{error}. {UNKNOWN}") from error


def _follow(
    client: Client, record: FlightRecord, interrupts: list[int], say: Callable[[str], None]
) -> tuple[FlightRecord, Ending]:
    heard = time.monotonic()
    obeyed = events_shown = 0
    phase_shown = None
    while record.ending is None:
        time.sleep(POLL_INTERVAL)
        try:
            if (count := len(interrupts)) > obeyed:
                client.call(
                    protocol.Land() if count == 1 else protocol.Stop(), Status, POLL_TIMEOUT
                )
                say("landing; Ctrl-C again stops the motors" if count == 1 else "motors off")
                obeyed = count
            record = client.call(protocol.GetFlight(record.ticket), FlightRecord, POLL_TIMEOUT)
            heard = time.monotonic()
        except Unreachable:
            if time.monotonic() - heard > OUT_OF_TOUCH_AFTER:
                raise
        for event in record.events[events_shown:]:
            say(f"{event.name}: {event.cause}")
        if record.readings.phase != phase_shown:
            say(record.readings.phase)
        events_shown, phase_shown = len(record.events), record.readings.phase
    return record, record.ending


@contextmanager
def _counting_interrupts() -> Iterator[list[int]]:
    interrupts: list[int] = []
    usual = signal.signal(signal.SIGINT, lambda number, _: interrupts.append(number))
    try:
        yield interrupts
    finally:
        signal.signal(signal.SIGINT, usual)
