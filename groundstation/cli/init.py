"""`dgpmpc init`."""

import os
import shlex
from pathlib import Path
from typing import Annotated

import typer

from groundstation.cli.init_templates import TEMPLATES
from models.files import write_atomic
from onboard.cli.dispatch import JsonFlag, print_json, stdout
from onboard.text.decoding import printable


def init(
    directory: Annotated[Path, typer.Argument(metavar="DIR", help="Made if it does not exist.")],
    as_json: JsonFlag = False,
) -> None:
    """Write a commented configuration, example missions and a vary file. Files that exist are kept.

    Example: dgpmpc init lab
    """
    files: dict[str, list[str]] = {"written": [], "kept": []}
    for name, text in TEMPLATES.items():
        path = directory / name
        exists = os.path.lexists(path)
        if not exists:
            write_atomic(path, text.encode())
        files["kept" if exists else "written"].append(str(path))
    if as_json:
        print_json(files)
        return
    for action, paths in files.items():
        for listed in paths:
            stdout.print(printable(f"{action:8}{listed}"))
    config, mission, log = (
        printable(shlex.quote(str(directory / name)))
        for name in ("config.toml", "missions/circle.toml", "circle.mcap")
    )
    stdout.print(f"Try: dgpmpc sim --config {config} --mission {mission} --log {log}")
