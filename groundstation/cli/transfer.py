"""`dgpmpc fetch` and `dgpmpc push`."""

from pathlib import Path
from typing import Annotated

import typer

from firmware_bridge.errors import BridgeError
from groundstation.cli.remote import NO_MODEL, ConfigOption, say
from groundstation.remote.client import Client
from models.errors import InputError
from onboard.cli.dispatch import JsonFlag, print_json, stdout
from onboard.config.loading import load_config
from onboard.config.service import ServiceConfig
from onboard.text.decoding import printable

FolderOption = Annotated[Path, typer.Option("--dir", help="Where the desk keeps logs and models.")]
DeleteFlag = Annotated[
    bool, typer.Option("--delete-fetched", help="Delete from the Pi each verified log.")
]


def fetch(
    config: ConfigOption,
    folder: FolderOption,
    delete_fetched: DeleteFlag = False,
    json: JsonFlag = False,
) -> None:
    """Copy the new flight logs from the Pi, without training.

    Example: dgpmpc fetch --config config.toml --dir flights
    """
    from groundstation.remote.fetch import fetch_logs

    with Client(service_for(folder, config)) as client:
        client.status()  # has the short time-out
        fetched = fetch_logs(client, folder, delete=delete_fetched, say=say)
    if json:
        print_json({"fetched": fetched})
    else:
        stdout.print(printable(f"{len(fetched)} new log(s) in {folder}"))


def push(
    model: Annotated[Path, typer.Argument(help="The model file.")],
    config: ConfigOption,
    check: Annotated[bool, typer.Option(help="Fly it in simulation first.")] = True,
    json: JsonFlag = False,
) -> None:
    """Check a model in simulation, and make it the service's active one.

    Exits with 1 if it fails the check. `dgpmpc rollback` brings back the model before it.

    Example: dgpmpc push room.model --config config.toml
    """
    from groundstation.promotion.trial import flies_stably
    from groundstation.remote.pushing import promote, read_config
    from models.model_file import load_model

    load_model(model)  # a bad file is named even if the service is not there
    with Client(load_config(config).service) as client:
        before = client.status().model
        flown = read_config(client)
        pushed = load_model(model, flown.vehicle.preset)
        reasons = []
        if check:
            say(f"flying the model {pushed.id} in simulation, with the Pi's settings")
            passed, reason = flies_stably(pushed, flown)
            if not passed:
                raise BridgeError(f"{model} is not pushed: {reason}; train it on more flights")
            reasons.append(reason)
        promote(client, pushed, before, say)
    if json:
        print_json({"model": pushed.id, "previous": before, "reasons": reasons})
    else:
        for reason in reasons:
            stdout.print(printable(reason))
        stdout.print(f"The active model is {pushed.id}; it was {before or NO_MODEL}.")


def service_for(folder: Path, config: Path) -> ServiceConfig:
    """The service of `config`, whose logs are to be copied into `folder`."""
    settings = load_config(config).service
    if folder.resolve() == Path(settings.data_dir, "logs").resolve():
        raise InputError(f"--dir: {folder} holds the service's own logs; give another folder")
    return settings
