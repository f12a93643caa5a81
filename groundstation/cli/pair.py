"""`dgpmpc pair`."""

from typing import Annotated

import typer

from groundstation.cli.remote import ConfigOption, say
from groundstation.remote.client import Client, Unreachable
from groundstation.remote.pairing import pair_with
from onboard.cli.dispatch import JsonFlag, print_json, stdout
from onboard.config.loading import load_config


def pair(
    config: ConfigOption,
    ssh: Annotated[
        str | None,
        typer.Option(metavar="USER@HOST", help="Default: the host of [service] endpoint."),
    ] = None,
    onboard_config: Annotated[
        str, typer.Option(help="The service's configuration, on the Pi.")
    ] = "/etc/dgpmpc/config.toml",
    json: JsonFlag = False,
) -> None:
    """Let this desk control the service: exchange public keys with it, through ssh.

    A service on this machine's loopback, with the same configuration, is paired without ssh.

    Example: dgpmpc pair --config config.toml --ssh pi@raspberrypi.local
    """
    settings = load_config(config).service
    desk, server = pair_with(settings, ssh, onboard_config)
    with Client(settings) as client:
        try:
            state = client.status().state
        except Unreachable as error:
            state = None
            say(f"warning: the keys are exchanged, but there was {error}")
    if not settings.uses_keys:
        say("note: on loopback the keys are used only with [service] require_keys = true")
    if json:
        print_json({"desk": desk, "server": server, "state": state})
    else:
        stdout.print(f"Paired with {settings.endpoint}. This desk's key is {desk}")
