"""A log's mission as a mission file."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import tomli_w

from models.output_file import write_output
from onboard.missions.spec import Mission, Table, portable_keys
from onboard.missions.trajectory_file import POLYNOMIAL_COLUMNS, YAW_COLUMNS
from onboard.text.toml_file import MAX_TOML_BYTES


def write_mission(mission: Mission, path: Path) -> None:
    """Pieces that would make the file too large to load go into trajectory files beside it."""
    keys = portable_keys(mission)
    if isinstance(mission, Table):  # its rows would soon pass that limit
        keys["rows"] = [[round(number, 5) for number in row] for row in mission.rows]
    if len(_encoded(keys)) > MAX_TOML_BYTES:
        for number, part in enumerate(keys.get("missions", [keys]), 1):
            if "pieces" in part:
                file = path.with_name(f"{path.name}.{number}.csv")
                _write_pieces(part.pop("pieces"), file)
                part.update(kind="trajectory", file=file.name)
    write_output(path, _encoded(keys))


def _write_pieces(pieces: Sequence[dict[str, Any]], path: Path) -> None:
    with_yaw = all(piece.get("yaw") for piece in pieces)
    axes = ("x", "y", "z", "yaw")[: 3 + with_yaw]
    rows = [POLYNOMIAL_COLUMNS + (YAW_COLUMNS if with_yaw else ())]
    rows += [(p["duration_s"], *(term for axis in axes for term in p[axis])) for p in pieces]
    write_output(path, "".join(",".join(map(str, row)) + "\n" for row in rows).encode())


def _encoded(keys: dict[str, Any]) -> bytes:
    return tomli_w.dumps(keys, indent=0).encode()
