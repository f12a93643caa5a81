"""Reading a mission file, and making sure that it can be flown."""

from pathlib import Path
from typing import Any, get_args

from models.errors import InputError
from models.vehicle import Vehicle
from onboard.config import Config
from onboard.config.control import Point
from onboard.config.loading import path_beside
from onboard.missions import spec
from onboard.missions.feasibility import check_mission
from onboard.missions.shapes import build_trajectory
from onboard.missions.trajectory_file import find_trajectory_table, read_pieces
from onboard.text.decoding import printable, quoted
from onboard.text.table import column_key
from onboard.text.toml_file import convert_table, read_toml, suggestion


class TrajectoryFile(spec.MissionBase, frozen=True, tag="trajectory"):
    """Exists in mission files only: loading embeds the file as a `Polynomial`."""

    file: str
    id: int | None = None  # which vehicle's waypoints
    offset: Point = (0.0, 0.0, 0.0)
    time_scale: spec.TimeScale = 1.0
    repeats: spec.Repeats = 1


KINDS = {
    str(kind.__struct_config__.tag): kind for kind in (*get_args(spec.Mission), TrajectoryFile)
}


def load_mission(path: Path) -> spec.Mission:
    """A mission file, or a trajectory file in world coordinates. Its name is the default name."""
    name, suffix = printable(path.stem), path.suffix.casefold()
    if suffix == ".csv" or (suffix != ".toml" and find_trajectory_table(path)):
        return spec.Polynomial(read_pieces(path), name=name)
    return mission_of_table({"name": name, **read_toml(path)}, path)


def mission_of_table(table: dict[str, Any], path: Path) -> spec.Mission:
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
    mission = convert_table(table, kind, str(path))
    if not isinstance(mission, TrajectoryFile):
        return mission
    pieces = read_pieces(path_beside(path, mission.file, "file"), mission.id)
    return spec.Polynomial(
        pieces, mission.offset, mission.time_scale, mission.repeats, name=mission.name
    )


def load_flyable_mission(path: Path, config: Config, vehicle: Vehicle) -> spec.Mission:
    """`load_mission`, refusing what leaves the arena or asks more than the vehicle has."""
    mission = load_mission(path)
    trajectory = build_trajectory(mission, config.arena, config.vehicle.airframe.radius)
    check_mission(trajectory, config, vehicle, str(path))
    return mission
