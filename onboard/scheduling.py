"""Keeping a process on time: real-time priority where allowed, and no garbage collection."""

import gc
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path


@contextmanager
def real_time_priority(priority: int) -> Iterator[None]:
    """For every thread, since a lesser one could be put aside while it holds Python's lock.

    They take turns, so none can starve another. Where it is not permitted, nothing changes.
    """
    if sys.platform != "linux":
        yield
        return
    before = os.sched_getscheduler(0), os.sched_getparam(0)
    _schedule_all_threads(os.SCHED_RR, os.sched_param(priority))
    try:
        yield
    finally:
        _schedule_all_threads(*before)


def _schedule_all_threads(policy: int, parameters: "os.sched_param") -> None:
    for thread in Path("/proc/self/task").glob("*"):
        with suppress(OSError):  # not permitted, or the thread has ended
            os.sched_setscheduler(int(thread.name), policy, parameters)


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
