"""The columns of a table of samples or waypoints, under their usual names and in SI."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

from firmware_bridge.units import from_degrees, from_millimetres
from models.arrays import Array
from models.errors import InputError
from onboard.text.decoding import quoted
from onboard.text.table import TextTable, column_key


def _units(factors: dict[str, float]) -> dict[str, float]:
    return {"": 1.0} | {unit: size for names, size in factors.items() for unit in names.split()}


_LENGTHS = {
    "m meter meters metre metres": 1.0,
    "cm": from_millimetres(10.0),
    "mm": from_millimetres(1.0),
}
_TIME_UNITS = _units({"s sec secs seconds": 1.0, "ms msec": 1e-3, "us μs": 1e-6, "ns": 1e-9})
_ANGLE_UNITS = _units({"rad radians": 1.0, "deg degree degrees": from_degrees(1.0)})
# Names and units as `column_key` leaves them: "Vel X [m/s]" is "velx" and "ms".
_VECTORS = {
    "": ("{} p{} pos{} position{} {}pos {}position t{} posepos{} poseposition{}", _units(_LENGTHS)),
    "v": (
        "v{} vel{} velocity{} {}vel {}velocity d{} {}dot d{}dt",
        _units({"ms mps ms1": 1.0, "cms": _LENGTHS["cm"], "mms": _LENGTHS["mm"]}),
    ),
    "a": (
        "a{} acc{} accel{} acceleration{} {}acc {}accel {}acceleration dd{} {}ddot",
        _units({"ms2 mps2 mss": 1.0, "cms2": _LENGTHS["cm"], "mms2": _LENGTHS["mm"]}),
    ),
}
_QUANTITIES = {
    "t": ("t time timestamp stamp times elapsed timefromstart sec secs seconds", _TIME_UNITS),
    "yaw": ("yaw psi ψ heading yawangle", _ANGLE_UNITS),
    "id": ("id", _units({})),
} | {
    prefix + axis: (names.replace("{}", axis), units)
    for (prefix, (names, units)), axis in product(_VECTORS.items(), "xyz")
}
_PLANNED = ("", "ref", "des", "desired", "target")  # before or after a name
# Each key's quantity, and the factor to SI.
SPELLINGS = {
    key: (quantity, factor)
    for quantity, (names, units) in _QUANTITIES.items()
    for name, (unit, factor), mark in product(names.split(), units.items(), _PLANNED)
    for key in (mark + name + unit, name + mark + unit)
} | {"timestampms": ("t", 1e-3), "times": ("t", 1.0)}


@dataclass(frozen=True)
class PathColumn:
    name: str
    factor: float  # to SI


def find_columns(table: TextTable) -> dict[str, PathColumn]:
    """By quantity: t, x, y, z, vx to az, yaw and id, as far as the table has them."""
    columns: dict[str, PathColumn] = {}
    for name in table.names:
        spelling = SPELLINGS.get(column_key(name.replace("°", "deg")))
        if spelling is None:
            continue
        quantity, factor = spelling
        if quantity in columns:
            raise InputError(
                f"{table.path}, line {table.header_line}: ambiguous: {quoted(name)} and "
                f"{quoted(columns[quantity].name)} both name {quantity}; remove or rename one"
            )
        columns[quantity] = PathColumn(name, factor)
    for axis in "xyz":
        if axis not in columns:
            raise InputError(
                f"{table.path}, line {table.header_line}: the column {axis!r} is missing; a path "
                "needs x, y and z, and t if it is timed"
            )
    return columns


def looks_like_degrees(column: PathColumn, yaw: Array) -> bool:
    """Radians that have no unit may pass a full turn, but only by adding up small steps."""
    if column.factor != 1 or "rad" in column_key(column.name):
        return False
    steps = np.abs(np.diff(yaw, prepend=0.0))
    beyond = np.abs(yaw).max() > math.tau + 0.01
    return bool(beyond and (steps.max() > math.tau + 0.01 or np.median(steps[steps > 0]) > 1))
