"""One flight in real time: inputs from the links, the step function, commands and the log."""

import math
import time
import traceback
from array import array
from collections.abc import Callable, Sequence
from contextlib import closing
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from models.map_fit import MapFit, MapSamples, map_fit
from models.model import Model
from onboard.calibration.frame_grid import FrameGrid
from onboard.flight.flight import Flight
from onboard.flight.setup import FlightSetup
from onboard.guard.handle import GuardHandle
from onboard.guard.messages import GuardSettings
from onboard.guard.requests import Requests
from onboard.host.flight_lock import exclusive_use
from onboard.host.scheduling import no_garbage_collection, real_time_priority
from onboard.log.format import guard_log_path
from onboard.log.writer import FlightLogWriter, guard_header
from onboard.realtime.links import Links
from onboard.step.goals import Goal
from onboard.step.records import Event, Outcome, StepInput, StepOutput
from onboard.supervisor.conditions import CURES, Condition

PRIORITY = 20
MAP_VALUES = 15 * 6000  # the first ten minutes tell whether the map fits

# Gets each planning step's output, its input and how long it took, in the loop: so be quick.
OnStep = Callable[[StepOutput, StepInput, float], None]
Goals = Callable[[], tuple[Goal, ...]]  # gives those that have come, and never waits
OnProgress = Callable[[str], None]  # gets a line now and then, while a slow link connects


@dataclass
class FlightResult:
    outcome: Outcome = "aborted"
    cause: str = ""  # what refused the flight or first cut it short
    cure: str = ""
    log_loss: str | None = None
    events: list[Event] = field(default_factory=list)
    missed_deadlines: int = 0
    frame_grid: FrameGrid | None = None
    packet_rate: float | None = None
    # For each step in the air, seconds from its start, and from its newest pose, to its command.
    step_seconds: "array[float]" = field(default_factory=lambda: array("f"))
    latencies: "array[float]" = field(default_factory=lambda: array("f"))
    mission_errors: "array[float]" = field(default_factory=lambda: array("f"))
    map_rows: "array[float]" = field(default_factory=lambda: array("f"))

    def map_fit(self, model: Model | None) -> MapFit:
        rows = np.array(self.map_rows, float).reshape(-1, 5, 3)
        position, velocity, residual, mean, std = rows.transpose(1, 0, 2)
        return map_fit(model, MapSamples(position, velocity, residual, mean, std**2))

    @property
    def rmse_m(self) -> float | None:
        """From the estimate to the reference, during the mission."""
        errors = self.mission_errors
        return math.sqrt(sum(error**2 for error in errors) / len(errors)) if errors else None

    def record(self, output: StepOutput, step: StepInput, seconds: float) -> None:
        self.events += output.events
        self.packet_rate = step.vehicle.packet_rate if step.vehicle else self.packet_rate
        self.missed_deadlines += step.missed_deadline
        if output.reference and output.position and output.pose_age is not None:
            self.step_seconds.append(seconds)
            self.latencies.append(output.pose_age - step.lead + seconds)
            if output.phase == "mission":
                self.mission_errors.append(math.dist(output.position, output.reference))
                self._record_map(output)

    def blame_guard(self, error: str) -> None:
        """One that hangs looks like a lost radio at first, and that may have ended the flight."""
        name = Condition.GUARD_LOST
        if all(event.name != name for event in self.events):
            self.cause, self.cure = error, CURES[name]
            self.events.append(Event(time.monotonic(), name.value, error, self.cure))

    def _record_map(self, output: StepOutput) -> None:
        seen, position, velocity = output.diagnostics, output.position, output.velocity
        if seen and seen.residual and position and velocity and len(self.map_rows) < MAP_VALUES:
            self.map_rows.extend(
                (*position, *velocity, *seen.residual, *seen.long_mean, *seen.long_std)
            )


def fly(
    setup: FlightSetup,
    log_path: Path,
    requests: Requests,
    on_step: OnStep | None = None,
    on_progress: OnProgress = lambda _: None,
    holder: str | None = None,
    goals: Goals = tuple,
    warnings: Sequence[str] = (),
) -> FlightResult:
    """Connect, check, fly, land and shut down. It raises only before the motors can spin.

    `holder` is the name under which it takes the flight lock. The log keeps the `warnings`.
    """
    return _guarded(
        Flight(setup), setup, log_path, requests, on_step, on_progress, holder, goals, warnings
    )


def check(
    setup: FlightSetup,
    hand_tilt: bool,
    requests: Requests,
    on_step: OnStep | None = None,
    on_progress: OnProgress = lambda _: None,
) -> FlightResult:
    """The pre-flight checks alone. The vehicle is never armed."""
    flight = Flight(setup, check_only=True, hand_tilt=hand_tilt)
    return _guarded(flight, setup, None, requests, on_step, on_progress, None, tuple)


def _guarded(
    flight: Flight,
    setup: FlightSetup,
    log_path: Path | None,
    requests: Requests,
    on_step: OnStep | None,
    on_progress: OnProgress,
    holder: str | None,
    goals: Goals,
    warnings: Sequence[str] = (),
) -> FlightResult:
    """Only the guard keeps the flight lock, so that a frozen controller does not hold the radio."""
    result, log = FlightResult(), None
    try:
        with exclusive_use(setup.config.link.uri, holder) as lock:
            log = FlightLogWriter(log_path, setup, "flight", warnings) if log_path else None
            its_log = (
                (guard_log_path(log_path), guard_header(setup, "flight")) if log_path else None
            )
            settings = GuardSettings.of(setup.config, setup.vehicle)
            guard = GuardHandle(settings, requests, lock, its_log)
        with (
            closing(guard),
            real_time_priority(PRIORITY),
            no_garbage_collection(),
            Links(setup.config, guard, requests) as links,
        ):
            links.wait_until_up(on_progress)
            _run(flight, links, log, on_step, goals, result)
    finally:
        result.log_loss = log.close() if log else None
    if guard.error:
        result.blame_guard(guard.error)
    return result


def _run(
    flight: Flight,
    links: Links,
    log: FlightLogWriter | None,
    on_step: OnStep | None,
    goals: Goals,
    result: FlightResult,
) -> None:
    try:
        for step in links.inputs():
            if not step.follow and (news := goals()):
                step = replace(step, goals=news)
            output = flight.step(step)
            seconds = links.send(step, output)
            if log:
                log.write_step(step, output, seconds)
            if step.follow:
                continue
            result.record(output, step, seconds)
            if on_step:
                on_step(output, step, seconds)
            if output.outcome:
                result.outcome = output.outcome
                break
    except Exception as error:  # the guard lands when it is closed
        place = traceback.extract_tb(error.__traceback__)[-1]
        result.cause = (
            f"the control loop raised {error!r} at {Path(place.filename).name}:{place.lineno}"
        )
        result.cure = CURES[Condition.BAD_COMMAND]
        return
    result.frame_grid = flight.frame_grid
    if cause := flight.cause:
        result.cause, result.cure = cause.cause, cause.cure
        if cause.name == Condition.NO_POSES and links.poses.last_rejection:
            result.cause += f" (the last was refused because {links.poses.last_rejection})"
