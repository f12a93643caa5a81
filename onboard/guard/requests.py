"""What the operator asked for: by a call, by a signal, or through a pipe."""

import os
import signal

from onboard.guard.messages import LAND, STOP
from onboard.guard.presses import Presses
from onboard.step.records import Request

# Ctrl-Z and Ctrl-\ would otherwise freeze or kill the program with the vehicle in the air.
LANDING_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGTSTP, signal.SIGQUIT)


class Requests:
    """Safe in any thread and in a signal handler.

    `pipe` is for the guard to read, so that it hears of a stop whatever state the loop is in.
    """

    def __init__(self, pipe: int | None = None) -> None:
        self.pipe = pipe
        self._land = self._stop = False
        self._presses = Presses()

    def land(self) -> None:
        self._land = True

    def stop(self) -> None:
        self._stop = True

    @property
    def pending(self) -> Request | None:
        return "stop" if self._stop else "land" if self._land else None

    def hear(self, byte: int) -> None:
        """A signal asks for a landing, and a second press of Ctrl-C stops the motors."""
        if byte == signal.SIGINT:
            self._presses.note()
        if byte in STOP or self._presses.count > 1:
            self.stop()
        elif byte in LAND or byte in LANDING_SIGNALS:
            self.land()

    def catch_signals(self) -> None:
        for number in LANDING_SIGNALS:
            signal.signal(number, lambda number, _: self.hear(number))


def requests_from_signals() -> Requests:
    """The pipe gets each signal's number from C, even while the interpreter is stuck."""
    reading, writing = os.pipe()
    os.set_blocking(writing, False)
    requests = Requests(reading)
    requests.catch_signals()
    signal.set_wakeup_fd(writing, warn_on_full_buffer=False)
    return requests
