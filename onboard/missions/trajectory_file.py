"""Crazyswarm's trajectory files: piecewise polynomials, and timed waypoints."""

from pathlib import Path

import numpy as np

from models.arrays import Array
from models.errors import InputError
from onboard.missions import spec
from onboard.missions.shapes import waypoint_pieces
from onboard.text.table import TextTable, find_table
from onboard.text.toml_file import convert_table

MAX_TRAJECTORY_BYTES = 10_000_000
POLYNOMIAL_COLUMNS = (
    "duration",
    *(f"{axis}^{power}" for axis in "xyz" for power in range(spec.POLYNOMIAL_TERMS)),
)
WAYPOINT_COLUMNS = ("x[m]", "y[m]", "z[m]", "t[s]")


def find_trajectory_table(path: Path) -> TextTable | None:
    return find_table(path, POLYNOMIAL_COLUMNS + WAYPOINT_COLUMNS, MAX_TRAJECTORY_BYTES)


def read_pieces(path: Path, vehicle_id: int | None = None) -> tuple[spec.PolynomialPiece, ...]:
    """The path in a trajectory file. Its yaw is not read, since the heading is held."""
    table = find_trajectory_table(path)
    if table is None:
        raise InputError(
            f"{path}: not a trajectory file: no row names the columns duration,x^0,...,z^7 of "
            "a Crazyswarm polynomial, or id,x[m],y[m],z[m],t[s] of waypoints; add that header, "
            "or for a flight log use `dgpmpc import`"
        )
    if table.has("x[m]"):
        return _waypoint_pieces(table, vehicle_id)
    if table.has(f"x^{spec.POLYNOMIAL_TERMS}"):
        raise InputError(f"{path}: the polynomials are above degree 7; export them at degree 7")
    values, lines = _whole_rows(table, POLYNOMIAL_COLUMNS)
    return tuple(
        convert_table(
            {"duration_s": row[0], "x": row[1:9], "y": row[9:17], "z": row[17:25]},
            spec.PolynomialPiece,
            f"{path}, line {line}",
        )
        for line, row in zip(lines, values.tolist(), strict=True)
    )


def _waypoint_pieces(table: TextTable, vehicle_id: int | None) -> tuple[spec.PolynomialPiece, ...]:
    values, _ = _whole_rows(table, WAYPOINT_COLUMNS + (("id",) if table.has("id") else ()))
    if table.has("id"):
        ids = np.unique(values[:, 4]).tolist()
        if vehicle_id not in ids and (vehicle_id is not None or len(ids) > 1):
            raise InputError(
                f"{table.path}: holds the waypoints of the vehicles with id "
                f"{', '.join(f'{number:g}' for number in ids[:20])}; choose one in a mission file "
                f'with kind = "trajectory", file and id = {ids[0]:g}'
            )
        values = values[values[:, 4] == (ids[0] if vehicle_id is None else vehicle_id)]
    columns = {"points": values[:, :3].tolist(), "times_s": values[:, 3].tolist()}
    waypoints = convert_table(columns, spec.Waypoints, str(table.path))
    return tuple(
        spec.PolynomialPiece(duration, *map(tuple, terms.T.tolist()))
        for duration, terms in waypoint_pieces(waypoints)
    )


def _whole_rows(table: TextTable, names: tuple[str, ...]) -> tuple[Array, list[int]]:
    rows = table.read(names)
    if rows.cut:
        raise InputError(f"{table.path}: its last row is cut short; export the file again")
    if not 1 <= len(rows.lines) <= spec.MAX_POINTS:
        raise InputError(
            f"{table.path}: holds {len(rows.lines)} rows; give 1 to {spec.MAX_POINTS} of them"
        )
    for row, column in np.argwhere(~np.isfinite(rows.values)):
        raise InputError(
            f"{table.path}, line {rows.lines[row]}: the column {names[column]!r} holds no finite "
            "number; fill it in"
        )
    return rows.values, rows.lines
