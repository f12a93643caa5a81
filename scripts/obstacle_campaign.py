"""Fly among obstacles: in random rooms with fans, and pressed against a cylinder in gusts.

    python -m scripts.obstacle_campaign rooms --first-seed 2000 --count 300
    python -m scripts.obstacle_campaign pressed --first-seed 2000 --count 30

Each room has a short exploration and a live flight. Contacts and gaps are by the plant's true
state. Exits with 1 after a contact, a flight that sticks, or a broken chance constraint.
"""

import math
import os
from collections.abc import Callable, Iterable
from functools import partial
from typing import Annotated, NamedTuple, TypeVar

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import typer
from joblib import Parallel, delayed
from rich.progress import track

from groundstation.simulation.flight import SimResult, simulate
from groundstation.simulation.scenario import Scenario, WindSettings
from models.arrays import Array
from onboard.cli.dispatch import stderr
from onboard.config import Config
from onboard.config.control import ArenaConfig, LimitsConfig
from onboard.config.obstacles import CylinderConfig
from onboard.flight.setup import FlightSetup
from onboard.goals import Goal
from onboard.missions.spec import Explore, Live, Waypoints
from onboard.records import StepOutput
from scripts.random_rooms import random_room
from scripts.safety_chance import TIGHTENING_OFF, figures

EXPLORATION_TIME = 12.0
LEAST_EXPLORED, MOST_BEHIND = 3.0, 0.3  # m of path, and from the reference
GOALS = 4  # every second one is replaced on the way
ARRIVED_WITHIN, ARRIVAL_TIME = 0.1, 25.0
CYLINDER = CylinderConfig((0.9, 0.0), 0.3)
PRESSING_TIME = 10.0

Found = TypeVar("Found")
Count = Annotated[int, typer.Option(min=1)]
Jobs = Annotated[int, typer.Option(help="Processes; -1 for one a core.")]
app = typer.Typer(help=__doc__, add_completion=False, rich_markup_mode=None)


class RoomVerdict(NamedTuple):
    seed: int
    kind: str
    contacts: int
    least_gap: float
    stuck: str  # how, if it did


class RandomGoals:
    def __init__(self, places: Array, rng: np.random.Generator) -> None:
        self._goals = rng.choice(places, GOALS).tolist()
        self._patience = [
            rng.uniform(0.5, 2.0) if i % 2 == 0 else ARRIVAL_TIME for i in range(GOALS)
        ]
        self._index, self._due = -1, -math.inf
        self.missed = 0

    def __call__(self, t: float, last: StepOutput) -> tuple[Goal, ...]:
        if self._index == GOALS or last.position is None:
            return ()
        arrived = math.dist(last.position, self._goals[self._index]) < ARRIVED_WITHIN
        if t < self._due and not arrived:
            return ()
        self.missed += self._index >= 0 and self._index % 2 == 1 and not arrived
        self._index += 1
        if self._index == GOALS:
            return (Goal(t, finish=True),)
        self._due = t + self._patience[self._index]
        return (Goal(t, (tuple(self._goals[self._index]),)),)


def fly_room(seed: int) -> list[RoomVerdict]:
    config, scenario, reachable = random_room(seed)

    def verdict(kind: str, flight: SimResult, stuck: str) -> RoomVerdict:
        if flight.outcome != "completed":
            stuck = f"{flight.outcome}: {flight.cause and flight.cause.cause}"
        return RoomVerdict(seed, kind, flight.world.contacts, flight.world.least_gap, stuck)

    explored = simulate(FlightSetup(config, Explore(seed, EXPLORATION_TIME)), scenario, seed)
    part = explored.data.mission
    length = np.linalg.norm(np.diff(part.position, axis=0), axis=1).sum()
    behind = np.linalg.norm(part.error, axis=1).max(initial=0.0)
    slow = bool(length < LEAST_EXPLORED or behind > MOST_BEHIND)

    goals = RandomGoals(reachable, np.random.default_rng(seed))
    live = simulate(FlightSetup(config, Live()), scenario, seed, steer=goals)
    refused = any(event.name == "goal_refused" for event in live.events)
    return [
        verdict("explore", explored, slow * f"flew {length:.1f} m, up to {behind:.2f} m behind"),
        verdict("live", live, bool(goals.missed or refused) * "a goal was refused or not reached"),
    ]


def gaps_when_pressed(probability: float, seed: int) -> Array:
    """The true gap at each step, while the reference is 10 cm inside the vehicle's margin."""
    config = Config(
        arena=ArenaConfig(obstacles=(CYLINDER,)), limits=LimitsConfig(probability=probability)
    )
    inside = (CYLINDER.center[0] - CYLINDER.radius - config.vehicle.airframe.radius + 0.1, 0, 1.0)
    mission = Waypoints(((0.0, 0.0, 1.0), inside, inside), times_s=(0, 2, 2 + PRESSING_TIME))
    x, y, gusts = np.random.default_rng(seed).uniform((-1.5, -1.5, 0.2), (1.5, 1.5, 0.8)).tolist()
    wind = WindSettings(constant=(x, y, 0.0), drift=0.2, turbulence=gusts)
    result = simulate(FlightSetup(config, mission), Scenario(wind=wind), seed)
    if result.outcome != "completed":
        raise RuntimeError(f"seed {seed} at γ = {probability} did not complete: {result.cause}")
    return config.obstacles().least_gap(result.data.position[result.data.mission_time >= 2])


def _each(work: Callable[[int], Found], first_seed: int, count: int, jobs: int) -> Iterable[Found]:
    seeds = range(first_seed, first_seed + count)
    results = Parallel(jobs, return_as="generator")(delayed(work)(seed) for seed in seeds)
    return track(results, total=count, console=stderr, transient=True)


@app.command()
def rooms(first_seed: int = 2000, count: Count = 300, jobs: Jobs = -1) -> None:
    verdicts = [each for both in _each(fly_room, first_seed, count, jobs) for each in both]
    failed = [verdict for verdict in verdicts if verdict.contacts or verdict.stuck]
    for verdict in failed:
        print(verdict)
    print(f"{count} rooms from seed {first_seed}\nflight   contacts  stuck  least gap")
    for kind in ("explore", "live"):
        own = [verdict for verdict in verdicts if verdict.kind == kind]
        closest = min(own, key=lambda verdict: verdict.least_gap)
        print(
            f"{kind:8} {sum(v.contacts for v in own):8} {sum(bool(v.stuck) for v in own):6} "
            f"{100 * closest.least_gap:7.1f} cm (seed {closest.seed})"
        )
    raise typer.Exit(1 if failed else 0)


@app.command()
def pressed(first_seed: int = 2000, count: Count = 30, jobs: Jobs = -1) -> None:
    print(f"{count} runs for each γ from seed {first_seed}")
    print("γ      steps inside     stand-off  deepest")
    kept = True
    for probability in (TIGHTENING_OFF, 0.95, 0.99):
        found = figures(
            list(_each(partial(gaps_when_pressed, probability), first_seed, count, jobs))
        )
        kept &= probability == TIGHTENING_OFF or found.share_beyond <= 1 - probability
        print(
            f"{probability:<5} {found.share_beyond:7.2%} ± {found.share_error:5.2%} "
            f"{found.stand_off * 100:7.1f} cm {found.deepest * 100:5.1f} cm"
        )
    raise typer.Exit(0 if kept else 1)


if __name__ == "__main__":
    app()
