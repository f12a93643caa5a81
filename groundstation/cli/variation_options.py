"""The arguments that `replay` and `whatif` share."""

from pathlib import Path
from typing import Annotated

import typer

from onboard.config.control import ControllerKind

LogArgument = Annotated[
    Path, typer.Argument(metavar="LOG", help="A flown, simulated or imported flight log.")
]
ModelOption = Annotated[Path | None, typer.Option(help="A model file in place of the logged one.")]
ControllerOption = Annotated[
    ControllerKind | None, typer.Option(help="A controller in place of the logged one.")
]
ConfigOption = Annotated[
    Path | None, typer.Option(help="A configuration in place of the logged one.")
]
SetOption = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change one setting. Repeatable."),
]
