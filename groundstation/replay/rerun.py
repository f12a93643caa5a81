"""Logged inputs through the flight code again, and where its commands part from the logged ones."""

import time
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from msgspec import structs

from groundstation.flights.flight_data import FlightData
from groundstation.flights.track_io import track_of_log
from groundstation.replay.guard_rerun import replay_guard
from groundstation.replay.variation import Variation
from groundstation.simulation.fault_injection import FaultInjectedFlight
from models.arrays import Array, Vector3
from models.errors import InputError
from onboard.log.format import Step
from onboard.log.reader import FlightLog
from onboard.step.records import FollowStep

TOLERANCE = 1e-9
CHANNELS = ("roll", "pitch", "yaw_rate", "thrust")


@dataclass(frozen=True)
class Difference:
    tick: int
    t: float  # from the log's start
    phase: str
    position: Vector3 | None
    logged: dict[str, float]
    replayed: dict[str, float]


@dataclass(frozen=True, eq=False)
class Replay:
    steps: list[Step]  # as replayed
    table: FlightData  # of those steps
    start: float
    logged: Array  # (n, 4), in the order of `CHANNELS`
    replayed: Array
    flown: Sequence[Step] = ()  # as logged, unless the flight was imported

    @cached_property
    def differences(self) -> Array:
        """A command that is not finite differs from any other by a large number."""
        largest = np.abs(self.replayed - self.logged)
        for tick, old in enumerate(self.flown):
            in_follows = abs(_commands(old.follows) - _commands(self.steps[tick].follows))
            largest[tick] = np.maximum(largest[tick], in_follows.max(axis=0, initial=0.0))
        return np.nan_to_num(largest, nan=1e9, posinf=1e9)

    @property
    def first_difference(self) -> Difference | None:
        ticks = np.flatnonzero((self.differences > TOLERANCE).any(axis=1))
        if not len(ticks):
            return None
        tick = int(ticks[0])
        output, rows = self.steps[tick].output, (self.logged[tick], self.replayed[tick])
        if self.flown:  # a follow step before the plan may be the first
            old, new = _commands(self.flown[tick].in_order), _commands(self.steps[tick].in_order)
            first = int((~(abs(old - new) <= TOLERANCE)).any(axis=1).argmax())
            rows = old[first], new[first]
        logged, replayed = (
            dict(zip(CHANNELS, np.nan_to_num(row).tolist(), strict=True)) for row in rows
        )
        place = output.position if np.isfinite(output.position or np.nan).all() else None
        return Difference(tick, output.t - self.start, output.phase, place, logged, replayed)


def replay_log(log: FlightLog, variation: Variation) -> Replay:
    track = track_of_log(log)
    if log.imported:
        # These need scipy.interpolate, which takes longer to import than a flight takes to replay.
        from groundstation.replay.imported import never_airborne
        from groundstation.replay.shadow import shadow

        steps = shadow(track, variation)
        if not steps:
            raise never_airborne(track)
        table, replayed = FlightData.of_steps(steps, track, variation.config), _commands(steps)
        # An import has no yaw rate, so that channel cannot differ.
        logged = np.insert(table.command, 2, replayed[:, 2], axis=1)
        return Replay(steps, table, float(track.t[0]), logged, replayed)
    flown = log.unbroken_steps
    if not flown:
        raise InputError(f"{log.path}: it holds no step to replay; give the log of a flight")
    if log.of_guard:
        steps = replay_guard(log, variation.config)
        table = FlightData.of_steps(steps, track, variation.config)
        return Replay(steps, table, flown[0].input.t, _commands(flown), _commands(steps), flown)
    if variation.config.mpc.rate_hz != log.config.mpc.rate_hz:
        raise InputError(
            f"{log.path}: its inputs came at {log.config.mpc.rate_hz:g} Hz, so a replay cannot "
            "change mpc.rate_hz; `dgpmpc whatif` can"
        )
    flight, steps = FaultInjectedFlight(variation.applied_to(log.setup)), []
    for step in flown:
        follows = tuple(FollowStep(each.input, flight.step(each.input)) for each in step.follows)
        began = time.perf_counter()
        output = flight.step(step.input)
        seconds = time.perf_counter() - began
        steps.append(structs.replace(step, output=output, step_seconds=seconds, follows=follows))
    table = FlightData.of_steps(steps, track, variation.config)
    start = flown[0].input.t
    return Replay(steps, table, start, _commands(flown), _commands(steps), flown)


def _commands(steps: Sequence[Step | FollowStep]) -> Array:
    return np.reshape([structs.astuple(step.output.command) for step in steps], (-1, len(CHANNELS)))
