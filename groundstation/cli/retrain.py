"""`dgpmpc retrain`."""

import signal
from contextlib import suppress
from typing import Annotated

import typer

from firmware_bridge.errors import BridgeError
from groundstation.cli.remote import NO_MODEL, ConfigOption, plain, say
from groundstation.cli.train import KeepAllFlag
from groundstation.cli.transfer import DeleteFlag, FolderOption, service_for
from groundstation.remote.client import Client
from onboard.cli.dispatch import JsonFlag, print_json, stderr, stdout
from onboard.text.decoding import printable


def retrain(
    config: ConfigOption,
    folder: FolderOption,
    watch: Annotated[bool, typer.Option("--watch", help="Again after every landing.")] = False,
    delete_fetched: DeleteFlag = False,
    again: Annotated[bool, typer.Option("--again", help="Train even with no new flight.")] = False,
    keep_all: KeepAllFlag = False,
    json: JsonFlag = False,
) -> None:
    """Fetch new logs, train from the active model, and promote the result if it is better.

    Keeping the active model is no failure: the exit status is 0, and the reasons are printed.

    Example: dgpmpc retrain --config config.toml --dir flights
    """
    from groundstation.remote.retraining import Retrainer

    settings = service_for(folder, config)
    result = None
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    console = stderr if json else stdout
    with suppress(KeyboardInterrupt), Client(settings) as client:
        retrainer = Retrainer(client, folder, delete_fetched, say, keep_all)
        for result in retrainer.rounds(again) if watch else [retrainer.run_round(again)]:
            for reason in result.reasons:
                console.print(printable(reason))
            verdict = "Promoted" if result.promoted else "Not promoted"
            console.print(f"{verdict}: the active model is {result.model or NO_MODEL}.")
    if result is None:
        raise BridgeError("interrupted; nothing is lost, and the next run goes on from here")
    if json:
        print_json(plain(result))
