"""A flight's quantities picked from its files, and joined by time."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TypeVar

import numpy as np

from firmware_bridge.compressed_quaternion import decompress_quaternions
from groundstation.flights.track import FULL_RATE_PERIOD
from groundstation.importers.known_layouts import OTHER_CONTROLLERS, PID_COMMAND
from groundstation.importers.mapping import (
    METRES_PER,
    RADIANS_PER,
    Attitude,
    Layout,
    Position,
    RollPitch,
    Signal,
    Thrust,
    TiltCommand,
    thrust_shares_per,
)
from groundstation.importers.rates import (
    SLOWEST_PERIOD,
    between_samples,
    steps_show_in,
    without_repeats,
)
from groundstation.importers.recording import ROTATION_VECTOR, Recording, Units
from groundstation.importers.series import Series
from groundstation.importers.sources import SourceFile
from models.errors import InputError
from models.vehicle import Airframe

S = TypeVar("S", bound=Signal)

MIN_SAMPLES = 5


def join_sources(
    sources: Sequence[SourceFile], airframe: Airframe, warnings: list[str]
) -> Recording:
    name = ", ".join(str(source.path) for source in sources)
    layout = sources[0].layout
    columns = _merged_columns(sources, name)
    position, attitude = _pick(layout.position, columns), _pick(layout.attitude, columns)
    command, thrust = _pick(layout.command, columns), _pick(layout.thrust, columns)
    if not (position and attitude and thrust) or (layout.mapped and layout.command and not command):
        raise InputError(f"{name}: {_describe_missing(layout, columns)}")
    other_controller = _other_controller(command, thrust, columns)
    if command and not _alive(command, columns):
        command = None
    used = [signal for signal in (position, attitude, command, thrust) if signal]
    needed = [column for signal in used for column in signal.columns]
    _require_one_flight({column: columns[column] for column in needed}, name)
    if thrust.motors:
        warnings.append(
            f"the thrust is that of the motors ({thrust.motors[0]}...), whose scale can differ "
            "from a command's"
        )

    start = columns[position.columns[0]].t[0]
    columns = {key: Series((s.t - start).round(6), s.values) for key, s in columns.items()}
    positions = _updates(_lengths(position, columns), position, warnings)
    attitudes = _updates(_attitudes(attitude, columns, name), attitude, warnings)
    _require_one_flight({position.columns[0]: positions, attitude.columns[0]: attitudes}, name)
    t, thrusts = positions.t, _shares(thrust, columns, airframe)
    tilts = (
        _angles(command, columns) if command else Series(thrusts.t, 0 * thrusts.values[:, [0, 0]])
    )
    reference, onboard = _pick(layout.reference, columns), _pick(layout.onboard_attitude, columns)
    flight = Recording(
        name=name,
        units=Units(position.unit, attitude.unit, command.unit if command else "rad", thrust.unit),
        t=t,
        position=positions.values,
        attitude=attitudes.angles_at(t),
        commands=_joined(tilts, thrusts),
        incomplete=np.any([s.lacks(t) for s in (attitudes, *map(columns.__getitem__, needed))], 0),
        reference=_lengths(reference, columns) if reference else None,
        onboard_attitude=without_repeats(_angles(onboard, columns)) if onboard else None,
        period=max(positions.period, attitudes.period),
        one_file=command is not None
        and any({attitude.columns[0], command.columns[0]} <= set(s.columns) for s in sources),
        other_controller=other_controller,
        from_motors=bool(thrust.motors),
        order=ROTATION_VECTOR if attitude.rotation_vector else attitude.order,
    ).in_frame(layout.frame)
    held = command.held if command else False
    if held is None and _came_in_steps(flight, without_repeats(tilts)):
        held = True
    if held:
        return flight
    rows = tilts.period
    if not all(source.raw for source in sources):
        thrusts = _updates(thrusts, thrust, warnings)
        tilts = _updates(tilts, command, warnings) if command else tilts
    return replace(
        flight,
        commands=_joined(between_samples(tilts), between_samples(thrusts)),
        period=max(flight.period, tilts.period, thrusts.period),
        maybe_held=held is None and tilts.period > 1.5 * max(rows, flight.period, 0.02),
    )


def _came_in_steps(flight: Recording, tilts: Series) -> bool:
    """Commands too slow to be a log of faster ones are a pilot's, or another computer's."""
    return tilts.period > SLOWEST_PERIOD or (
        tilts.period > FULL_RATE_PERIOD
        and steps_show_in(Series(flight.t, flight.angles[:, :2]), tilts)
    )


def _updates(logged: Series, signal: Signal, warnings: list[str]) -> Series:
    updates = without_repeats(logged)
    if updates.period > SLOWEST_PERIOD and isinstance(signal, Thrust):
        return logged  # set in steps, as by a pilot
    if updates is not logged:
        warnings.append(
            f"repeated rows: values of {1 / updates.period:.0f} Hz stand in rows of "
            f"{1 / logged.period:.0f} Hz; the repeats are dropped"
        )
    return updates


def _joined(tilts: Series, thrusts: Series) -> Series:
    t = np.union1d(tilts.t, thrusts.t)
    return Series(t, np.hstack([tilts.held_at(t), thrusts.held_at(t)]))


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
    """The first that is logged and alive, or else the first that is logged and not zero."""
    logged = [s for s in signals if all(column in columns for column in s.columns)]
    alive = [s for s in logged if _alive(s, columns)]
    set_once = [s for s in logged if any(columns[column].values.any() for column in s.columns)]
    return next(iter(alive or set_once or logged), None)


def _alive(signal: Signal, columns: dict[str, Series]) -> bool:
    """An idle controller's variables stand still. Under Lee's, `stabilizer.thrust` is a torque."""
    values = [columns[column].values for column in signal.columns]
    if isinstance(signal, Thrust) and (values[0] < 0).sum() > len(values[0]) / 4:
        return False
    return any((column != column[:1]).any() for column in values)


def _other_controller(
    command: TiltCommand | None, thrust: Thrust, columns: dict[str, Series]
) -> str | None:
    if command is None:
        return "no attitude commands are logged"
    if not any(columns[column].values.any() for column in command.columns):
        return "all-zero attitude commands"
    for signal in (command, thrust):
        if signal.columns[0].startswith(OTHER_CONTROLLERS) and _alive(signal, columns):
            return f"{signal.columns[0]} is in use"
    if (
        command != PID_COMMAND
        and _pick([PID_COMMAND], columns)
        and not _alive(PID_COMMAND, columns)
    ):
        return f"{PID_COMMAND.columns[0]} stands still"
    return None


def _describe_missing(layout: Layout, columns: dict[str, Series]) -> str:
    quantities, variables = [], []
    for quantity, signals in layout.required.items():
        if not _pick(signals, columns):
            nearest = max(signals, key=lambda s: sum(column in columns for column in s.columns))
            absent = [column for column in nearest.columns if column not in columns]
            partly = len(absent) < len(nearest.columns)
            quantities.append(f"part of the {quantity}" if partly else f"the {quantity}")
            variables += absent
    cure = "check the columns" if layout.mapped else "also log"
    return (
        f"lacks {', '.join(quantities)}; "
        f"{cure} {', '.join(variables)}, or give the file that holds them as well"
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


def _stacked(signal: Signal, columns: dict[str, Series]) -> Series:
    t = columns[signal.columns[0]].t
    return Series(t, np.hstack([columns[column].held_at(t) for column in signal.columns]))


def _angles(signal: Attitude | RollPitch, columns: dict[str, Series]) -> Series:
    angles = _stacked(signal, columns)
    axes = signal.order.lower() if isinstance(signal, Attitude) else "xy"
    signs = [-1.0 if axis == "y" and signal.pitch_negated else 1.0 for axis in axes]
    return Series(angles.t, angles.values * signs * RADIANS_PER[signal.unit])


def _shares(signal: Thrust, columns: dict[str, Series], airframe: Airframe) -> Series:
    """Rotor speeds give thrust but for a factor, which the physics check finds."""
    logged = _stacked(signal, columns)
    each = logged.values
    shares = each**2 if signal.unit == "rpm" else each * thrust_shares_per(airframe)[signal.unit]
    combined = np.sum if signal.unit == "newton" else np.mean
    return Series(logged.t, combined(shares, axis=1, keepdims=True))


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
