"""The guard's process: the radio, the poses and the pipes around a `Guard`.

It has a session of its own, so nothing that is aimed at the controller's terminal or process group
reaches it. It ends by itself once the motors are off and the firmware is shut down.
"""

import gc
import os
import select
import sys
import threading
import time
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

import msgspec

from firmware_bridge.messages import MOTORS_OFF, Command, PoseFrame, Telemetry
from firmware_bridge.poses import PoseReceiver
from firmware_bridge.sender import Sender
from onboard.guard.guard import PERIOD, Guard
from onboard.guard.log import GuardLog
from onboard.guard.messages import GuardReport, GuardSettings, LineReader, Order
from onboard.guard.requests import Requests
from onboard.host.scheduling import GUARD_PRIORITY, real_time_priority
from onboard.log.format import Header
from onboard.step.records import Request

HEARTBEAT = 0.25
UNREAD_AFTER = 1.0  # then the controller is frozen, and the pipe's room is kept for the last report
LISTEN_AGAIN_AFTER = 0.02

_decode_order = msgspec.json.Decoder(Order).decode


class GuardProcess:
    """One thread follows the poses, one forwards orders, and the sender's calls cflib."""

    def __init__(
        self,
        settings: GuardSettings,
        log: GuardLog | None,
        orders: int,
        reports: int,
        operator: int,
    ) -> None:
        self._log, self._guard = log, Guard(settings, log.write) if log else Guard(settings)
        self._turn = threading.Lock()  # at the guard, and at the reports
        self._orders, self._reports = LineReader(orders), reports
        self._heard = time.monotonic()
        self._reported, self._reported_at = GuardReport(), 0.0
        self._telemetry: deque[Telemetry] = deque(maxlen=20)  # to report
        self._unseen: deque[Telemetry] = deque(maxlen=20)  # by the guard itself
        self._announced: set[str] = set()
        self._signals, self._operator = Requests(), Requests()
        self._signals.catch_signals()
        os.set_blocking(reports, False)
        self._poses = PoseReceiver(settings.endpoint, settings.body)
        while self._poses.resolving:  # the sender and the checks give poses only seconds to come
            self._poses.collect(time.monotonic() + PERIOD)
        self._sender = Sender(
            settings.uri,
            estimator=settings.estimator,
            emergency_stop_watchdog=settings.emergency_stop_watchdog,
            on_telemetry=self._on_telemetry,
        )
        threading.Thread(target=self._forward, name="orders", daemon=True).start()
        if operator >= 0:
            threading.Thread(target=self._listen, args=[operator], daemon=True).start()

    def run(self) -> None:
        guard, sender = self._guard, self._sender
        try:
            while not guard.over:
                frames = self._collect(time.monotonic() + PERIOD)
                with self._turn:
                    self._take_orders()  # after a pause of this process, they may be waiting
                    guard.request(self._request)
                    if sender.vehicle:
                        guard.link_is_up(time.monotonic(), sender.vehicle)
                    samples = _taken(self._unseen)
                    self._send(guard.update(time.monotonic(), frames, samples))
                    with self._shielded("to report"):
                        self._report()
                if guard.takeover and not guard.over:
                    self._announce_once(
                        f"the guard lands: {guard.takeover.cause}; "
                        f"`kill -INT {os.getpid()}`, twice with a pause, stops the motors"
                    )
                for task, error in list(guard.failures.items()):
                    self._failed(task, error)
        finally:
            sender.close()
        if self._log and (loss := self._log.close()):
            _announce(f"warning: {loss}").join(HEARTBEAT)
        if names := ", ".join(sender.left_changed):
            warning = f"warning: {names} could not be put back; restart the Crazyflie"
            _announce(warning).join(HEARTBEAT)

    def _on_telemetry(self, sample: Telemetry) -> None:
        self._unseen.append(sample)
        self._telemetry.append(sample)

    def _collect(self, until: float) -> Sequence[PoseFrame]:
        with self._shielded("to read poses"):
            return self._poses.collect(until, self._sender.offer_pose)[0]
        time.sleep(max(until - time.monotonic(), 0.0))
        return ()

    @contextmanager
    def _shielded(self, task: str) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            self._failed(task, repr(error))

    def _failed(self, task: str, error: str) -> None:
        """A flight does not go on without a sound guard."""
        self._signals.land()
        self._announce_once(f"the guard has failed {task}: {error}; please report this bug")

    def _announce_once(self, line: str) -> None:
        if (topic := line.partition(":")[0]) not in self._announced:
            self._announced.add(topic)
            with suppress(RuntimeError):  # no thread can be started
                _announce(line)

    @property
    def _request(self) -> Request | None:
        """Counted apart, so that one SIGINT to both processes is one request."""
        requests = (self._signals.pending, self._operator.pending)
        return "stop" if "stop" in requests else requests[0] or requests[1]

    def _forward(self) -> None:
        while not self._orders.ended:
            select.select([self._orders.descriptor], [], [])
            with self._turn:
                self._take_orders()

    def _take_orders(self) -> None:
        guard = self._guard
        for line in self._orders.read():
            now = self._heard = time.monotonic()
            try:
                order = _decode_order(line)
            except ValueError:  # JSON has no NaN
                guard.take_over("bad_command", "the controller's command is not finite")
            else:
                self._send(guard.obey(now, order), order.arm)
        if self._orders.ended:
            guard.take_over("loop_stalled", "the controller has gone")

    def _send(self, command: Command | None, arm: bool = False) -> None:
        if self._guard.over:
            self._sender.send(MOTORS_OFF)
        elif command:
            self._sender.send(command, arm)

    def _listen(self, pipe: int) -> None:
        while True:
            if byte := os.read(pipe, 1):
                self._operator.hear(byte[0])
            else:  # the service is gone, and with it the operator's `stop`
                self._operator.land()
                time.sleep(LISTEN_AGAIN_AFTER)  # its successor may open the pipe

    def _report(self) -> None:
        guard, sender, now = self._guard, self._sender, time.monotonic()
        report = GuardReport(
            progress=sender.progress,
            vehicle=sender.vehicle,
            link_error=sender.link_error(),
            request=self._request,
            takeover=guard.takeover,
            over=guard.over,
        )
        due = self._telemetry or report != self._reported or now > self._reported_at + HEARTBEAT
        unread = self._reported.takeover and now - self._heard > UNREAD_AFTER
        if guard.over or (due and not unread):
            self._reported, self._reported_at = report, now
            samples = _taken(self._telemetry)
            line = msgspec.json.encode(msgspec.structs.replace(report, telemetry=samples))
            with suppress(BlockingIOError, BrokenPipeError):
                os.write(self._reports, line + b"\n")


def _taken(samples: deque[Telemetry]) -> tuple[Telemetry, ...]:
    """Safe while another thread appends."""
    return tuple(samples.popleft() for _ in range(len(samples)))


def _announce(line: str) -> threading.Thread:
    """From a thread, since a terminal can block or vanish."""

    def tell() -> None:
        with suppress(OSError):
            os.write(2, f"{line}\n".encode())

    thread = threading.Thread(target=tell, daemon=True)
    thread.start()
    return thread


def main(settings: str, log_path: str, header: str, *descriptors: str) -> None:
    """The flight lock is among the open files, and is held until this process ends."""
    gc.freeze()  # a collection then has next to nothing to look through
    with real_time_priority(GUARD_PRIORITY):
        orders, reports, operator = map(int, descriptors)
        decoded = msgspec.json.decode(settings, type=GuardSettings)
        log = GuardLog(Path(log_path), msgspec.json.decode(header, type=Header)) if header else None
        GuardProcess(decoded, log, orders, reports, operator).run()
        os._exit(0)  # a wedged cflib leaves threads that would never be joined


if __name__ == "__main__":
    main(*sys.argv[1:])
