"""The controller's hold on the guard's process."""

import os
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import msgspec

from firmware_bridge.errors import BridgeError
from firmware_bridge.messages import MOTORS_OFF, Telemetry
from firmware_bridge.silence import Silence
from onboard.guard.messages import GuardReport, GuardSettings, LineReader, Order
from onboard.guard.requests import Requests
from onboard.log.format import Header

STARTS_WITHIN = 30.0
FROZEN_AFTER = 2.0  # by then the firmware has dropped the vehicle
ENDS_WITHIN = 60.0  # from the start of `close`: more than any landing and the shutdown take
CLOSE_POLL = 0.02

_encode = msgspec.json.Encoder(enc_hook=float).encode  # for numpy's scalars
_decode_report = msgspec.json.Decoder(GuardReport).decode


class GuardHandle:
    """Starts the guard, which connects at once. No method but `close` ever waits."""

    def __init__(
        self,
        settings: GuardSettings,
        requests: Requests,
        lock: int,
        log: tuple[Path, Header] | None = None,
    ) -> None:
        """`lock` is the flight lock's descriptor, which the guard inherits."""
        self.report = GuardReport()  # the latest
        self.error: str | None = None  # why there is no guard any more
        self._requests = requests
        self._silence, self._patience = Silence(), STARTS_WITHIN
        its_orders, self._orders = os.pipe()
        reports, its_reports = os.pipe()
        os.set_blocking(self._orders, False)
        self._reports = LineReader(reports)
        pipes = (its_orders, its_reports, -1 if requests.pipe is None else 0)  # 0: its stdin
        program = [sys.executable, "-P", "-m", "onboard.guard.process", _encode(settings).decode()]
        log_arguments = (str(log[0]), _encode(log[1]).decode()) if log else ("", "")
        try:
            self._process = subprocess.Popen(
                [*program, *log_arguments, *map(str, pipes)],
                stdin=subprocess.DEVNULL if requests.pipe is None else requests.pipe,
                stdout=subprocess.DEVNULL,
                pass_fds=(its_orders, its_reports, lock),
                start_new_session=True,
            )
        except OSError as error:
            os.close(self._orders)
            os.close(reports)
            raise BridgeError(f"the guard cannot be started ({error.strerror})") from error
        finally:
            os.close(its_orders)
            os.close(its_reports)

    def send(self, order: Order) -> None:
        with suppress(BlockingIOError, BrokenPipeError):  # `receive` finds out
            os.write(self._orders, _encode(order) + b"\n")

    def receive(self) -> list[Telemetry]:
        """Bring `report` and `error` up to date. Returns the samples that have come."""
        status = self._process.poll()  # first, so that its last report is not missed
        samples: list[Telemetry] = []
        for line in self._reports.read():
            self.report = _decode_report(line)
            samples += self.report.telemetry
            self._silence.interrupt()
            self._patience = FROZEN_AFTER
        if self.report.request == "stop":
            self._requests.stop()
        elif self.report.request == "land":
            self._requests.land()
        if self.error is None and not self.report.over:
            if status is not None:
                how = f"signal {-status}" if status < 0 else f"status {status}"
                self.error = f"the guard's process died with {how}"
            elif self._silence.measure() > self._patience:
                self._process.kill()
                self.error = "the guard's process hung, and was ended"
        return samples

    def close(self) -> None:
        """Wait until the guard has shut the firmware down. If the vehicle flies, it lands first.

        A flight can end sooner than a hung guard is found out, so this may still set `error`.
        """
        self.send(Order(MOTORS_OFF, leave=True))
        self._silence.interrupt()
        while self._process.poll() is None and self._silence.measure() < ENDS_WITHIN:
            if self._requests.pending == "stop":
                self.send(Order(MOTORS_OFF, stop=True))
            if self.report.takeover:  # it falls silent when no orders come
                self._reports.read()
            else:
                self.receive()
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(CLOSE_POLL)
        self._process.kill()
        self._process.wait()
        os.close(self._orders)
        os.close(self._reports.descriptor)
