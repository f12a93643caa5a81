"""Trajectory files: Crazyswarm's polynomials, waypoints, and sampled paths. All become pieces."""

from collections.abc import Callable, Sequence
from pathlib import Path

import numpy as np

from models.arrays import Array
from models.errors import InputError
from onboard.config.control import Point
from onboard.missions import spec
from onboard.missions.path_columns import SPELLINGS, find_columns, looks_like_degrees
from onboard.missions.pieces import TimedTerms, waypoint_pieces
from onboard.missions.sampled_path import FAR_ROWS, PathRows, smooth_pieces, times_at
from onboard.text.decoding import quoted
from onboard.text.table import TextTable, bare_table, find_table
from onboard.text.toml_file import convert_table

MAX_TRAJECTORY_BYTES = 10_000_000
MAX_SAMPLES = 200_000
POLYNOMIAL_COLUMNS = (
    "duration",
    *(f"{axis}^{power}" for axis in "xyz" for power in range(spec.POLYNOMIAL_TERMS)),
)
YAW_COLUMNS = tuple(f"yaw^{power}" for power in range(spec.POLYNOMIAL_TERMS))
WAYPOINT_COLUMNS = ("x[m]", "y[m]", "z[m]", "t[s]")
IN_A_MISSION = 'in a mission file with kind = "trajectory"'

Warn = Callable[[str], None]


class TrajectoryFile(spec.MissionBase, frozen=True, tag="trajectory"):
    """Exists in mission files only: loading embeds the file as a `Polynomial`."""

    file: str
    id: int | None = None  # which vehicle's rows
    offset: Point = (0.0, 0.0, 0.0)
    time_scale: spec.TimeScale = 1.0
    repeats: spec.Repeats = 1
    stops: bool | None = None  # at every row; None: as the file suggests
    speed: spec.Speed = 1.0  # these two are for rows without times
    hold_s: spec.Time = 0.5


def find_trajectory_table(path: Path) -> TextTable | None:
    table = find_table(path, (*POLYNOMIAL_COLUMNS, *SPELLINGS), MAX_TRAJECTORY_BYTES)
    return table or bare_table(path, ("x", "y", "z"), MAX_TRAJECTORY_BYTES)


def read_pieces(path: Path, keys: TrajectoryFile, warn: Warn) -> tuple[spec.PolynomialPiece, ...]:
    """The path in a trajectory file, with its yaw if it has any."""
    table = find_trajectory_table(path)
    if table is None:
        raise InputError(
            f"{path}: not a trajectory file: no row names the columns t,x,y,z of a sampled path, "
            "x,y,z of waypoints, or duration,x^0,...,z^7 of a Crazyswarm polynomial; add that "
            "header, or for a flight log use `dgpmpc import`"
        )
    if table.has("x^0") or table.has("x^1"):
        pieces, lines = _polynomial_pieces(table)
    else:
        pieces, lines = _row_pieces(table, keys, warn), []
    names = ("x", "y", "z", "yaw")
    return tuple(
        convert_table(
            {"duration_s": duration, **dict(zip(names, terms.T.tolist(), strict=False))},
            spec.PolynomialPiece,
            f"{path}, line {lines[index]}" if lines else str(path),
        )
        for index, (duration, terms) in enumerate(pieces)
    )


def _polynomial_pieces(table: TextTable) -> tuple[list[TimedTerms], list[int]]:
    if table.has(f"x^{spec.POLYNOMIAL_TERMS}"):
        raise InputError(
            f"{table.path}: the polynomials are above degree 7; export them at degree 7"
        )
    names = POLYNOMIAL_COLUMNS + (YAW_COLUMNS if table.has(*YAW_COLUMNS) else ())
    values, lines = _whole_rows(table, names, len(POLYNOMIAL_COLUMNS), spec.MAX_POINTS)
    if not np.isfinite(values).all():  # the yaw is left blank
        values = values[:, : len(POLYNOMIAL_COLUMNS)]
    return [(float(row[0]), row[1:].reshape(-1, spec.POLYNOMIAL_TERMS).T) for row in values], lines


def _row_pieces(table: TextTable, keys: TrajectoryFile, warn: Warn) -> list[TimedTerms]:
    rows = _path_rows(table, keys)
    stops = _has_stops(table, rows, warn) if keys.stops is None else keys.stops
    if not stops:
        return smooth_pieces(times_at(keys.speed, rows) if rows.times is None else rows, warn)
    legs = {"points": rows.positions.tolist(), "speed": keys.speed, "hold_s": keys.hold_s}
    if rows.times is not None:
        legs["times_s"] = (rows.times - rows.times[0]).tolist()
    yaw = None if rows.yaw is None else np.unwrap(rows.yaw)
    pieces = waypoint_pieces(convert_table(legs, spec.Waypoints, str(table.path)), yaw)
    if len(pieces) > spec.MAX_POINTS:
        raise InputError(
            f"{table.path}: its legs and waits make over {spec.MAX_POINTS} pieces; "
            f"set stops = false or hold_s = 0 {IN_A_MISSION}"
        )
    return pieces


def _has_stops(table: TextTable, rows: PathRows, warn: Warn) -> bool:
    """Whether the rows are waypoints. Where they could be either, `warn` hears the choice."""
    if rows.times is None:
        stops = True
        sure = np.median(np.linalg.norm(np.diff(rows.positions, axis=0), axis=1)) > 0.2
    else:
        gaps, crazyswarm = np.diff(rows.times), table.has(*WAYPOINT_COLUMNS)
        far, numbered = np.median(gaps) >= FAR_ROWS, table.has("id")
        moving = rows.derivatives is not None and not (crazyswarm and numbered and far)
        if moving or gaps.min() < 0.1:  # too soon for any stop
            return False
        stops = bool(crazyswarm and (far or numbered))
        sure = numbered and far if crazyswarm else not far
    if not sure and len(rows.positions) > 2:
        ways = ("a smooth path through its rows", "waypoints, with a stop at each row")
        warn(
            f"{table.path}: read as {ways[stops]}; for {ways[not stops]}, "
            f"set stops = {str(not stops).lower()} {IN_A_MISSION}"
        )
    return stops


def _path_rows(table: TextTable, keys: TrajectoryFile) -> PathRows:
    columns, path = find_columns(table), table.path
    needed = [name for name in ("t", "x", "y", "z", "id") if name in columns]
    order = needed + [name for name in columns if name not in needed]
    values, lines = _whole_rows(table, [columns[q].name for q in order], len(needed), MAX_SAMPLES)
    values = np.column_stack([values * [columns[q].factor for q in order], lines])
    if "id" in columns:
        values = _of_vehicle(values, values[:, order.index("id")], keys.id, path)
    # Planners often write the row where two segments meet twice.
    if "t" in columns:
        values = values[np.diff(values[:, :4], axis=0, prepend=np.nan).any(axis=1)]
    if len(values) < 2:
        raise InputError(f"{path}: holds one point; give two or more, or fly a hover mission")
    named = dict(zip(order, values.T, strict=False))

    def vector(prefix: str) -> Array:
        blank = np.full(len(values), np.nan)
        return np.column_stack([named.get(prefix + axis, blank) for axis in "xyz"])

    yaw = named.get("yaw")
    if yaw is not None and np.isfinite(yaw).any():
        known = np.flatnonzero(np.isfinite(yaw))
        if keys.heading == "file" and looks_like_degrees(columns["yaw"], yaw[known]):
            raise InputError(
                f"{path}: the column {quoted(columns['yaw'].name)} is ambiguous: it has no unit "
                "and looks like degrees; name it yaw[deg] or yaw[rad]"
            )
        if len(known) < len(yaw):
            yaw = np.interp(np.arange(len(yaw)), known, np.unwrap(yaw[known]))
    else:
        yaw = None
    derivatives = np.stack([vector("v"), vector("a")], axis=1)
    given = np.isfinite(derivatives).all(axis=2).any()
    return PathRows(
        path, values[:, -1], named.get("t"), vector(""), derivatives if given else None, yaw
    )


def _of_vehicle(values: Array, column: Array, wanted: int | None, path: Path) -> Array:
    ids = np.unique(column).tolist()
    if wanted is None and len(ids) in (1, len(column)):  # one vehicle, or the rows' own numbers
        return values
    if wanted not in ids:
        raise InputError(
            f"{path}: holds the waypoints of the vehicles with id "
            f"{', '.join(f'{number:g}' for number in ids[:20])}; choose one {IN_A_MISSION}, "
            f"file and id = {ids[0]:g}"
        )
    return values[column == wanted]


def _whole_rows(
    table: TextTable, names: Sequence[str], needed: int, most: int
) -> tuple[Array, list[int]]:
    """Past the first `needed` columns, cells may be blank."""
    rows = table.read(names)
    if rows.cut:
        raise InputError(f"{table.path}: its last row is cut short; export the file again")
    if not 1 <= len(rows.lines) <= most:
        raise InputError(f"{table.path}: holds {len(rows.lines)} rows; give 1 to {most} of them")
    unusable = np.abs(rows.values) > 1e20
    unusable[:, :needed] |= np.isnan(rows.values[:, :needed])
    for row, column in np.argwhere(unusable):
        raise InputError(
            f"{table.path}, line {rows.lines[row]}: the column {names[column]!r} holds no finite "
            "number; fill it in"
        )
    return rows.values, rows.lines
