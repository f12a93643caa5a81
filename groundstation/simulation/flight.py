"""One simulated flight: the onboard step function in a loop with a world."""

import time
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import get_args

import numpy as np

from firmware_bridge.pose_message import decode_pose
from groundstation.replay.track import Track
from groundstation.replay.track_io import track_of_steps
from groundstation.simulation.link import SimulatedLink
from groundstation.simulation.plant import TrueState
from groundstation.simulation.scenario import Scenario
from groundstation.simulation.world import External, World
from models.arrays import Array
from models.signals import rms
from onboard.flight.flight import Flight
from onboard.flight.records import Event, Outcome, Rehearsal, Request, StepInput, StepOutput
from onboard.flight.setup import FlightSetup
from onboard.log.writer import FlightLogWriter

LONGEST_STALL = 30.0  # by then the failsafe has run out, and nothing more can happen
LONGEST_FALL = 10.0
REQUESTS: tuple[Request, ...] = ("stop", "land")
REHEARSALS: tuple[Rehearsal, ...] = get_args(Rehearsal)


@dataclass(eq=False)
class SimResult:
    """`inputs`, `outputs` and `truths` have one entry a step; the arrays cover the mission."""

    setup: FlightSetup
    world: World
    outcome: Outcome = "aborted"
    cause: Event | None = None  # what refused the flight or cut it short
    firmware_locked: bool = False
    log_loss: str | None = None
    inputs: list[StepInput] = field(default_factory=list)
    outputs: list[StepOutput] = field(default_factory=list)
    truths: list[TrueState] = field(default_factory=list)

    @cached_property
    def mission_steps(self) -> list[int]:
        return [index for index, output in enumerate(self.outputs) if output.phase == "mission"]

    @cached_property
    def mission_time(self) -> Array:
        return np.array([self.outputs[step].mission_time for step in self.mission_steps], float)

    @cached_property
    def position(self) -> Array:
        """The true one, (n, 3)."""
        return np.array([self.truths[step].position for step in self.mission_steps]).reshape(-1, 3)

    @cached_property
    def reference(self) -> Array:
        rows = [self.outputs[step].reference for step in self.mission_steps]
        return np.array(rows, float).reshape(-1, 3)

    @property
    def rmse_m(self) -> float | None:
        """The RMS distance of the true position from the reference; None without a mission."""
        return rms(self.position - self.reference) if self.mission_steps else None

    @property
    def touchdown_speed(self) -> float:
        """The hardest contact with the floor; zero if it never flew."""
        return max((touchdown.speed for touchdown in self.world.touchdowns), default=0.0)

    @property
    def events(self) -> list[Event]:
        return [event for output in self.outputs for event in output.events]

    def track(self, name: str = "simulation") -> Track:
        return track_of_steps(self.inputs, self.outputs, self.setup.config, name)


def simulate(
    setup: FlightSetup,
    scenario: Scenario,
    seed: int,
    log: Path | None = None,
    external: External | None = None,
    on_step: Callable[[StepOutput, StepInput, float], None] | None = None,
) -> SimResult:
    """Fly from power-on until the vehicle lies on the floor. Equal arguments give equal flights."""
    world = World(setup.config, scenario, seed, external=external)
    world.clock_starts_with_motors = scenario.clock == "takeoff"
    link, flight, result = SimulatedLink(world), Flight(setup), SimResult(setup, world)
    period = 1 / setup.config.mpc.rate_hz
    writer = None if log is None else FlightLogWriter(log, setup, "simulation")
    tick = 0
    try:
        while True:
            planned = tick + 1
            tick = _wait_for_step(world, link, planned, period)
            if world.faults.active("stall"):
                result.cause = Event(world.time, "stall", "the control loop stalled for good")
                break
            step_input = _gather(world, link, setup, first=not result.inputs, late=tick > planned)
            started = time.perf_counter()
            output = flight.step(step_input)
            step_seconds = time.perf_counter() - started
            link.send(output)
            if output.mission_time is not None:
                world.start_clock(output.mission_time)
            result.inputs.append(step_input)
            result.outputs.append(output)
            result.truths.append(world.truth)
            if writer:
                writer.write_step(step_input, output, step_seconds, world.truth)
            if on_step:
                on_step(output, step_input, step_seconds)
            if output.outcome:
                result.outcome, result.cause = output.outcome, flight.cause
                break
    finally:
        result.log_loss = writer.close() if writer else None
    ended = world.time
    while not world.grounded and world.time < ended + LONGEST_FALL:
        link.advance(world.time + period)
    result.firmware_locked = link.firmware.state == "locked"
    return result


def _wait_for_step(world: World, link: SimulatedLink, tick: int, period: float) -> int:
    """Advance to the next tick at which the loop runs. A missed deadline costs one period."""
    link.advance(tick * period)
    since = world.time
    if world.faults.active("deadline"):
        tick += 1
        link.advance(tick * period)
    while world.faults.active("stall") and world.time < since + LONGEST_STALL:
        tick += 1
        link.advance(tick * period)
    return tick


def _gather(
    world: World, link: SimulatedLink, setup: FlightSetup, *, first: bool, late: bool
) -> StepInput:
    body, active = setup.config.mocap.body, world.faults.active
    frames = [decode_pose(data, body, arrival) for arrival, data in world.pose_messages()]
    poses = tuple(frame for frame in frames if frame is not None)
    telemetry = link.telemetry()
    return StepInput(
        t=world.time,
        poses=poses,
        malformed_poses=len(frames) - len(poses),
        telemetry=telemetry,
        vehicle=link.vehicle if first and not link.error else None,
        link_error=link.error,
        request=next((kind for kind in REQUESTS if active(kind)), None),
        missed_deadline=late,
        failsafe_engaged=link.failsafe.engaged,
        rehearsal=next((kind for kind in REHEARSALS if active(kind)), None),
    )
