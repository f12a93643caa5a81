"""Reading a mission file, and making sure that it can be flown."""

from pathlib import Path
from typing import Any, get_args

from msgspec import to_builtins

from models.errors import InputError
from models.vehicle import Vehicle
from onboard.config import Config
from onboard.config.loading import path_beside
from onboard.missions import spec
from onboard.missions.feasibility import check_mission
from onboard.missions.shapes import build_trajectory, part_heading
from onboard.missions.trajectory_file import (
    IN_A_MISSION,
    TrajectoryFile,
    Warn,
    find_trajectory_table,
    read_pieces,
)
from onboard.text.decoding import printable, quoted
from onboard.text.table import column_key
from onboard.text.toml_file import convert_table, read_toml, suggestion

KINDS = {
    str(kind.__struct_config__.tag): kind for kind in (*get_args(spec.Mission), TrajectoryFile)
}


def _unheard(warning: str) -> None:
    pass


def load_mission(path: Path, warn: Warn = _unheard, *, part: bool = False) -> spec.Mission:
    """A mission file, or a trajectory file in world coordinates. Its name is the default name.

    `warn` hears of what is read one way and could be meant another. A `part` is in a sequence.
    """
    name, suffix = printable(path.stem), path.suffix.casefold()
    if suffix == ".csv" or (suffix != ".toml" and find_trajectory_table(path)):
        mission = _embedded(TrajectoryFile(str(path), name=name), path, warn)
        return mission if part else _heeding_yaw(mission, path, warn)
    return mission_of_table({"name": name, **read_toml(path)}, path, warn, part=part)


def mission_of_table(
    table: dict[str, Any], path: Path, warn: Warn = _unheard, *, part: bool = False
) -> spec.Mission:
    """Errors begin with `path`, and a file that the table names is looked for beside it."""
    table = dict(table)
    if "kind" not in table:
        raise InputError(
            f'{path}: the key `kind` is missing; begin the file with, say, kind = "circle" '
            f"(the kinds are {', '.join(KINDS)})"
        )
    written = str(table.pop("kind"))
    kind = {column_key(tag): kind for tag, kind in KINDS.items()}.get(column_key(written))
    if kind is None:
        raise InputError(f"{path}: unknown kind {quoted(written)}; {suggestion(written, KINDS)}")
    if part and kind not in (*get_args(spec.Part), TrajectoryFile):
        raise InputError(
            f"{path}: a mission of kind {quoted(written)} cannot be part of a sequence; "
            "list plain missions only"
        )
    _check_heading(table.get("heading", "hold"), path)
    if kind is spec.MissionSequence and isinstance(table.get("missions"), list):
        table["missions"] = _parts(table["missions"], path, warn)
    mission = convert_table(table, kind, str(path))
    if isinstance(mission, TrajectoryFile):
        mission = _embedded(mission, path_beside(path, mission.file, "file"), warn)
    return mission if part else _heeding_yaw(mission, path, warn)


def load_flyable_mission(
    path: Path, config: Config, vehicle: Vehicle, warn: Warn = _unheard
) -> spec.Mission:
    """`load_mission`, refusing what leaves the arena or asks more than the vehicle has."""
    mission = load_mission(path, warn)
    trajectory = build_trajectory(mission, config.arena, config.vehicle.airframe.radius)
    check_mission(trajectory, config, vehicle, str(path))
    return mission


def _embedded(keys: TrajectoryFile, file: Path, warn: Warn) -> spec.Polynomial:
    kept = set(spec.Polynomial.__struct_fields__) - {"pieces"}
    return spec.Polynomial(read_pieces(file, keys, warn), **{k: getattr(keys, k) for k in kept})


def _parts(entries: list[Any], path: Path, warn: Warn) -> list[dict[str, Any]]:
    """Each entry is a file's name or a mission's table."""
    if len(entries) > spec.MAX_PARTS:
        raise InputError(f"{path}: missions: over the limit of {spec.MAX_PARTS}; split the flight")
    parts, size = [], 0
    for entry in entries:
        if isinstance(entry, str):
            part = load_mission(path_beside(path, entry, "missions"), warn, part=True)
        elif isinstance(entry, dict):
            part = mission_of_table(entry, path, warn, part=True)
        else:
            raise InputError(f"{path}: missions: give each as a file's name, or as a table")
        parts.append(to_builtins(part))
        size += sum(len(parts[-1].get(key, ())) for key in ("pieces", "points"))
        if size > spec.MAX_POINTS:
            raise InputError(
                f"{path}: missions: over {spec.MAX_POINTS} points or pieces; split the flight"
            )
    return parts


def _check_heading(heading: object, path: Path) -> None:
    if isinstance(heading, str) and heading not in ("hold", "path", "file"):
        raise InputError(
            f'{path}: heading: unknown value {quoted(heading)}; use "hold", "path", "file", '
            "or an angle in radians without quotes"
        )
    if isinstance(heading, int | float) and abs(heading) > 6.3:
        raise InputError(f"{path}: heading: over a full turn; give the angle in radians")


def _heeding_yaw(mission: spec.Mission, path: Path, warn: Warn) -> spec.Mission:
    """`mission`, once `warn` has heard of any yaw in it that is not flown."""
    parts = [(mission, mission.heading)]
    if isinstance(mission, spec.MissionSequence):
        parts = [(part, part_heading(mission, part)) for part in mission.missions]
    for part, heading in parts:
        pieces = part.pieces if isinstance(part, spec.Polynomial) else ()
        if heading != "file" and any(any(piece.yaw) for piece in pieces):
            warn(
                f"{path}: the yaw in {quoted(part.name)} is not flown, since the heading is "
                f'{heading!r}; to fly it, set heading = "file" {IN_A_MISSION}'
            )
    return mission
