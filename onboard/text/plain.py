"""Tables that were written in code, made like those that a TOML file gives."""

import math
import os
from collections.abc import Mapping
from typing import Any

import msgspec
import numpy as np

from models.errors import InputError
from onboard.text.toml_file import MAX_NESTING


def plain_table(table: Mapping[str, Any], source: str) -> dict[str, Any]:
    """Arrays and tuples become lists, and paths text. Errors begin with `source`."""

    def plain(value: Any, place: str, depth: int) -> Any:
        if depth > MAX_NESTING:
            raise InputError(f"{source}: nested deeper than {MAX_NESTING} levels")
        if isinstance(value, np.ndarray | np.generic):
            value = value.tolist()
        elif isinstance(value, msgspec.Struct):
            value = msgspec.to_builtins(value)
        if isinstance(value, Mapping):
            return {
                str(key): plain(item, f"{place}.{key}".lstrip("."), depth + 1)
                for key, item in value.items()
            }
        if isinstance(value, list | tuple):
            return [plain(item, f"{place}[{i}]", depth + 1) for i, item in enumerate(value)]
        if isinstance(value, float) and not math.isfinite(value):
            raise InputError(f"{source}: {place} is {value}; give a finite number")
        return os.fspath(value) if isinstance(value, os.PathLike) else value

    return plain(table, "", 0)
