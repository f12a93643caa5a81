"""`dgpmpc-onboard fly` with a fault in its own process, two seconds into the mission.

Usage: faulty_flight.py FAULT fly --config ...
"""

import gc
import itertools
import sys
import time

from msgspec.structs import replace

FAULT = sys.argv.pop(1)
if FAULT == "hiccups":
    # A wall clock that leaps by days, forth and back, whenever it is read.
    leaps = itertools.cycle([2e9, 1e9, 2e9 + 86400])
    time.time = lambda: next(leaps)
    time.time_ns = lambda: int(next(leaps) * 1e9)

from onboard import cli  # noqa: E402
from onboard.flight import airborne_phase  # noqa: E402
from onboard.realtime import loop  # noqa: E402


def ask_for(**absurd):
    plain = airborne_phase.AirbornePhase._act
    airborne_phase.AirbornePhase._act = lambda *args: replace(plain(*args), **absurd)


def hang():
    """In C, with the interpreter's lock held, so that no handler and no thread runs."""
    print("hanging", file=sys.stderr, flush=True)
    end = time.monotonic() + 3
    sum(itertools.takewhile(end.__gt__, iter(time.monotonic, None)))


FAULTS = {
    "hiccups": lambda: time.sleep(0.22),
    "raise": lambda: 1 / 0,
    "nan": lambda: ask_for(pitch=float("nan")),
    "hang": hang,
}


def fly(setup, log, requests, narrate, *more, plain_fly=loop.fly, **options):
    pending = [FAULTS[FAULT]]

    def on_step(output, step, seconds):
        assert not gc.isenabled()
        narrate(output, step, seconds)
        if (output.mission_time or 0) > 2 and pending:
            pending.pop()()

    return plain_fly(setup, log, requests, on_step, *more, **options)


loop.fly = fly
cli.main()
