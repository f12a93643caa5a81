"""A flight as arrays, one row a control step: for scoring, plotting, export and users' scripts."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any

import numpy as np

from groundstation.flights.track import Track
from groundstation.flights.track_io import NOWHERE
from models.arrays import Array, Vector3
from models.map_fit import MapFit, MapSamples, map_fit
from models.model import Model
from models.signals import interpolate, rms
from onboard.calibration.estimate import VehicleEstimate
from onboard.config import Config
from onboard.control.diagnostics import Diagnostics
from onboard.log.format import Step
from onboard.step.records import Event

MAX_POSE_DISTANCE_S = 0.05
RESIDUAL_COLUMNS = ("residual", "long_mean", "long_std", "short_mean", "short_std")


@dataclass(frozen=True, eq=False, repr=False)
class FlightData:
    """NaN marks what a step lacks. `mission` is the same table, cut to the mission."""

    outcome: str  # as in the log, or "unfinished", or "imported"
    config: Config
    track: Track  # every pose and command, which is what training reads
    events: list[Event]
    t: Array  # (n,) on the log's clock
    phase: list[str]
    mission_time: Array
    reference: Array  # (n, 3), like all down to `short_std`
    position: Array  # true if simulated, else measured; estimated where there was no pose
    velocity: Array  # true if simulated, else estimated
    command: Array  # roll, pitch and thrust, as sent in the logged flight
    residual: Array  # as measured; the next four were predicted of it beforehand
    long_mean: Array
    long_std: Array
    short_mean: Array
    short_std: Array
    thrust_scale: Array
    estimates: list[VehicleEstimate | None]
    status: list[str]  # of the QP
    cost: Array
    step_seconds: Array
    model: Model | None = None  # that made the predictions

    @classmethod
    def of_steps(
        cls,
        steps: Sequence[Step],
        track: Track,
        config: Config,
        outcome: str | None = None,
        model: Model | None = None,
    ) -> "FlightData":
        outputs = [step.output for step in steps]
        reports = [output.diagnostics or Diagnostics() for output in outputs]
        t = np.array([output.t for output in outputs])
        return cls(
            outcome=outcome or (outputs[-1].outcome if outputs else None) or "unfinished",
            config=config,
            track=track,
            events=[event for output in outputs for event in output.events],
            t=t,
            phase=[output.phase for output in outputs],
            mission_time=np.array([output.mission_time for output in outputs], dtype=float),
            reference=_rows(output.reference for output in outputs),
            position=_positions(steps, t, track),
            velocity=_rows((step.truth or step.output).velocity for step in steps),
            command=_held_commands(track, t),
            **{
                name: _rows(report.residual and getattr(report, name) for report in reports)
                for name in RESIDUAL_COLUMNS
            },
            thrust_scale=np.array([report.thrust_scale or np.nan for report in reports]),
            estimates=[output.estimate for output in outputs],
            status=[report.status for report in reports],
            cost=np.array([r.cost if r.status == "solved" else np.nan for r in reports]),
            step_seconds=np.array([step.step_seconds for step in steps]),
            model=model,
        )

    @classmethod
    def of_import(cls, track: Track, config: Config) -> "FlightData":
        """An import has no steps, so a row is a pose. Its sound flight counts as the mission."""
        t = track.t
        unknown, no_vectors = np.full(len(t), np.nan), np.full((len(t), 3), np.nan)
        return cls(
            outcome="imported",
            config=config,
            track=track,
            events=[],
            t=t,
            phase=["mission" if usable else "" for usable in track.usable],
            mission_time=np.where(track.usable, t - t[track.usable].min(initial=np.inf), np.nan),
            reference=no_vectors if track.reference is None else track.reference,
            position=track.position,
            velocity=np.gradient(track.position, t, axis=0) if len(t) > 1 else no_vectors,
            command=_held_commands(track, t),
            **dict.fromkeys(RESIDUAL_COLUMNS, no_vectors),
            thrust_scale=unknown,
            estimates=[None] * len(t),
            status=["not_run"] * len(t),
            cost=unknown,
            step_seconds=unknown,
            model=None,
        )

    @property
    def imported(self) -> bool:
        return self.outcome == "imported"

    @cached_property
    def mission(self) -> "FlightData":
        rows = np.flatnonzero(np.isfinite(self.mission_time))
        columns = {field.name: getattr(self, field.name) for field in fields(self)}
        lists: dict[str, Any] = {
            name: [columns[name][row] for row in rows] for name in ("phase", "estimates", "status")
        }
        return replace(
            self,
            **lists,
            **{name: rows_of[rows] for name, rows_of in columns.items() if _is_array(rows_of)},
        )

    @property
    def error(self) -> Array:
        return self.position - self.reference

    @property
    def rmse_m(self) -> float | None:
        """The RMS distance from the reference during the mission; None without one."""
        return rms_of_known(self.mission.error)

    @cached_property
    def map_fit(self) -> MapFit:
        flown = self.mission
        columns = flown.position, flown.velocity, flown.residual, flown.long_mean, flown.long_std**2
        return map_fit(self.model, MapSamples(*columns))

    def __repr__(self) -> str:
        error = "" if self.rmse_m is None else f", {100 * self.rmse_m:.2f} cm RMS"
        return f"<FlightData {self.track.name!r}: {self.outcome}, {len(self.t)} rows{error}>"


def rms_of_known(rows: Array) -> float | None:
    """`rms` of the rows that hold no NaN; None if there is none."""
    known = rows[(np.abs(rows) < 1e100).all(axis=1)]
    return rms(known) if len(known) else None


def _is_array(value: object) -> bool:
    return isinstance(value, np.ndarray)


def _rows(vectors: Iterable[Vector3 | None]) -> Array:
    rows = np.array([vector or NOWHERE for vector in vectors]).reshape(-1, 3)
    rows[~(np.abs(rows) < 1e9)] = np.nan
    return rows


def _held_commands(track: Track, t: Array) -> Array:
    if not len(track.command):
        return np.full((len(t), 3), np.nan)
    return track.command[np.maximum(np.searchsorted(track.command_t, t, side="right") - 1, 0)]


def _positions(steps: Sequence[Step], t: Array, track: Track) -> Array:
    if all(step.truth for step in steps):
        return _rows(step.truth.position for step in steps if step.truth)
    position = _rows(step.output.position for step in steps)
    if len(track.t) > 1:
        after = np.clip(np.searchsorted(track.t, t), 1, len(track.t) - 1)
        distance = np.maximum(abs(track.t[after] - t), abs(t - track.t[after - 1]))
        seen = distance < MAX_POSE_DISTANCE_S
        position[seen] = interpolate(t[seen], track.t, track.position)
    return position
