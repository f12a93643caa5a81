"""OSQP replaces the process's SIGINT handler while it solves. This gives its signals back."""

import ctypes
import signal
import sys
import threading
from collections.abc import Callable
from contextlib import redirect_stdout
from functools import lru_cache
from typing import Any

import osqp
from osqp import ext_builtin

# OSQP keeps the handler that it replaced in one global, which two solves at once would spoil.
_ONE_AT_A_TIME = threading.Lock()
# The status alone misses a signal in the last iteration. Not every platform exports this.
_caught_signal = getattr(ctypes.CDLL(ext_builtin.__file__), "osqp_is_interrupted", lambda: 0)


class _Hushed:
    """Standard output, less OSQP's one line, which no setting turns off and which spoils JSON."""

    def __init__(self, stream: Any) -> None:
        self._stream = stream

    def write(self, text: str) -> int:
        return 0 if text.startswith("Solver interrupted") else int(self._stream.write(text))

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)


_hushed = lru_cache(_Hushed)  # kept alive: `print` in another thread holds no reference to it


def solve_uninterrupted(solver: osqp.OSQP, warm_start: Callable[[], None]) -> Any:
    """A SIGINT goes to its own handler, and changes nothing in the result, so replay is exact."""
    while True:
        warm_start()
        with _ONE_AT_A_TIME, redirect_stdout(_hushed(sys.stdout)):
            result = solver.solve(raise_error=False)
            cut_short = result.info.status_val == osqp.SolverStatus.OSQP_SIGINT
            caught = cut_short or _caught_signal()
        if caught:
            signal.raise_signal(signal.SIGINT)
        if not cut_short:
            return result
