"""Recognising a log by its content, and reading its columns as series in time."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from groundstation.importers import bags, unknown_files
from groundstation.importers.dates import seconds_of_dates
from groundstation.importers.mapping import SECONDS_PER, Layout
from groundstation.importers.series import Series
from groundstation.importers.usd import MAGIC, UsdLog
from models.arrays import Array
from models.errors import InputError
from models.files import read_bytes
from onboard.text.decoding import quoted, read_head
from onboard.text.table import TextTable, column_key, find_table

MAX_LOG_BYTES = 1_000_000_000  # four hours of NanoBench's 52 columns at 100 Hz
MAX_SPAN = 24 * 3600.0
CLOCK_RESTART = 0.5  # a longer step back is no reordering of packets
POSSIBLE_PERIODS = (2e-4, 2.6)  # the firmware's slowest log block takes 2.54 s
USUAL_PERIODS = (9e-4, 0.25)
_ABSURD = 1e10


@dataclass(frozen=True)
class SourceFile:
    path: Path
    layout: Layout
    columns: dict[str, Series]  # by the layout's names
    raw: bool = False  # as the vehicle wrote it, so no value was copied into later rows


def read_source(path: Path, layouts: Sequence[Layout], warnings: list[str]) -> SourceFile:
    """The columns of the layout that fits the file best."""
    if bags.is_bag(path):
        return _bag_source(path, layouts[0], warnings)
    head = read_head(path, MAX_LOG_BYTES)
    if head.startswith(MAGIC):
        return _usd_source(path, layouts, warnings)
    unknown_files.refuse_other_formats(path, head)
    known = [name for layout in layouts for name in layout.columns]
    known += (layout.time.column for layout in layouts if layout.time)
    table = find_table(path, [*known, *unknown_files.TELLING_COLUMNS], MAX_LOG_BYTES)
    if table is None or not _fits(layout := _best_layout(layouts, table.names), table):
        raise unknown_files.unknown_table(path, table, layouts[0])
    return _csv_source(table, layout, warnings)


def _fits(layout: Layout, table: TextTable) -> bool:
    """Any table may have a `t`, a `px` or a `roll`. The firmware's names, with a group, tell."""
    if layout.mapped or layout.time is None:
        return any(map(table.has, layout.columns))
    telling = (name for name in layout.columns if not name.isalpha())
    return table.has(layout.time.column) and any(map(table.has, telling))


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
    return SourceFile(path, layout, columns, raw=True)


def _bag_source(path: Path, layout: Layout, warnings: list[str]) -> SourceFile:
    columns = {}
    for name, (times, values) in bags.read_fields(path, layout, warnings).items():
        t = _seconds(times, layout.time.unit if layout.time else "s", path, warnings)
        rows = _rows_in_order(t, path, warnings)
        columns[name] = _series(t[rows], values[rows])
    return SourceFile(path, layout, columns)


def _csv_source(table: TextTable, layout: Layout, warnings: list[str]) -> SourceFile:
    path, clock = table.path, layout.time
    if clock is None:
        raise InputError(f"{path}: the mapping names no column of times; add a [time] table to it")
    if not table.has(clock.column):
        raise InputError(
            f"{path}, line {table.header_line}: the column of times, {quoted(clock.column)}, is "
            f"missing; in the mapping, name one of {unknown_files.listed(table.names)}"
        )
    names = [name for name in layout.columns if table.has(name)]
    dates = seconds_of_dates(table, clock.column)
    content = table.read([clock.column, *names] if dates is None else names)
    values = content.values
    if dates is not None:
        values = np.column_stack([dates[: len(values)], values])
    if content.cut:
        warnings.append(f"{path.name} is cut short: its last row is left out")
    if len(content.lines) < 2:
        raise InputError(f"{path}: holds a header but no flight; check that logging was started")
    if len(unread := np.argwhere(~np.isfinite(values))):
        warnings.append(
            f"cells without a finite number are left out: {len(unread)} in {path.name}, "
            f"from line {content.lines[unread[0, 0]]}"
        )
    values = values[np.abs(values[:, 0]) < 1e20]
    times = np.unique(values[:, 0])
    if len(times) < max(len(values) // 10, 2):
        raise InputError(
            f"{path}: {len(content.lines)} rows hold only {len(times)} different "
            "times, too few for a flight; if a spreadsheet rounded them, use the original file"
        )
    t = _seconds(values[:, 0], clock.unit, path, warnings) if dates is None else values[:, 0]
    rows = _rows_in_order(t, path, warnings)
    columns = {name: _series(t[rows], values[rows, i]) for i, name in enumerate(names, 1)}
    return SourceFile(path, layout, columns)


def _seconds(times: Array, stated: str, path: Path, warnings: list[str]) -> Array:
    steps = np.diff(np.unique(times))
    unit = _time_unit(float(np.median(steps)), stated) if len(steps) else stated
    if unit != stated:
        warnings.append(f"units: the times of {path.name} are in {unit}, not {stated}; corrected")
    return times * SECONDS_PER[unit]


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
