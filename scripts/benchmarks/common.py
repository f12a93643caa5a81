"""What the benchmarks share: the settings, a row of the table, and running a peer."""

import json
import multiprocessing
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import numpy as np

from groundstation.flights.track import Track
from groundstation.simulation.flight import SimResult, simulate
from groundstation.simulation.named import load_scenario
from groundstation.training.train import train
from models.arrays import Array
from models.model import Model
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Explore

ROOT = Path(__file__).resolve().parents[2]
SEED = 2000  # and up: nothing was tuned on these

Result = TypeVar("Result")


class Row(NamedTuple):
    what: str
    measured: str
    beside: str = ""


@dataclass
class Bench:
    folder: Path  # scratch
    acados: Path | None  # the Python of each peer's environment
    gpytorch: Path | None
    loop_seconds: float
    quick: bool

    def size(self, full: int, quick: int) -> int:
        return quick if self.quick else full

    @cached_property
    def exploration(self) -> Track:
        return fly_in_fans(FlightSetup(Config(), Explore())).track()

    @cached_property
    def model(self) -> Model:
        """What a user has after one exploration, on the default settings."""
        return train([self.exploration]).model

    def peer(self, module: str, python: Path | None, problem: dict[str, Array]) -> dict[str, Any]:
        """Run a module of this package in its own process, by default in this environment."""
        folder = Path(tempfile.mkdtemp(dir=self.folder))
        files = folder / "problem.npz", folder / "result.json"
        np.savez(files[0], allow_pickle=False, **problem)
        command = [python or sys.executable, "-m", f"scripts.benchmarks.{module}", *files]
        run = subprocess.run(command, cwd=ROOT, capture_output=True, text=True)
        if run.returncode:
            raise RuntimeError(f"{module} failed:\n{run.stdout}{run.stderr}")
        return json.loads(files[1].read_text())


def fly_in_fans(setup: FlightSetup, seed: int = SEED, log: Path | None = None) -> SimResult:
    result = simulate(setup, load_scenario("fans"), seed, log)
    if result.outcome != "completed":
        raise RuntimeError(f"a simulated flight ended as {result.outcome}: {result.cause}")
    return result


def timed(work: Callable[[], Result]) -> tuple[float, Result]:
    """Seconds of processor time, and the result."""
    started = time.process_time()
    result = work()
    return time.process_time() - started, result


def alone(function: Callable[..., Result], *arguments: Any) -> Result:
    """Call `function` in a new process, whose memory holds nothing of the other benchmarks."""
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def memory_mb(field: str, pid: int | str = "self") -> float:
    """VmRSS is what is resident now, and VmHWM its peak."""
    lines = Path(f"/proc/{pid}/status").read_text().splitlines()
    fields = dict(line.split(":", 1) for line in lines)
    return int(fields[field].split()[0]) * 1024 / 1e6


def ms(seconds: float) -> str:
    return f"{seconds * 1e3:.2f} ms"
