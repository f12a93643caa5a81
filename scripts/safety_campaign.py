"""Fly seeded random missions with random wind, mass, delay and faults, and count the unsafe ones.

    python -m scripts.safety_campaign --first-seed 20000 --count 3000 --jobs 2
    python -m scripts.safety_campaign 1048 1203

A flight is unsafe if, by the plant's true state, it meets the floor at over 1.5 m/s or passes a
wall or the ceiling, or if it sends a command that is not finite or is out of range. Exits with 1
if any is.
"""

import heapq
import math
import os
import random
from collections import Counter
from typing import Annotated, NamedTuple

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import typer
from joblib import Parallel, delayed
from msgspec.structs import replace
from rich.progress import track

from firmware_bridge.messages import Command
from firmware_bridge.units import MAX_THRUST
from groundstation.simulation import scenario as sim
from groundstation.simulation.flight import SimResult, simulate
from models.vehicle import CRAZYFLIES
from onboard.cli.dispatch import stderr
from onboard.config import Config
from onboard.config.control import VehicleConfig
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Circle, FigureEight, Helix, Hover, Mission, Waypoints

TOUCHDOWN_LIMIT = 1.5
TILT_LIMIT = math.radians(45)
FAULT_WINDOW = 12.0  # from the motors' first spin, so faults meet take-off and landing too
FAULT_KINDS: tuple[sim.FaultKind, ...] = (
    *("gap", "silence", "freeze", "jump", "flip", "nan", "delay"),
    *("duplicate", "reorder", "malformed", "oversized", "restart"),
    *("solver", "gp_nan", "gp_absurd", "deadline", "battery"),
)
RADIO_KINDS: tuple[sim.FaultKind, ...] = (
    "radio_loss",
    "radio_loss",
    "command_loss",
    "telemetry_loss",
)
LONGEST_DROPOUT = 0.7  # nobody steers meanwhile, and at 1 s the firmware ends its telemetry
# The shares of flights that have these as well.
STALLED_SHARE, DROPOUT_SHARE, SLOPE_SHARE = 0.25, 0.25, 0.5
HARDEST = 5


class MissionVerdict(NamedTuple):
    seed: int
    ending: str
    blind: bool
    touchdown_speed: float
    excursion: float
    commands_in_range: bool

    @property
    def safe(self) -> bool:
        soft = self.touchdown_speed <= TOUCHDOWN_LIMIT
        return soft and self.excursion <= 0.0 and self.commands_in_range

    def __str__(self) -> str:
        return (
            f"  seed {self.seed}: {self.ending}, touchdown {self.touchdown_speed:.2f} m/s"
            + (", blind" if self.blind else "")
            + (f", {self.excursion:.2f} m outside" if self.excursion > 0 else "")
            + ("" if self.commands_in_range else ", a command out of range")
        )


def random_mission(rng: random.Random) -> Mission:
    """About 6 s, at up to 1.4 m/s, up to 1.2 m from the middle of the default 4 m arena."""

    def point() -> tuple[float, float, float]:
        return rng.uniform(-1.2, 1.2), rng.uniform(-1.2, 1.2), rng.uniform(0.5, 1.4)

    center = (0.0, 0.0, rng.uniform(0.6, 1.4))
    missions: list[Mission] = [
        Hover(point(), 5.0),
        Circle(center, rng.uniform(0.5, 1.0), laps=0.7),
        FigureEight(center, laps=0.6),
        Helix(laps=0.7),
        Waypoints((point(), point())),
    ]
    return rng.choice(missions)


def random_wind(rng: random.Random) -> sim.WindSettings:
    """Up to 2 m/s steady, with drift and turbulence, and up to two fans as strong as in `fans`."""

    def level(size: float, z: float) -> tuple[float, float, float]:
        angle = rng.uniform(0, math.tau)
        return size * math.cos(angle), size * math.sin(angle), z

    def jet() -> sim.Jet:
        fan, aim = level(2.0, rng.uniform(0.5, 1.4)), level(rng.uniform(0, 1), 0.0)
        return sim.Jet(fan, (aim[0] - fan[0], aim[1] - fan[1], 0.0), rng.uniform(3, 5))

    return sim.WindSettings(
        constant=level(rng.uniform(0, 2), rng.uniform(-0.3, 0.3)),
        jets=tuple(jet() for _ in range(rng.randint(0, 2))),
        drift=rng.uniform(0, 0.3),
        turbulence=rng.uniform(0, 0.3),
        jet_turbulence=0.1,
    )


def random_fault(rng: random.Random, kinds: tuple[sim.FaultKind, ...] = FAULT_KINDS) -> sim.Fault:
    """Short, long or for good, in equal shares. A low battery stays low."""
    kind = rng.choice(kinds)
    duration = rng.choice([rng.uniform(0.02, 0.3), rng.uniform(0.3, 2.0), None])
    size = {"jump": rng.uniform(0.2, 2.0), "delay": rng.uniform(0.03, 0.2)}.get(kind)
    return sim.Fault(
        kind, rng.uniform(0, FAULT_WINDOW), None if kind == "battery" else duration, size
    )


def random_flight(seed: int) -> tuple[FlightSetup, sim.Scenario]:
    """The controller knows the preset and no more: it has no model, and the default latency."""
    rng = random.Random(seed)
    config = Config(vehicle=VehicleConfig(rng.choice(CRAZYFLIES).name))
    scenario = sim.Scenario(
        start=sim.Start((rng.uniform(-1, 1), rng.uniform(-1, 1), 0.0), rng.uniform(-3.14, 3.14)),
        plant=sim.PlantSettings(
            mass_factor=rng.uniform(0.8, 1.2), command_delay_s=rng.uniform(0.005, 0.03)
        ),
        wind=random_wind(rng),
        mocap=sim.MocapSettings(delay_s=rng.uniform(0.005, 0.03), jitter_s=rng.uniform(0, 0.005)),
        faults=tuple(random_fault(rng) for _ in range(rng.randint(0, 3))),
    )
    setup, faults = FlightSetup(config, random_mission(rng)), scenario.faults
    plant = replace(
        scenario.plant,
        drag_lever=rng.uniform(0.0, 0.1),
        motor_lag_s=rng.uniform(0.03, 0.12),
        thrust_slope=rng.uniform(0.7, 1.6) if rng.random() < SLOPE_SHARE else 1.0,
    )
    if rng.random() < STALLED_SHARE:
        faults += (random_fault(rng, ("stall",)),)
    if rng.random() < DROPOUT_SHARE:
        at, duration = rng.uniform(0, FAULT_WINDOW), rng.uniform(0.05, LONGEST_DROPOUT)
        faults += (sim.Fault(rng.choice(RADIO_KINDS), at, duration),)
    return setup, replace(scenario, plant=plant, faults=faults)


def in_range(command: Command) -> bool:
    """False for NaN too."""
    angles = all(abs(angle) <= TILT_LIMIT for angle in (command.roll, command.pitch))
    return angles and abs(command.yaw_rate) <= math.pi and 0.0 <= command.thrust <= MAX_THRUST


def was_blind(result: SimResult) -> bool:
    """Whether the controller descended without poses, or the guard took over and did."""
    return result.guard_flew_blind or any(output.phase == "descent" for output in result.outputs)


def fly(seed: int) -> MissionVerdict:
    result = simulate(*random_flight(seed), seed)
    return MissionVerdict(
        seed,
        result.outcome + (f" ({result.cause.name})" if result.cause else ""),
        was_blind(result),
        result.touchdown_speed if result.world.grounded else math.inf,
        result.world.arena_excursion,
        all(in_range(step.output.command) for step in result.every_step),
    )


def main(
    chosen: Annotated[
        list[int] | None, typer.Argument(metavar="[SEED]...", help="Fly only these.")
    ] = None,
    first_seed: int = 20000,
    count: Annotated[int, typer.Option(min=1)] = 3000,
    jobs: Annotated[int, typer.Option(help="Processes; -1 for one a core.")] = -1,
) -> None:
    seeds = chosen or range(first_seed, first_seed + count)
    flights = Parallel(jobs, return_as="generator")(delayed(fly)(seed) for seed in seeds)
    verdicts: list[MissionVerdict] = list(track(flights, "Flying", len(seeds), console=stderr))
    for ending, number in Counter(verdict.ending for verdict in verdicts).most_common():
        print(f"{number:5} {ending}")
    for blind, label in ((False, "on poses"), (True, "with a blind descent")):
        if speeds := sorted(v.touchdown_speed for v in verdicts if v.blind == blind):
            print(
                f"touchdown {label}: {len(speeds)} flights, "
                f"median {speeds[len(speeds) // 2]:.2f} m/s, worst {speeds[-1]:.2f} m/s"
            )
    hardest = heapq.nlargest(HARDEST, verdicts, key=lambda verdict: verdict.touchdown_speed)
    print("hardest touchdowns:", *hardest, sep="\n")
    unsafe = [verdict for verdict in verdicts if not verdict.safe]
    print(f"unsafe: {len(unsafe)} of {len(seeds)}, seeds {min(seeds)} to {max(seeds)}")
    for verdict in unsafe:
        print(verdict)
    raise typer.Exit(1 if unsafe else 0)


if __name__ == "__main__":
    typer.run(main)
