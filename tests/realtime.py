"""A lab on loopback: a configuration on free ports, a rig, and the programs that fly it."""

import json
import os
import signal
import socket
import subprocess
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np

from tests.commands import command_line

HOVER = 'kind = "hover"\nposition = [0.0, 0.0, {height}]\nduration_s = {seconds}\n'


def free_port(kind=socket.SOCK_STREAM):
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, timeout=30.0):
    """The first true value of `condition()`."""
    deadline = time.monotonic() + timeout
    while not (value := condition()):
        assert time.monotonic() < deadline, f"waited {timeout} s in vain"
        time.sleep(0.02)
    return value


def children_of(pid):
    return [int(child) for child in Path(f"/proc/{pid}/task/{pid}/children").read_text().split()]


def has_ended(pid):
    """An orphan may stay a zombie. Its files and locks stay open until its last thread has gone."""
    with suppress(OSError):
        status = Path(f"/proc/{pid}/status").read_text()
        return "\nState:\tZ" in status and "\nThreads:\t1\n" in status
    return True


@contextmanager
def side_by_side(request, tmp_path_factory, workers=3):
    """Start each selected `case` of the module with a folder of its own; yields their futures.

    A flight mostly waits for the clock, so a few at once save minutes.
    """
    items = [item for item in request.session.items if item.module is request.module]
    cases = [item.callspec.params["case"] for item in items if "case" in item.fixturenames]
    pool = ThreadPoolExecutor(workers)
    try:
        yield {case: pool.submit(case, tmp_path_factory.mktemp("lab")) for case in cases}
    finally:
        pool.shutdown(cancel_futures=True)


class Program:
    """A running command with --json. Its output goes to files, so that it never blocks."""

    def __init__(self, stem, arguments, environment):
        self._stdout, self._stderr = stem.with_suffix(".out"), stem.with_suffix(".err")
        with self._stdout.open("w") as stdout, self._stderr.open("w") as stderr:
            self.process = subprocess.Popen(
                arguments,
                stdin=subprocess.DEVNULL,
                stdout=stdout,
                stderr=stderr,
                env=environment,
                process_group=0,
            )

    @property
    def stderr(self):
        return self._stderr.read_text()

    def signal(self, number):
        self.process.send_signal(number)

    def wait_to_say(self, text, timeout=60):
        wait_for(lambda: text in self.stderr or self.process.poll() is not None, timeout)
        assert text in self.stderr, self.stderr

    def result(self, status=0, timeout=90):
        assert self.process.wait(timeout) == status, self.stderr
        assert "Traceback" not in self.stderr, self.stderr
        return json.loads(self._stdout.read_text())


class Rig:
    def __init__(self, program, truth_path):
        self.program = program
        self._truth_path = truth_path

    def truth(self):
        """Every true state so far. `t` is on the clock of time.monotonic and of flight logs."""
        return [json.loads(line) for line in self._truth_path.read_text().split("\n")[:-1]]

    def true_error(self, log):
        """RMS distance from the plant to the reference, over the mission of a log that was read."""
        outputs = [step.output for step in log.steps if step.output.phase == "mission"]
        times, path = zip(*((state["t"], state["position"]) for state in self.truth()), strict=True)
        flown = [np.interp([o.t for o in outputs], times, axis) for axis in np.transpose(path)]
        errors = np.transpose(flown) - [output.reference for output in outputs]
        return np.sqrt((errors**2).sum(axis=1).mean())

    def latest(self):
        with self._truth_path.open("rb") as file:
            file.seek(max(file.seek(0, os.SEEK_END) - 2048, 0))
            return json.loads(file.read().split(b"\n")[-2])

    def wait_until(self, condition, timeout=60):
        return wait_for(lambda: condition(state := self.latest()) and state, timeout)

    def switch_off(self):
        self.program.signal(signal.SIGUSR1)
        self.wait_until(lambda state: state["firmware"] == "off")

    def switch_on(self):
        self.program.signal(signal.SIGUSR2)
        self.wait_until(lambda state: state["firmware"] != "off")

    def stop(self):
        """Returns the summary of what really happened."""
        self.program.signal(signal.SIGTERM)
        return self.program.result()


class Lab:
    """Use as a context manager: whatever it started and is still running is then killed."""

    def __init__(self, folder, preset="cf21plus", link="", more=""):
        """`link` holds further keys of [link], and `more` further tables."""
        self.folder = folder
        folder.mkdir(parents=True, exist_ok=True)
        self.radio_port = free_port(socket.SOCK_DGRAM)
        self.uri = f"udp://127.0.0.1:{self.radio_port}"
        self.endpoint = f"tcp://127.0.0.1:{free_port()}"
        self.config = self.write(
            "config.toml",
            f'[vehicle]\npreset = "{preset}"\n[link]\nuri = "{self.uri}"\n{link}\n'
            f'[mocap]\nendpoint = "{self.endpoint}"\nbody = "cf1"\n'
            "[arena]\nmin = [-2.0, -2.0, 0.0]\nmax = [2.0, 2.0, 2.0]\n"
            f'[service]\nendpoint = "tcp://127.0.0.1:{free_port()}"\n{more}',
        )
        self.environment = {**os.environ, "XDG_CACHE_HOME": str(folder / "cache")}
        self._programs = []

    def write(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name

    def config_with(self, old, new):
        """A copy of the configuration, such as one that reaches the rig through a relay."""
        name = f"config-{len(list(self.folder.glob('config*.toml')))}.toml"
        return self.write(name, self.config.read_text().replace(old, new))

    def hover(self, seconds, height=0.6):
        return self.write("hover.toml", HOVER.format(height=height, seconds=float(seconds)))

    def launch(self, arguments):
        stem = self.folder / f"program-{len(self._programs)}"
        self._programs.append(Program(stem, list(map(str, arguments)), self.environment))
        return self._programs[-1]

    def start(self, program, command, *arguments, config=None):
        options = ("--config", config or self.config, "--json")
        return self.launch(command_line(program, command, *arguments, *options))

    def start_rig(self, *arguments, scenario=None):
        """`scenario` is the text of a scenario file."""
        truth = self.folder / f"truth-{len(self._programs)}.jsonl"
        if scenario is not None:
            arguments = (*arguments, "--scenario", self.write("scenario.toml", scenario))
        program = self.start("dgpmpc", "rig", "--truth", truth, *arguments)
        program.wait_to_say("rig ready")
        wait_for(lambda: b"\n" in truth.read_bytes())
        return Rig(program, truth)

    def start_flight(self, mission, *arguments, log="flight.mcap", config=None):
        options = ("--mission", mission, "--log", self.folder / log, *arguments)
        return self.start("dgpmpc-onboard", "fly", *options, config=config)

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for program in self._programs:
            program.process.kill()
            program.process.wait()
