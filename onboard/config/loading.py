"""Reading the configuration file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import msgspec
from msgspec.structs import fields, replace

from models.errors import InputError
from onboard.config import Config
from onboard.config.tuned import keeping
from onboard.text.plain import plain_table
from onboard.text.toml_file import convert_table, read_toml

# A key whose name ends so holds a path.
PATH_SUFFIXES = ("_dir", "_file")


def load_config(path: Path) -> Config:
    """The configuration at `path`, with its relative paths resolved against that file."""
    written = read_toml(path)
    if not written:
        raise InputError(f"{path}: holds no settings; `dgpmpc init DIR` writes a configuration")
    if "kind" in written:
        raise InputError(f"{path}: a mission, judging by its key `kind`; give it to --mission")
    config = keeping(convert_table(written, Config, str(path)), written)
    for table in fields(config):
        section = getattr(config, table.name)
        for key in getattr(section, "__struct_fields__", ()):
            if key.endswith(PATH_SUFFIXES) and (value := getattr(section, key)):
                section = replace(section, **{key: str(path_beside(path, value, key))})
        config = replace(config, **{table.name: section})
    return config


def changed_config(config: Config, tables: Mapping[str, Any]) -> Config:
    """`config` with the keys of `tables`, which were written in code. They are checked alike."""
    merged = plain_table(msgspec.to_builtins(config), "config")
    plain = plain_table(tables, "config")
    for name, keys in plain.items():
        both = isinstance(keys, dict) and isinstance(merged.get(name), dict)
        merged[name] = merged[name] | keys if both else keys
    # A table that is passed as an object does not say which of its keys were meant.
    written = {**tables, "tuning": plain.get("tuning", {})}
    return keeping(convert_table(merged, Config, "config"), written)


def path_beside(file: Path, written: str, key: str) -> Path:
    """The path that `file` means by `written`, the value of its `key`."""
    if not written.isprintable():
        raise InputError(
            f"{file}: {key} holds a control character; write paths with / or in 'single quotes'"
        )
    try:
        return file.absolute().parent / Path(written).expanduser()
    except RuntimeError:
        raise InputError(f"{file}: {key} starts in an unknown home folder; spell it out") from None
