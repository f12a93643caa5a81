"""Keeping a process on time: real-time priority where allowed, and no garbage collection."""

import gc
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress

GUARD_PRIORITY = 30  # the highest that a flight needs: above the controller's, which might spin


@contextmanager
def real_time_priority(priority: int) -> Iterator[None]:
    """For every Python thread, since a lesser one could be put aside while it holds the GIL.

    They take turns, so none can starve another. Where it is not permitted, nothing changes.
    Open sockets inside, so that ZeroMQ's threads inherit the priority: ZeroMQ aborts the process
    if it is changed under a thread that is just starting.
    """
    if sys.platform != "linux":
        yield
        return
    before = os.sched_getscheduler(0), os.sched_getparam(0)
    _schedule_threads(os.SCHED_RR, os.sched_param(priority))
    try:
        yield
    finally:
        _schedule_threads(*before)


def _schedule_threads(policy: int, parameters: "os.sched_param") -> None:
    for thread in threading.enumerate():
        with suppress(OSError):  # not permitted, or the thread has ended
            os.sched_setscheduler(thread.native_id or 0, policy, parameters)


@contextmanager
def no_garbage_collection() -> Iterator[None]:
    """Reference counting still frees memory at once; only cycles wait for the end."""
    collecting = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if collecting:
            gc.enable()
