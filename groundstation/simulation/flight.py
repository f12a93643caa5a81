"""One simulated flight: the onboard step function in a loop with a world."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import get_args

from msgspec.structs import replace

from groundstation.flights.flight_data import FlightData
from groundstation.flights.track import Track
from groundstation.flights.track_io import track_of_steps
from groundstation.simulation.fault_injection import FaultInjectedFlight
from groundstation.simulation.link import SimulatedLink
from groundstation.simulation.plant import MakePlant
from groundstation.simulation.scenario import Scenario
from groundstation.simulation.scripted_goals import GoalScript
from groundstation.simulation.world import External, World
from onboard.control.mpc import MakeMpc, Mpc
from onboard.flight.flight import Flight
from onboard.flight.setup import FlightSetup
from onboard.guard.log import GuardLog
from onboard.log.format import Step, Truth, guard_log_path
from onboard.log.writer import FlightLogWriter, guard_header
from onboard.missions.spec import Live
from onboard.step.goals import Goal
from onboard.step.records import (
    Event,
    FollowStep,
    Outcome,
    Rehearsal,
    Request,
    StepInput,
    StepOutput,
)

LONGEST_STALL = 30.0  # by then the guard has landed, and nothing more can happen
LONGEST_FALL = 10.0
REQUESTS: tuple[Request, ...] = ("stop", "land")
REHEARSALS: tuple[Rehearsal, ...] = get_args(Rehearsal)


@dataclass(eq=False)
class SimResult:
    """The steps of a simulated flight, and what only the simulator knows of it."""

    setup: FlightSetup
    world: World
    outcome: Outcome = "aborted"
    cause: Event | None = None  # what refused the flight or cut it short
    firmware_locked: bool = False
    guard_flew_blind: bool = False
    goals_missed: int = 0  # of the scenario's: refused, or not reached in time
    log_loss: str | None = None
    steps: list[Step] = field(default_factory=list)

    @property
    def every_step(self) -> list[FollowStep | Step]:
        """With the follow steps, which `inputs` and `outputs` leave out."""
        return [each for step in self.steps for each in step.in_order]

    @cached_property
    def inputs(self) -> list[StepInput]:
        return [step.input for step in self.steps]

    @cached_property
    def outputs(self) -> list[StepOutput]:
        return [step.output for step in self.steps]

    @cached_property
    def data(self) -> FlightData:
        return FlightData.of_steps(
            self.steps, self.track(), self.setup.config, self.outcome, self.setup.model
        )

    @property
    def rmse_m(self) -> float | None:
        return self.data.rmse_m

    @property
    def touchdown_speed(self) -> float:
        """The hardest contact with the floor; zero if it never flew."""
        return max((touchdown.speed for touchdown in self.world.touchdowns), default=0.0)

    @property
    def events(self) -> list[Event]:
        return self.data.events

    def track(self, name: str = "simulation") -> Track:
        return track_of_steps(self.steps, self.setup.config, name)


def simulate(
    setup: FlightSetup,
    scenario: Scenario,
    seed: int,
    log: Path | None = None,
    external: External | None = None,
    on_step: Callable[[StepOutput, StepInput, float], None] | None = None,
    *,
    make_plant: MakePlant | None = None,
    make_mpc: MakeMpc = Mpc,
    steer: Callable[[float, StepOutput], tuple[Goal, ...]] | None = None,
) -> SimResult:
    """Fly from power-on until the vehicle lies on the floor. Equal arguments give equal flights.

    `steer` gives the goals of each step of a live mission, from its time and the last output.
    Without it, the scenario's goals do.
    """
    world = World(setup.config, scenario, seed, external, make_plant)
    world.clock_starts_with_motors = scenario.clock == "takeoff"
    guard_log = GuardLog(guard_log_path(log), guard_header(setup, "simulation")) if log else None
    link, result = SimulatedLink(world, setup, guard_log), SimResult(setup, world)
    flight = FaultInjectedFlight(setup, make_mpc)
    script = GoalScript(scenario.goals)
    if steer is None and scenario.goals and isinstance(setup.mission, Live):
        steer = script
    period = 1 / setup.config.mpc.rate_hz
    count = setup.config.mpc.commands_per_plan
    hold = period / count if count > 1 else 0.0
    writer = None if log is None else FlightLogWriter(log, setup, "simulation")
    tick = 0
    follows: tuple[FollowStep, ...] = ()
    try:
        while True:
            planned = tick + 1
            tick = _wait_for_step(world, link, planned, period)
            if fault := _absence(world):
                result.cause = Event(world.time, fault, "the control loop is gone for good")
                break
            step_input = _gather(
                world, link, first=not result.steps, late=tick > planned, hold=hold
            )
            if steer and result.steps and result.steps[-1].output.phase == "mission":
                step_input = replace(step_input, goals=steer(world.time, result.steps[-1].output))
            started = time.perf_counter()
            output = flight.step(step_input)
            step_seconds = time.perf_counter() - started
            link.send(output)
            if output.mission_time is not None:
                world.start_clock(output.mission_time)
            truth = Truth(*world.truth[:3])
            step = Step(len(result.steps), step_input, output, step_seconds, truth, follows)
            result.steps.append(step)
            if writer:
                for each in step.in_order:
                    writer.write_step(each.input, each.output, step_seconds, truth)
            if on_step:
                on_step(output, step_input, step_seconds)
            if output.outcome:
                result.outcome, result.cause = output.outcome, flight.cause
                break
            times = [tick * period + hold * index for index in range(1, count)]
            follows = tuple(
                _follow(flight, world, link, times if output.can_be_followed else [], hold)
            )
    finally:
        result.log_loss = writer.close() if writer else None
    ended = world.time
    while not world.grounded and world.time < ended + LONGEST_FALL:
        link.advance(world.time + period)
    result.log_loss = (guard_log and guard_log.close()) or result.log_loss
    result.firmware_locked = link.firmware.state == "locked"
    result.guard_flew_blind = link.guard.flew_blind
    result.goals_missed = script.missed
    return result


def _follow(
    flight: Flight, world: World, link: SimulatedLink, times: list[float], hold: float
) -> Iterator[FollowStep]:
    """A loop that is behind drops its follow steps first."""
    for t in times:
        link.advance(t)
        if _absence(world) or world.faults.active("deadline"):
            return
        step = StepInput(world.time, follow=True, hold=hold, poses=link.poses())
        output = flight.step(step)
        link.send(output)
        yield FollowStep(step, output)


def _wait_for_step(world: World, link: SimulatedLink, tick: int, period: float) -> int:
    """Advance to the next tick at which the loop runs. A missed deadline costs one period."""
    link.advance(tick * period)
    since = world.time
    if world.faults.active("deadline"):
        tick += 1
        link.advance(tick * period)
    while _absence(world) and world.time < since + LONGEST_STALL:
        if link.guard.over and world.grounded and _absence(world, for_good=True):
            break
        tick += 1
        link.advance(tick * period)
    return tick


def _absence(world: World, for_good: bool = False) -> str | None:
    """The fault that keeps the control loop from running."""
    faults = filter(None, (world.faults.active("killed"), world.faults.active("stall")))
    return next((each.kind for each in faults if each.duration is None or not for_good), None)


def _gather(
    world: World, link: SimulatedLink, *, first: bool, late: bool, hold: float
) -> StepInput:
    active = world.faults.active
    poses, malformed = link.poses(), link.malformed_poses()
    samples = link.telemetry()
    return StepInput(
        t=world.time,
        hold=hold,
        poses=poses,
        malformed_poses=malformed,
        telemetry=samples[-1] if samples else None,
        earlier_telemetry=samples[:-1],
        vehicle=link.vehicle if first and not link.error else None,
        link_error=link.error,
        request=next((kind for kind in REQUESTS if active(kind)), None),
        missed_deadline=late,
        takeover=link.takeover,
        rehearsal=next((kind for kind in REHEARSALS if active(kind)), None),
    )
