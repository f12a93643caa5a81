"""Logged inputs through the flight code again, and where its commands part from the logged ones."""

import time
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from msgspec import structs

from groundstation.flights.flight_data import FlightData
from groundstation.flights.track_io import track_of_log
from groundstation.replay.variation import Variation
from groundstation.simulation.fault_injection import FaultInjectedFlight
from models.arrays import Array, Vector3
from models.errors import InputError
from onboard.log.format import Step
from onboard.log.reader import FlightLog
from onboard.records import FollowStep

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
    in_follows: Array | float = 0.0  # the largest differences in the follow steps before each

    @property
    def differences(self) -> Array:
        """A command that is not finite differs from any other by a large number."""
        largest = np.maximum(np.abs(self.replayed - self.logged), self.in_follows)
        return np.nan_to_num(largest, nan=1e9, posinf=1e9)

    @property
    def first_difference(self) -> Difference | None:
        ticks = np.flatnonzero((self.differences > TOLERANCE).any(axis=1))
        if not len(ticks):
            return None
        tick = int(ticks[0])
        output = self.steps[tick].output
        logged, replayed = (
            dict(zip(CHANNELS, np.nan_to_num(rows[tick]).tolist(), strict=True))
            for rows in (self.logged, self.replayed)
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
    in_follows = [
        abs(_commands(old.follows) - _commands(new.follows)).max(axis=0, initial=0.0)
        for old, new in zip(flown, steps, strict=True)
    ]
    start = flown[0].input.t
    return Replay(steps, table, start, _commands(flown), _commands(steps), np.array(in_follows))


def _commands(steps: Sequence[Step | FollowStep]) -> Array:
    return np.reshape([structs.astuple(step.output.command) for step in steps], (-1, len(CHANNELS)))
