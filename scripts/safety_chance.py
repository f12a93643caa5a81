"""Measure how often a limit is passed when the reference is pressed against it in gusts.

    python -m scripts.safety_chance --first-seed 2000 --runs 40 --jobs 2

The vehicle is told to hover 10 cm beyond the limit x ≤ 0.5 m, a row of `limits.state`. The share
of steps beyond it, by the plant's true state, must be at most 1 − γ; γ = 0.5 is no tightening.
The stand-off is the mean distance from the limit. Exits with 1 if a promise is broken.
"""

import os
from typing import Annotated, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import typer
from joblib import Parallel, delayed
from rich.progress import track

from groundstation.simulation.flight import simulate
from groundstation.simulation.scenario import Scenario, WindSettings
from models.arrays import Array
from onboard.cli.dispatch import stderr
from onboard.config import Config
from onboard.config.control import LimitsConfig, StateLimit
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Hover

TIGHTENING_OFF = 0.5
PROBABILITIES = (TIGHTENING_OFF, 0.9, 0.95, 0.99)
LIMIT = 0.5
MISSION = Hover((LIMIT + 0.1, 0.0, 1.0), duration_s=10.0)


class Figures(NamedTuple):
    share_beyond: float
    share_error: float  # its standard error, from the spread between runs
    stand_off: float
    deepest: float


def clearances(probability: float, seed: int) -> Array:
    """The true distance inside the limit at each step of one mission."""
    limit = StateLimit(max=LIMIT, position=(1.0, 0.0, 0.0))
    config = Config(limits=LimitsConfig(probability=probability, state=(limit,)))
    # A steady wind from any side, and gusts of 0.2 to 0.8 m/s along each axis.
    x, y, gusts = np.random.default_rng(seed).uniform((-1.5, -1.5, 0.2), (1.5, 1.5, 0.8)).tolist()
    wind = WindSettings(constant=(x, y, 0.0), drift=0.2, turbulence=gusts)
    result = simulate(FlightSetup(config, MISSION), Scenario(wind=wind), seed)
    if result.outcome != "completed":
        raise RuntimeError(f"seed {seed} at γ = {probability} did not complete: {result.cause}")
    return LIMIT - result.data.mission.position[:, 0]


def figures(runs: list[Array]) -> Figures:
    steps = np.concatenate(runs)
    share_error = np.std([np.mean(run < 0) for run in runs]) / len(runs) ** 0.5
    return Figures(
        float(np.mean(steps < 0)), float(share_error), steps.mean(), max(-steps.min(), 0.0)
    )


def main(
    first_seed: int = 2000,
    runs: Annotated[int, typer.Option(min=1, help="For each γ.")] = 200,
    jobs: Annotated[int, typer.Option(help="Processes; -1 for one a core.")] = -1,
) -> None:
    seeds = range(first_seed, first_seed + runs)
    print(f"{runs} runs for each γ, seeds {seeds[0]} to {seeds[-1]}")
    print("γ      steps beyond     allowed  stand-off  deepest")
    kept = True
    for probability in PROBABILITIES:
        flights = Parallel(jobs, return_as="generator")(
            delayed(clearances)(probability, seed) for seed in seeds
        )
        shown = track(flights, f"γ = {probability}", total=runs, console=stderr, transient=True)
        found = figures(list(shown))
        promised = probability != TIGHTENING_OFF
        kept &= not promised or found.share_beyond <= 1 - probability
        allowed = f"{1 - probability:.0%}" if promised else "-"
        print(
            f"{probability:<5} {found.share_beyond:7.2%} ± {found.share_error:5.2%} {allowed:>8} "
            f"{found.stand_off * 100:7.1f} cm {found.deepest * 100:5.1f} cm"
        )
    raise typer.Exit(0 if kept else 1)


if __name__ == "__main__":
    typer.run(main)
