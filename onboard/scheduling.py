"""Keeping a thread on time: real-time priority where allowed, and no garbage collection."""

import gc
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress


@contextmanager
def real_time_priority(priority: int) -> Iterator[None]:
    """Threads started inside inherit the priority, and take turns, so none can starve another."""
    before = None
    with suppress(AttributeError, OSError):  # not Linux, or not permitted
        current = os.sched_getscheduler(0), os.sched_getparam(0)
        os.sched_setscheduler(0, os.SCHED_RR, os.sched_param(priority))
        before = current
    try:
        yield
    finally:
        if before:
            os.sched_setscheduler(0, *before)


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
