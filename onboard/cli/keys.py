"""`dgpmpc-onboard keys`."""

from pathlib import Path
from typing import Annotated

import typer

from models.errors import InputError
from onboard.cli.dispatch import JsonFlag, print_json, stdout
from onboard.config.loading import load_config
from onboard.service.keys import KeyFolder


def keys(
    config: Annotated[Path, typer.Option(help="The service's configuration.")],
    allow: Annotated[str | None, typer.Option(help="Admit this client key.")] = None,
    label: Annotated[str, typer.Option(help="Whose key that is.")] = "",
    revoke: Annotated[str | None, typer.Option(help="Shut this client key out.")] = None,
    json: JsonFlag = False,
) -> None:
    """Make the service's keys if it has none, and list or change the allowed clients.

    A running service follows a change at once. `dgpmpc pair` calls this for you.

    Example: dgpmpc-onboard keys --config /etc/dgpmpc/config.toml
    """
    folder = KeyFolder(load_config(config).service.data_dir)
    try:
        server = folder.ensure_server()
        if allow is not None:
            folder.allow(allow, label)
        if revoke is not None:
            folder.revoke(revoke)
        clients = folder.allowed()
    except OSError as error:
        raise InputError(
            f"{error.filename}: {error.strerror}; run this as a member of the service's group"
        ) from error
    if json:
        print_json({"server": server, "clients": clients})
        return
    stdout.print(f"server  {server}")
    for key, owner in clients.items():
        stdout.print(f"client  {key}  {owner!r}")
    if not clients:
        stdout.print("No client is allowed yet. At the desk, run: dgpmpc pair")
