"""A flight's quantities picked from its files and joined by time, in the units that they claim."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy.spatial.transform import Rotation

from firmware_bridge.compressed_quaternion import decompress_quaternions
from groundstation.importers.mapping import (
    METRES_PER,
    RADIANS_PER,
    Attitude,
    Layout,
    Position,
    RollPitch,
    Signal,
    thrust_shares_per,
)
from groundstation.importers.series import Series, mean_of, rate_of, widened
from groundstation.importers.sources import SourceFile
from models.arrays import Array, Mask
from models.errors import InputError
from models.vehicle import Airframe

S = TypeVar("S", bound=Signal)

MIN_SAMPLES = 5
SLOWEST_PERIOD = 0.125  # the controller steps at 10 Hz
FILTER_REACH = 0.06


@dataclass(frozen=True)
class Units:
    length: str
    attitude: str
    command: str
    thrust: str


@dataclass(frozen=True, eq=False)
class Recording:
    name: str  # of the files, for messages
    units: Units  # as the format or the mapping states them
    t: Array  # (N,) from zero
    position: Array  # (N, 3)
    attitude: Array  # (N, 3) roll, pitch and yaw, or (N, 4) a quaternion
    commands: Series  # roll, pitch, thrust
    incomplete: Mask  # (N,) some quantity has a gap here
    reference: Series | None
    onboard_attitude: Series | None

    @cached_property
    def command(self) -> Array:
        return self.commands.held_at(self.t)

    @cached_property
    def rotation(self) -> Rotation:
        if self.attitude.shape[1] == 4:
            return Rotation.from_quat(self.attitude)
        return Rotation.from_euler("xyz", self.attitude)

    @cached_property
    def thrust_axis(self) -> Array:
        return self.rotation.apply([0.0, 0.0, 1.0])

    @cached_property
    def angles(self) -> Array:
        """Roll, pitch and yaw, even of a tumble through the Euler angles' singularity."""
        matrix = self.rotation.as_matrix()
        roll = np.arctan2(matrix[:, 2, 1], matrix[:, 2, 2])
        pitch = -np.arcsin(np.clip(matrix[:, 2, 0], -1.0, 1.0))
        return np.column_stack([roll, pitch, np.arctan2(matrix[:, 1, 0], matrix[:, 0, 0])])

    @cached_property
    def velocity(self) -> Array:
        return rate_of(self.t, mean_of(self.t, self.position, FILTER_REACH), FILTER_REACH)

    @cached_property
    def acceleration(self) -> Array:
        return rate_of(self.t, self.velocity, FILTER_REACH)

    @cached_property
    def differentiable(self) -> Mask:
        """Far enough from gaps and ends for `acceleration` to hold."""
        edges = self.incomplete.copy()
        edges[[0, -1]] = True
        return ~widened(self.t, edges, 4 * FILTER_REACH, 4 * FILTER_REACH)

    def filtered(self, values: Array) -> Array:
        """`values` through the same filter as `acceleration`, to be compared with it."""
        for _ in range(3):
            values = mean_of(self.t, values, FILTER_REACH)
        return values


def join_sources(sources: Sequence[SourceFile], airframe: Airframe) -> Recording:
    name = ", ".join(str(source.path) for source in sources)
    layout = sources[0].layout
    columns = _merged_columns(sources, name)
    position, attitude = _pick(layout.position, columns), _pick(layout.attitude, columns)
    command, thrust = _pick(layout.command, columns), _pick(layout.thrust, columns)
    if not (position and attitude and command and thrust):
        raise InputError(f"{name}: {_describe_missing(layout, columns)}")
    needed = [column for s in (position, attitude, command, thrust) for column in s.columns]
    _require_one_flight({column: columns[column] for column in needed}, name)

    start = columns[position.columns[0]].t[0]
    columns = {key: Series((s.t - start).round(6), s.values) for key, s in columns.items()}
    positions, attitudes = _lengths(position, columns), _attitudes(attitude, columns, name)
    t = positions.t
    tilts, thrusts = _angles(command, columns), columns[thrust.column]
    command_t = np.union1d(tilts.t, thrusts.t)
    shares = thrusts.held_at(command_t) * thrust_shares_per(airframe)[thrust.unit]
    reference, onboard = _pick(layout.reference, columns), _pick(layout.onboard_attitude, columns)
    return Recording(
        name=name,
        units=Units(position.unit, attitude.unit, command.unit, thrust.unit),
        t=t,
        position=positions.values,
        attitude=attitudes.angles_at(t),
        commands=Series(command_t, np.hstack([tilts.held_at(command_t), shares])),
        incomplete=np.any([s.lacks(t) for s in (attitudes, *map(columns.__getitem__, needed))], 0),
        reference=_lengths(reference, columns) if reference else None,
        onboard_attitude=_angles(onboard, columns) if onboard else None,
    )


def _merged_columns(sources: Sequence[SourceFile], name: str) -> dict[str, Series]:
    """Each column from the file that has most of it."""
    layout = sources[0].layout
    whole = [
        source
        for source in sources
        if all(_pick(signals, source.columns) for signals in source.layout.required.values())
    ]
    if len(whole) > 1 or any(source.layout != layout for source in sources):
        raise InputError(
            f"{name}: these are separate flights, not blocks of one; import each alone"
        )
    pairs = [pair for source in sources for pair in source.columns.items()]
    pairs.sort(key=lambda pair: len(pair[1].t))
    if max((len(series.t) for _, series in pairs), default=MIN_SAMPLES) < MIN_SAMPLES:
        raise InputError(f"{name}: holds fewer than {MIN_SAMPLES} samples; give a whole flight")
    return {column: series for column, series in pairs if len(series.t) >= MIN_SAMPLES}


def _pick(signals: Sequence[S], columns: dict[str, Series]) -> S | None:
    """The first that is logged and alive: an idle controller's variables stay at zero."""
    logged = [s for s in signals if all(column in columns for column in s.columns)]
    alive = [s for s in logged if any(columns[column].values.any() for column in s.columns)]
    return next(iter(alive or logged), None)


def _describe_missing(layout: Layout, columns: dict[str, Series]) -> str:
    quantities, variables = [], []
    for quantity, signals in layout.required.items():
        if not _pick(signals, columns):
            nearest = max(signals, key=lambda s: sum(column in columns for column in s.columns))
            absent = [column for column in nearest.columns if column not in columns]
            partly = len(absent) < len(nearest.columns)
            quantities.append(f"part of the {quantity}" if partly else f"the {quantity}")
            variables += absent
    return (
        f"lacks {', '.join(quantities)}; "
        f"also log {', '.join(variables)}, or give the file that holds them as well"
    )


def _require_one_flight(columns: dict[str, Series], name: str) -> None:
    for column, series in columns.items():
        if series.period > SLOWEST_PERIOD:
            raise InputError(
                f"{name}: {column} comes every {series.period:.3g} s, too seldom to learn from; "
                "log at 10 Hz or more, and best at 100 Hz"
            )
    first_to_end = min(columns, key=lambda column: columns[column].t[-1])
    last_to_start = max(columns, key=lambda column: columns[column].t[0])
    if columns[first_to_end].t[-1] <= columns[last_to_start].t[0]:
        raise InputError(
            f"{name}: the blocks do not overlap in time: {first_to_end} ends before "
            f"{last_to_start} begins; give the files of one flight, logged on one clock"
        )


def _lengths(signal: Position, columns: dict[str, Series]) -> Series:
    t = columns[signal.columns[0]].t
    values = np.hstack([columns[column].at(t) for column in signal.columns])
    return Series(t, values * METRES_PER[signal.unit])


def _stacked(signal: Attitude | RollPitch, columns: dict[str, Series]) -> Series:
    t = columns[signal.columns[0]].t
    return Series(t, np.hstack([columns[column].held_at(t) for column in signal.columns]))


def _angles(signal: Attitude | RollPitch, columns: dict[str, Series]) -> Series:
    angles = _stacked(signal, columns)
    signs = np.array([1.0, -1.0 if signal.pitch_negated else 1.0, 1.0])[: len(signal.columns)]
    return Series(angles.t, angles.values * signs * RADIANS_PER[signal.unit])


def _attitudes(signal: Attitude, columns: dict[str, Series], name: str) -> Series:
    if len(signal.columns) == 3:
        return _angles(signal, columns)
    logged = _stacked(signal, columns)
    quaternions = logged.values
    if len(signal.columns) == 1:
        quaternions = decompress_quaternions(quaternions[:, 0].astype(np.int64))
    unit = np.abs(np.linalg.norm(quaternions, axis=1) - 1) < 0.1
    if unit.sum() < MIN_SAMPLES:
        raise InputError(
            f"{name}: lacks the measured attitude: {', '.join(signal.columns)} hold no unit "
            "quaternions; log stateEstimate.roll, stateEstimate.pitch and stateEstimate.yaw"
        )
    return Series(logged.t[unit], quaternions[unit])
