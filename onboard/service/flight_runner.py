"""Starts each flight as a process of its own, and follows it.

So a flight that hangs cannot take the service down, a transfer never competes with the control
loop for the interpreter, and the radio is free between flights.
"""

import errno
import logging
import os
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import msgspec

from models.errors import InputError
from onboard.config import Config
from onboard.guard.messages import LAND, PROBE
from onboard.service.flight_order import MAX_REPORT_BYTES, FlightOrder, Report
from onboard.service.log_store import LogStore
from onboard.service.protocol import Ending, FlightRecord, Fly
from onboard.service.state_file import load_state, save_state
from onboard.step.goals import Goal

REMEMBERED_FLIGHTS = 50
MAX_EVENTS = 100
WAKE_AFTER = 10.0  # without a report. By then the guard has landed, as a rule
CHECK_THE_VEHICLE = "check the vehicle, and restart it if it has locked"
INTERRUPTED = Ending("aborted", "the service was restarted during this flight", CHECK_THE_VEHICLE)

logger = logging.getLogger(__name__)


class FlightRunner:
    def __init__(self, config: Config, logs: LogStore) -> None:
        data_dir = Path(config.service.data_dir)
        self._config = config
        self._logs = logs
        self._records_path = data_dir / "flights.json"
        self._pipe_path = data_dir / "flight.pipe"
        self._pipe: int | None = None
        self._process: subprocess.Popen[bytes] | None = None
        self._ending: Ending | None = None
        self._heard = 0.0
        self._reports, self._reports_of_flight = socket.socketpair(type=socket.SOCK_DGRAM)
        self._reports.setblocking(False)
        self.vehicle = config.vehicle.airframe.vehicle()  # that of the latest flight
        self.records = load_state(self._records_path, list[FlightRecord], [])
        self._adopt()

    @property
    def busy(self) -> bool:
        return self._pipe is not None

    @property
    def in_preflight(self) -> bool:
        return self._process is not None and self.records[-1].readings.phase == "preflight"

    def find(self, ticket: str) -> FlightRecord | None:
        return next((record for record in self.records if record.ticket == ticket), None)

    def start(self, request: Fly, model: str | None, model_path: Path | None) -> FlightRecord:
        """The flight is on record before it starts, so a full disk refuses it."""
        latest = next((record.log for record in reversed(self.records) if record.log), None)
        log = self._logs.new_name(request.name, latest)
        record = FlightRecord(request.ticket, request.name, request.controller, model, log)
        records = [*self.records, record][-REMEMBERED_FLIGHTS:]
        save_state(self._records_path, records)
        self._process = self._spawn(
            FlightOrder(
                self._config,
                request.mission,
                request.controller,
                bytes(model_path) if model_path else None,
                bytes(self._logs.in_flight / log),
            )
        )
        self.records, self._heard = records, time.monotonic()
        logger.info("process %d flies %s, model %s", self._process.pid, log, model or "none")
        return record

    def tell(self, byte: bytes) -> bool:
        """Whether there is a flight to hear it."""
        if self._pipe is None:
            return False
        try:
            with suppress(BlockingIOError):
                os.write(self._pipe, byte)
        except BrokenPipeError:
            return False
        return True

    def send_goal(self, goal: Goal) -> bool:
        """Against the stream of reports. False if the flight has left too many unread."""
        try:
            self._reports.send(msgspec.msgpack.encode(goal))
        except BlockingIOError:
            return False
        return True

    def update(self) -> None:
        if self._pipe is None:
            return
        # The guard listens for as long as the vehicle flies, even if its controller has died.
        running = (self._process and self._process.poll() is None) or self.tell(PROBE)
        with suppress(BlockingIOError):
            while True:
                self._note(
                    msgspec.msgpack.decode(self._reports.recv(MAX_REPORT_BYTES), type=Report)
                )
        if self._process and time.monotonic() > self._heard + WAKE_AFTER:
            self._process.send_signal(signal.SIGCONT)  # a stopped process would never end
        if not running:
            os.close(self._pipe)
            self._pipe = None
            self._conclude()

    def close(self) -> None:
        """A flight in progress then lands, as it does when the service is killed."""
        if self._pipe is not None:
            os.close(self._pipe)
        self._reports.close()
        self._reports_of_flight.close()

    def _adopt(self) -> None:
        """The flight of a service that was killed may still be landing."""
        if not self._pipe_path.is_fifo():
            self._pipe_path.unlink(missing_ok=True)
            os.mkfifo(self._pipe_path, 0o600)
        try:
            self._pipe = os.open(self._pipe_path, os.O_WRONLY | os.O_NONBLOCK)
        except OSError as error:
            if error.errno != errno.ENXIO:  # which says that nobody reads the pipe
                raise
            self._conclude()
        self.tell(LAND)

    def _spawn(self, order: FlightOrder) -> subprocess.Popen[bytes]:
        listening = os.open(self._pipe_path, os.O_RDONLY | os.O_NONBLOCK)
        with os.fdopen(listening, "rb") as requests, tempfile.TemporaryFile() as order_file:
            order_file.write(msgspec.msgpack.encode(order))
            order_file.seek(0)
            os.set_blocking(listening, True)
            pipe = os.open(self._pipe_path, os.O_WRONLY | os.O_NONBLOCK)
            descriptors = (order_file.fileno(), self._reports_of_flight.fileno())
            module = ["-P", "-m", "onboard.service.flight_process"]
            try:
                process = subprocess.Popen(
                    [sys.executable, *module, *map(str, descriptors)],
                    stdin=requests,
                    stdout=subprocess.DEVNULL,
                    pass_fds=descriptors,
                    start_new_session=True,  # Ctrl-C is for the service to interpret
                )
            except OSError:
                os.close(pipe)
                raise
        self._pipe = pipe
        return process

    def _note(self, report: Report) -> None:
        record, self._heard = self.records[-1], time.monotonic()
        record.readings = report.readings or record.readings
        self._ending = report.ending or self._ending
        self.vehicle = report.vehicle or self.vehicle
        for event in report.events[: MAX_EVENTS - len(record.events)]:
            record.events.append(event)
            logger.info("%s: %s", event.name, event.cause)

    def _conclude(self) -> None:
        ending = self._ending or (
            _death(self._process.returncode) if self._process else INTERRUPTED
        )
        self._ending = self._process = None
        try:
            self._logs.take_in()
        except OSError as error:
            logger.error("the log stays in %s for now: %s", self._logs.in_flight, error.strerror)
        if not self.records or self.records[-1].ending:
            return
        record = self.records[-1]
        record.ending = ending
        record.log = record.log if record.log and self._logs.has(record.log) else None
        logger.info("%s", ": ".join(filter(None, (ending.outcome, ending.cause))))
        try:
            save_state(self._records_path, self.records)
        except InputError as error:
            logger.error("%s", error)


def _death(status: int) -> Ending:
    if status == -signal.SIGALRM:
        cause = "the flight's process hung, and was ended"
    else:
        how = f"signal {-status}" if status < 0 else f"status {status}"
        cause = f"the flight's process died with {how}; the service's output may say why"
    return Ending("aborted", cause, CHECK_THE_VEHICLE)
