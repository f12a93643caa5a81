"""A lab with a real service in it, and a way to catch either side at an exact moment."""

import os
import sys

import numpy as np

from groundstation.remote.client import Client
from models.model_file import make_model
from models.sparse_gp import SparseGP
from models.vehicle import AIRFRAMES
from onboard.config.loading import load_config
from tests.realtime import Lab, wait_for

ENTRY_POINTS = {"dgpmpc": "groundstation.cli", "dgpmpc-onboard": "onboard.cli"}
# The real command, which freezes itself just before its nth audit event on a matching path.
FREEZING = """
import fnmatch, importlib, os, signal, sys, threading
entry, wanted, pattern, count = sys.argv[1:5]
del sys.argv[1:5]
left = int(count)
def hook(event, arguments):
    global left
    if event == wanted and any(fnmatch.fnmatch(str(item), pattern) for item in arguments):
        left -= 1
        if left == 0:
            signal.pthread_kill(threading.get_ident(), signal.SIGSTOP)
sys.addaudithook(hook)
importlib.import_module(entry).main()
"""


class ServiceLab(Lab):
    def __init__(self, folder, **options):
        super().__init__(folder, **options)
        self.settings = load_config(self.config).service
        self.data = folder / "onboard-data"
        self.desk = folder / "desk"

    def run(self, command, *arguments, status=0, config=None):
        return self.start("dgpmpc", command, *arguments, config=config).result(status)

    def start_freezing(self, moment, program, command, *arguments):
        """`moment` is (audit event, path pattern, count)."""
        options = (*arguments, "--config", self.config, "--json")
        entry = ENTRY_POINTS[program]
        return self.launch([sys.executable, "-c", FREEZING, entry, *moment, command, *options])

    def serve(self, freeze_at=None):
        if freeze_at:
            service = self.start_freezing(freeze_at, "dgpmpc-onboard", "serve")
        else:
            service = self.start("dgpmpc-onboard", "serve")
        service.wait_to_say("serving on")
        return service

    def client(self):
        return Client(self.settings)

    def add_log(self, name, content):
        path = self.data / "logs" / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content)
        return path


def wait_until_frozen(program):
    flags = os.WSTOPPED | os.WEXITED | os.WNOWAIT | os.WNOHANG
    change = wait_for(lambda: os.waitid(os.P_PID, program.process.pid, flags), 90)
    assert change.si_code == os.CLD_STOPPED, program.stderr


def kill(program):
    program.process.kill()
    program.process.wait()


def small_model(seed, preset="cf21plus"):
    """A valid model that predicts next to nothing."""
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(4, 3))
    small = np.full(3, 1e-3)
    gp = SparseGP.from_data(points, 0 * points, points, np.ones(3), small, small, np.zeros(3))
    return make_model(AIRFRAMES[preset].vehicle(), ["position"], gp)
