"""`dgpmpc-onboard fly` with a fault in its own process, one second into the mission.

Usage: faulty_flight.py FAULT fly --config ...
"""

import gc
import itertools
import sys
import threading
import time

FAULT = sys.argv.pop(1)
if FAULT == "hiccups":
    # A wall clock that leaps by days, forth and back, whenever it is read.
    leaps = itertools.cycle([2e9, 1e9, 2e9 + 86400])
    time.time = lambda: next(leaps)
    time.time_ns = lambda: int(next(leaps) * 1e9)

from cflib.crazyflie import Crazyflie  # noqa: E402

from onboard import cli, loop  # noqa: E402


def block_cflib():
    """Its send lock is held during this callback, as in its deadlock."""
    for crazyflie in [thing for thing in gc.get_objects() if type(thing) is Crazyflie]:
        crazyflie.packet_sent.add_callback(lambda _: threading.Event().wait())


FAULTS = {
    "hiccups": lambda: time.sleep(0.22),
    "short_stall": lambda: time.sleep(0.6),
    "stall": lambda: time.sleep(7.0),
    "raise": lambda: 1 / 0,
    "block": block_cflib,
}


def fly(setup, log, requests, narrate, plain_fly=loop.fly):
    pending = [FAULTS[FAULT]]

    def on_step(output, step, seconds):
        assert not gc.isenabled()
        narrate(output, step, seconds)
        if (output.mission_time or 0) > 1 and pending:
            pending.pop()()

    return plain_fly(setup, log, requests, on_step)


loop.fly = fly
cli.main()
