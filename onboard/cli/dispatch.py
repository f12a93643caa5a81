"""What both command lines share: loading only the command asked for, exit codes and output."""

import importlib
import json
import os
import shlex
import sys
from collections.abc import Mapping
from typing import Annotated, Any

import typer
from rich.console import Console

from firmware_bridge.errors import BridgeError, BridgeInputError
from models.build import build_description
from models.errors import InputError

EXIT_FAILED = 1
EXIT_BAD_INPUT = 2
EXTRA_OF_MODULE = {
    "distributed": "cluster",
    "joblib": "ground",
    "matplotlib": "ground",
    "motioncapture": "vicon",
    "rosbags": "ros",
    "rotorpy": "test",
}

JsonFlag = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]

# No markup: users' file and body names must print as they are.
stdout = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
stderr = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)


def print_json(result: Mapping[str, Any]) -> None:
    print(json.dumps(result, allow_nan=False), flush=True)


def run(program: str, summary: str, commands: Mapping[str, str]) -> None:
    """Run one of `commands`, a map from its name to "module:function"."""
    # The matrices are small: more BLAS threads only add jitter. Set before numpy is imported.
    for variable in ("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS"):
        os.environ.setdefault(variable, "1")
    app = typer.Typer(
        no_args_is_help=True,
        add_completion=False,
        rich_markup_mode=None,
        pretty_exceptions_enable=False,
    )
    app.callback(help=summary)(_options)
    try:
        for name in [name for name in sys.argv[1:2] if name in commands] or commands:
            module, function = commands[name].split(":")
            app.command(name)(getattr(importlib.import_module(module), function))
        app(prog_name=program)
    except (InputError, BridgeInputError) as error:
        _fail(str(error), EXIT_BAD_INPUT)
    except BridgeError as error:
        _fail(str(error), EXIT_FAILED)
    except ModuleNotFoundError as error:
        extra = EXTRA_OF_MODULE.get((error.name or "").split(".")[0])
        if extra is None:
            raise
        _fail(
            f"this needs {error.name}, from the extra '{extra}' (dgpmpc[{extra}]). "
            f"In a checkout of dgpmpc, {_install_advice(extra)}",
            EXIT_BAD_INPUT,
        )


def _install_advice(extra: str) -> str:
    """Debian's pip refuses to install outside a virtual environment."""
    install = f'-m pip install ".[{extra}]"'
    if sys.prefix != sys.base_prefix:
        return f"run: {shlex.quote(sys.executable)} {install}"
    return f"make a virtual environment: python3 -m venv .venv && .venv/bin/python {install}"


def _print_version(context: typer.Context, wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(context.info_name, version("dgpmpc"))
        print(build_description())
        raise typer.Exit


def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Those that come before a command."""


def _fail(message: str, status: int) -> None:
    stderr.print(f"error: {message}")
    if "--json" in sys.argv:
        print_json({"error": message})
    sys.exit(status)
