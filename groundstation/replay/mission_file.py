"""A log's mission as a mission file."""

import json
from pathlib import Path
from typing import Any

from models.output_file import write_output
from onboard.missions.spec import Mission, Table, portable_keys


def write_mission(mission: Mission, path: Path) -> None:
    keys = portable_keys(mission)
    if isinstance(mission, Table):  # its rows would soon pass the size limit of a TOML file
        keys["rows"] = [[round(number, 5) for number in row] for row in mission.rows]
    write_output(path, "".join(f"{key} = {_toml(keys[key])}\n" for key in keys).encode())


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        nested = any(isinstance(item, list | tuple | dict) for item in value)
        return "[" + (",\n  " if nested else ", ").join(map(_toml, value)) + "]"
    return json.dumps(value, ensure_ascii=False).replace("\x7f", "\\u007f")
