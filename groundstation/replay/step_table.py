"""A flight's steps as arrays, for scoring, plotting and export. NaN marks what a step lacks."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from groundstation.replay.track import Track
from groundstation.replay.track_io import NOWHERE
from models.arrays import Array, Vector3
from models.signals import interpolate, rms
from onboard.control.diagnostics import Diagnostics
from onboard.flight.records import Event
from onboard.log.format import Step

MAX_POSE_DISTANCE_S = 0.05


@dataclass(frozen=True, eq=False)
class StepTable:
    t: Array  # (n,) on the log's clock
    phase: list[str]
    mission_time: Array
    reference: Array  # (n, 3), like all down to `short_std`
    position: Array  # true if simulated, else measured; estimated where there was no pose
    command: Array  # roll, pitch and thrust, as sent in the logged flight
    residual: Array
    long_mean: Array
    long_std: Array
    short_mean: Array
    short_std: Array
    thrust_scale: Array
    status: list[str]
    step_seconds: Array
    events: list[Event]

    @classmethod
    def of(cls, steps: Sequence[Step], track: Track) -> "StepTable":
        outputs = [step.output for step in steps]
        reports = [output.diagnostics or Diagnostics() for output in outputs]
        t = np.array([output.t for output in outputs])
        held = np.maximum(np.searchsorted(track.command_t, t, side="right") - 1, 0)
        return cls(
            t=t,
            phase=[output.phase for output in outputs],
            mission_time=np.array([output.mission_time for output in outputs], dtype=float),
            reference=_rows(output.reference for output in outputs),
            position=_positions(steps, t, track),
            command=track.command[held],
            **{
                name: _rows(report.residual and getattr(report, name) for report in reports)
                for name in ("residual", "long_mean", "long_std", "short_mean", "short_std")
            },
            thrust_scale=np.array([report.thrust_scale or np.nan for report in reports]),
            status=[report.status for report in reports],
            step_seconds=np.array([step.step_seconds for step in steps]),
            events=[event for output in outputs for event in output.events],
        )

    @property
    def error(self) -> Array:
        return self.position - self.reference

    @property
    def mission_error(self) -> Array:
        return self.error[np.isfinite(self.mission_time)]


def rms_of_known(rows: Array) -> float | None:
    """`rms` of the rows that hold no NaN; None if there is none."""
    known = rows[(np.abs(rows) < 1e100).all(axis=1)]
    return rms(known) if len(known) else None


def _rows(vectors: Iterable[Vector3 | None]) -> Array:
    rows = np.array([vector or NOWHERE for vector in vectors]).reshape(-1, 3)
    rows[~(np.abs(rows) < 1e9)] = np.nan
    return rows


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
