"""The service for a Python caller: checked arguments, and plain results."""

import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

import msgspec

from firmware_bridge.errors import BridgeError
from groundstation.remote.client import Client
from groundstation.remote.flying import OUT_OF_TOUCH_AFTER, flight_summary, fly_request
from groundstation.remote.halting import deliver
from groundstation.remote.same_room import ROOM_TABLES, require_same_room
from groundstation.remote.steering import POLL_INTERVAL, GoalDropped, Steering
from groundstation.remote.view import describe_ending
from models.arguments import finite_array
from models.errors import InputError
from onboard.config import Config
from onboard.config.control import CONTROLLER_KINDS
from onboard.guard.presses import Presses
from onboard.missions.spec import Mission
from onboard.service import protocol
from onboard.service.protocol import FlightRecord, Refusal
from onboard.text.decoding import printable, quoted


class UserConnection:
    def __init__(self, config: Config) -> None:
        self._config, self._client = config, Client(config.service)
        self._ticket: str | None = None  # of the flight that it started or steered last
        self._steering: Steering | None = None
        try:
            self._client.status()
        except BaseException:
            self.close()
            raise

    def close(self) -> None:
        self._client.close()

    def status(self) -> dict[str, Any]:
        return msgspec.json.decode(msgspec.json.encode(self._client.status()))

    def start(self, mission: Mission, controller: object) -> None:
        record = self._take_off(mission, controller)
        if record.ending and record.ending.outcome != "completed":
            raise BridgeError(f"the mission was not begun: {describe_ending(record.ending)}")

    def fly(self, mission: Mission, controller: object) -> dict[str, Any]:
        self._take_off(mission, controller)
        return self.wait()

    def wait(self) -> dict[str, Any]:
        if self._ticket is None:
            flight = self._client.status().flight
            if flight is None:
                raise BridgeError("the service has flown nothing; start a mission first")
            self._ticket = flight.ticket
        record = self._await(self._ticket, lambda _: False)
        assert record.ending is not None
        return flight_summary(record, record.ending)

    def goto(self, position: object, wait: bool) -> None:
        goal = finite_array(position, "position", 3).tolist()
        with self._steer() as steering:
            steering.send(positions=[goal])
            if wait:
                steering.wait_until_at(goal)

    def follow(self, t: object, positions: object, velocities: object | None) -> bool:
        times = finite_array(t, "t", "N").tolist()
        path = {"positions": finite_array(positions, "positions", len(times), 3).tolist()}
        if velocities is not None:
            path["velocities"] = finite_array(velocities, "velocities", len(times), 3).tolist()
        with self._steer() as steering:
            try:
                steering.send(times=times, **path)
            except GoalDropped:
                return False
        return True

    def finish(self) -> dict[str, Any]:
        with self._steer() as steering:
            steering.send(finish=True)
        self._steering = None
        return self.wait()

    def halt(self, request: protocol.Halt) -> None:
        """On a connection of its own, so that any thread may call it."""
        with Client(self._config.service) as client:
            deliver(client, request, say=lambda _: None)

    def _take_off(self, mission: Mission, controller: object) -> FlightRecord:
        kind = next((kind for kind in CONTROLLER_KINDS if kind == controller), None)
        if kind is None:
            raise InputError(f"controller: the service flies {', '.join(CONTROLLER_KINDS)} only")
        if any(getattr(self._config, name) != getattr(Config(), name) for name in ROOM_TABLES):
            require_same_room(self._client, self._config)
        request = fly_request(self._client, mission, kind)
        self._ticket, self._steering = request.ticket, None
        with self._landing_on_interrupt():
            self._client.call(request, FlightRecord)
        record = self._await(request.ticket, lambda record: record.readings.phase == "mission")
        if record.ending and record.ending.bad_input:
            raise InputError(f"mission {quoted(mission.name)}: {printable(record.ending.cause)}")
        return record

    def _await(self, ticket: str, enough: Callable[[FlightRecord], bool]) -> FlightRecord:
        """Until the flight has ended, or its record is `enough`."""
        with self._landing_on_interrupt():
            while True:
                request = protocol.GetFlight(ticket)
                record = self._client.call(request, FlightRecord, OUT_OF_TOUCH_AFTER)
                if record.ending or enough(record):
                    return record
                time.sleep(POLL_INTERVAL)

    @contextmanager
    def _landing_on_interrupt(self) -> Iterator[None]:
        with _one_interrupt_a_press():
            try:
                yield
            except KeyboardInterrupt:
                self.halt(protocol.Land())
                raise

    @contextmanager
    def _steer(self) -> Iterator[Steering]:
        """Once a caller has been told that its flight is over, it may steer the next."""
        with self._landing_on_interrupt():
            self._steering = self._steering or Steering(self._client)
            self._ticket = self._steering.ticket
            try:
                yield self._steering
            except Refusal:
                self._steering = None
                raise


@contextmanager
def _one_interrupt_a_press() -> Iterator[None]:
    """A press that arrives twice must not interrupt the landing that it asked for."""
    in_main = threading.current_thread() is threading.main_thread()
    if not in_main or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield
        return
    presses = Presses()

    def interrupt(*_: object) -> None:
        before = presses.count
        presses.note()
        if presses.count > before:
            raise KeyboardInterrupt

    signal.signal(signal.SIGINT, interrupt)
    try:
        yield
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
