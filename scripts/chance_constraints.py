"""Measure how often a limit is passed when the reference is pressed against it in gusts.

    python -m scripts.chance_constraints wall --runs 40
    python -m scripts.chance_constraints cylinder --runs 20

The reference lies 10 cm beyond a row of `limits.state`, or inside an obstacle's margin. The share
of steps beyond, by the plant's true state, must be at most 1 − γ; γ = 0.5 is no tightening. The
stand-off is the mean distance from the limit. Exits with 1 if a promise is broken.
"""

from functools import partial
from typing import Annotated, Literal, NamedTuple, NoReturn

import numpy as np
import typer

from groundstation.campaign.definition import Campaign, Vary
from groundstation.campaign.workers import on_local_cores
from groundstation.simulation.flight import simulate
from groundstation.simulation.scenario import Scenario
from models.arrays import Array
from onboard.config import Config
from onboard.config.control import ArenaConfig, LimitsConfig, StateLimit
from onboard.config.obstacles import CylinderConfig
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Hover, Waypoints

Limit = Literal["wall", "cylinder"]

TIGHTENING_OFF = 0.5
PROBABILITIES = (TIGHTENING_OFF, 0.9, 0.95, 0.99)
WALL, CYLINDER = 0.5, CylinderConfig((0.9, 0.0), 0.3)
DEPTH, APPROACH_TIME, PRESSING_TIME = 0.1, 2.0, 10.0
GUSTS = {
    "constant": {"range": [[-1.5, -1.5, 0.0], [1.5, 1.5, 0.0]]},
    "drift": 0.2,
    "turbulence": {"range": [0.2, 0.8]},
}


class Figures(NamedTuple):
    share_beyond: float
    share_error: float  # its standard error, from the spread between runs
    stand_off: float
    deepest: float


def pressed_against(limit: Limit, probability: float) -> FlightSetup:
    if limit == "wall":
        row = StateLimit(max=WALL, position=(1.0, 0.0, 0.0))
        config = Config(limits=LimitsConfig(probability=probability, state=(row,)))
        return FlightSetup(config, Hover((WALL + DEPTH, 0.0, 1.0), PRESSING_TIME))
    arena = ArenaConfig(obstacles=(CYLINDER,))
    config = Config(arena=arena, limits=LimitsConfig(probability=probability))
    inside = (CYLINDER.center[0] - CYLINDER.radius - config.vehicle.airframe.radius + DEPTH, 0, 1.0)
    times = (0, APPROACH_TIME, APPROACH_TIME + PRESSING_TIME)
    return FlightSetup(config, Waypoints(((0.0, 0.0, 1.0), inside, inside), times_s=times))


def clearances(limit: Limit, probability: float, seed: int) -> Array:
    """The true distance inside the limit at each step of one flight."""
    setup = pressed_against(limit, probability)
    flight = Campaign(setup, Scenario(), Vary(scenario={"wind": GUSTS})).flight(seed)
    result = simulate(setup, flight.scenario, seed)
    if result.outcome != "completed":
        raise RuntimeError(f"seed {seed} at γ = {probability} did not complete: {result.cause}")
    mission = result.data.mission
    if limit == "wall":
        return WALL - mission.position[:, 0]
    return setup.config.obstacles().least_gap(
        mission.position[mission.mission_time >= APPROACH_TIME]
    )


def figures(runs: list[Array]) -> Figures:
    steps = np.concatenate(runs)
    share_error = np.std([np.mean(run < 0) for run in runs]) / len(runs) ** 0.5
    return Figures(
        float(np.mean(steps < 0)), float(share_error), steps.mean(), max(-steps.min(), 0.0)
    )


def _crashed(seed: int) -> NoReturn:
    raise RuntimeError(f"seed {seed} killed its process")


def main(
    limit: Limit,
    first_seed: int = 2000,
    runs: Annotated[int, typer.Option(min=1, help="For each γ.")] = 40,
) -> None:
    seeds = range(first_seed, first_seed + runs)
    print(f"{runs} runs for each γ, seeds {seeds[0]} to {seeds[-1]}")
    print("γ      steps beyond     allowed  stand-off  deepest")
    kept = True
    for probability in PROBABILITIES:
        work = partial(clearances, limit, probability)
        found = figures(list(on_local_cores(work, seeds, _crashed)))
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
