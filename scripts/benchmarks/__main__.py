"""Measure the rows of docs/performance.md and print them as Markdown. Linux only.

Example: python -m scripts.benchmarks step tail --acados .venv-acados/bin/python
"""

import os

# Before numpy is imported. The peers inherit it.
os.environ.update(OPENBLAS_NUM_THREADS="1", OMP_NUM_THREADS="1", MKL_NUM_THREADS="1")

import argparse
import platform
import re
import sys
import tempfile
from importlib.metadata import version
from pathlib import Path

from scripts.benchmarks import flying, step, training
from scripts.benchmarks.common import Bench

BENCHMARKS = {
    benchmark.__name__: benchmark
    for benchmark in (
        step.step,
        step.tail,
        step.obstacles,
        flying.throttled,
        flying.rate50,
        flying.process,
        flying.hour,
        training.training,
        training.retrain,
        flying.sim,
        flying.world,
    )
}


def machine() -> str:
    model = re.search(r"^(?:model name|Model)\s*: (.*)", Path("/proc/cpuinfo").read_text(), re.M)
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "osqp", "casadi", "GPy"))
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, one BLAS thread; "
        f"Python {platform.python_version()}, {libraries}."
    )


def main() -> None:
    parser = argparse.ArgumentParser("python -m scripts.benchmarks", description=__doc__)
    add = parser.add_argument
    add("rows", nargs="*", help=f"any of {', '.join(BENCHMARKS)}; all by default")
    add("--acados", type=lambda text: Path(text).absolute(), help="a Python with comma-deps-acados")
    add("--gpytorch", type=lambda text: Path(text).absolute(), help="a Python with gpytorch")
    add("--loop-seconds", type=float, default=600.0, help="of the throttled flight (600)")
    add("--quick", action="store_true", help="small sizes, to see that each row works")
    options = parser.parse_args()
    if unknown := set(options.rows) - set(BENCHMARKS):
        parser.error(f"no such rows: {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")

    print(f"{machine()}\n\n| what | ours | beside |\n|---|---|---|")
    failed = False
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(
            Path(folder), options.acados, options.gpytorch, options.loop_seconds, options.quick
        )
        for name in dict.fromkeys(options.rows or BENCHMARKS):
            try:
                for row in BENCHMARKS[name](bench):
                    print("|", " | ".join(row), "|", flush=True)
            except (RuntimeError, AssertionError) as error:  # the other rows are still of use
                failed = True
                print(f"| {name} | failed | |", flush=True)
                print(f"{name}: {error}", file=sys.stderr)
    sys.exit(failed)


if __name__ == "__main__":
    main()
