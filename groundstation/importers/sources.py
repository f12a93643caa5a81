"""Recognising a log by its content, and reading its columns as series in time."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from groundstation.importers.mapping import SECONDS_PER, Layout
from groundstation.importers.series import Series
from groundstation.importers.usd import MAGIC, UsdLog
from models.arrays import Array
from models.errors import InputError
from models.files import read_bytes
from models.output_file import MCAP_MAGIC
from onboard.missions.trajectory_file import POLYNOMIAL_COLUMNS, WAYPOINT_COLUMNS
from onboard.text.decoding import quoted, read_head
from onboard.text.table import TextTable, column_key, find_table

MAX_LOG_BYTES = 1_000_000_000  # four hours of NanoBench's 52 columns at 100 Hz
MAX_SPAN = 24 * 3600.0
CLOCK_RESTART = 0.5  # a longer step back is no reordering of packets
POSSIBLE_PERIODS = (2e-4, 2.6)  # the firmware's slowest log block takes 2.54 s
USUAL_PERIODS = (9e-4, 0.25)
_ABSURD = 1e10
_VICON_COLUMNS = ("Frame", "Sub Frame")
_OLD_USD_LAYOUT = re.compile(rb"(?s).tick\(I\),")


class UnknownFormatError(InputError):
    """The file is no log of any known layout."""


@dataclass(frozen=True)
class SourceFile:
    path: Path
    layout: Layout
    columns: dict[str, Series]  # by the layout's names


def read_source(path: Path, layouts: Sequence[Layout], warnings: list[str]) -> SourceFile:
    """The columns of the layout that fits the file best."""
    head = read_head(path, MAX_LOG_BYTES)
    if head.startswith(MAGIC):
        return _usd_source(path, layouts, warnings)
    if head.startswith(MCAP_MAGIC):
        raise InputError(f"{path}: already an MCAP log; give it to train or replay as it is")
    if _OLD_USD_LAYOUT.match(head):
        raise InputError(
            f"{path}: a uSD log in the layout from before version 1; convert it to CSV with the "
            "decoder of its own firmware, and import that with --mapping"
        )
    known = [name for layout in layouts for name in (layout.time.column, *layout.columns)]
    known += (*_VICON_COLUMNS, *POLYNOMIAL_COLUMNS, *WAYPOINT_COLUMNS)
    table = find_table(path, known, MAX_LOG_BYTES)
    if table is None or not any(map(table.has, _best_layout(layouts, table.names).columns)):
        raise UnknownFormatError(f"{path}: {_describe_unknown(table, layouts)}")
    return _csv_source(table, _best_layout(layouts, table.names), warnings)


def _describe_unknown(table: TextTable | None, layouts: Sequence[Layout]) -> str:
    if table and table.has(*_VICON_COLUMNS):
        held = "poses" if table.has("RX") else "marker positions, but no attitude"
        return (
            f"a Vicon export: it holds {held} and no commands; log stateEstimate.x, y, z, roll, "
            "pitch, yaw and controller.roll, pitch, cmd_thrust on the vehicle, and import that"
        )
    if table and table.keys[0] in ("duration", "id"):
        return "a planned trajectory, not a flight: it holds no measurements; use it as a --mission"
    if len(layouts) == 1:
        names = ", ".join(map(quoted, layouts[0].columns))
        return f"no row names the mapping's columns ({names}); correct the mapping"
    return (
        "not a flight log of a known format: no uSD log, and no row names the columns of NanoBench "
        "or the position, attitude or commands of a cfclient log; for any other CSV, name its "
        "columns with --mapping"
    )


def _best_layout(layouts: Sequence[Layout], names: Sequence[str]) -> Layout:
    keys = set(map(column_key, names))
    return max(layouts, key=lambda layout: len(keys.intersection(map(column_key, layout.columns))))


def _usd_source(path: Path, layouts: Sequence[Layout], warnings: list[str]) -> SourceFile:
    log = UsdLog(path, read_bytes(path, MAX_LOG_BYTES))
    if log.cut:
        warnings.append(
            f"{path.name} is cut short: read as far as it goes, and it has no CRC to check"
        )
    if not log.variables:
        raise InputError(f"{path}: the uSD log holds no records; start logging with usd.logging")
    layout = _best_layout(layouts, log.variables)
    logged = {column_key(name): name for name in log.variables}
    columns = {}
    for name in layout.columns:
        if column_key(name) in logged:
            t, values = log.read(logged[column_key(name)])
            rows = _rows_in_order(t, path, warnings)
            columns[name] = _series(t[rows], values[rows])
    return SourceFile(path, layout, columns)


def _csv_source(table: TextTable, layout: Layout, warnings: list[str]) -> SourceFile:
    path, clock = table.path, layout.time
    if not table.has(clock.column):
        raise InputError(
            f"{path}, line {table.header_line}: the column of times, {quoted(clock.column)}, is "
            "missing; add it, or name the file's columns with --mapping"
        )
    names = [name for name in layout.columns if table.has(name)]
    content = table.read([clock.column, *names])
    if content.cut:
        warnings.append(f"{path.name} is cut short: its last row is left out")
    if len(content.lines) < 2:
        raise InputError(f"{path}: holds a header but no flight; check that logging was started")
    if len(unread := np.argwhere(~np.isfinite(content.values))):
        warnings.append(
            f"cells without a finite number are left out: {len(unread)} in {path.name}, "
            f"from line {content.lines[unread[0, 0]]}"
        )
    values = content.values[np.abs(content.values[:, 0]) < 1e20]
    times = np.unique(values[:, 0])
    if len(times) < max(len(values) // 10, 2):
        raise InputError(
            f"{path}: {len(content.lines)} rows hold only {len(times)} different "
            "times, too few for a flight; if a spreadsheet rounded them, use the original file"
        )
    unit = _time_unit(float(np.median(np.diff(times))), clock.unit)
    if unit != clock.unit:
        warnings.append(
            f"units: the times of {path.name} are in {unit}, not {clock.unit}; corrected"
        )
    t = values[:, 0] * SECONDS_PER[unit]
    rows = _rows_in_order(t, path, warnings)
    columns = {name: _series(t[rows], values[rows, i]) for i, name in enumerate(names, 1)}
    return SourceFile(path, layout, columns)


def _time_unit(step: float, stated: str) -> str:
    """The stated unit, unless no log has such a `step` between rows and another unit fits."""
    for unit, (shortest, longest) in (
        (stated, POSSIBLE_PERIODS),
        *((unit, USUAL_PERIODS) for unit in SECONDS_PER),
    ):
        if shortest <= step * SECONDS_PER[unit] <= longest:
            return unit
    return stated


def _series(t: Array, values: Array) -> Series:
    """The finite values, one for each time."""
    present = np.abs(values) < _ABSURD
    times, first = np.unique(t[present].round(6), return_index=True)
    return Series(times, values[present][first, None])


def _rows_in_order(t: Array, path: Path, warnings: list[str]) -> np.ndarray:
    """The rows of the longest run of the clock, without stray times."""
    rows = np.arange(len(t))
    if len(t) > 1 and np.median(np.diff(t)) < 0:
        rows = rows[::-1]
    windows = np.lib.stride_tricks.sliding_window_view(np.pad(t[rows], 2, mode="edge"), 5)
    rows = rows[np.abs(t[rows] - np.median(windows, axis=1)) < CLOCK_RESTART]
    rows = max(np.split(rows, np.flatnonzero(np.diff(t[rows]) < -CLOCK_RESTART) + 1), key=len)
    if len(rows) < len(t):
        warnings.append(
            f"the clock of {path.name} jumps back: {len(t) - len(rows)} of {len(t)} samples are "
            "left out, and its longest run is kept"
        )
    if np.ptp(t[rows]) > MAX_SPAN:
        raise InputError(
            f"{path}: its times span more than the limit of {MAX_SPAN / 3600:g} hours; split it"
        )
    return rows
