"""The commands that control the service: status, watch, fly, land, stop, models and rollback."""

import math
import signal
from pathlib import Path
from typing import Annotated, Any

import msgspec
import typer

from firmware_bridge.errors import BridgeError
from groundstation.remote.client import Client
from groundstation.remote.halting import deliver
from models.errors import InputError
from onboard.cli.dispatch import EXIT_FAILED, JsonFlag, print_json, stderr, stdout
from onboard.config.control import ControllerKind
from onboard.config.loading import load_config
from onboard.service import protocol
from onboard.service.protocol import ModelList
from onboard.text.decoding import printable

ConfigOption = Annotated[
    Path, typer.Option("--config", help="A configuration whose [service] table names the service.")
]
NO_MODEL = "none"


def status(config: ConfigOption, json: JsonFlag = False) -> None:
    """Show what the service is doing, and with which model.

    Example: dgpmpc status --config config.toml
    """
    from groundstation.remote.view import status_table

    with _connect(config) as client:
        answer = client.status()
    if json:
        print_json(plain(answer))
    else:
        stdout.print(status_table(answer), soft_wrap=False)


def watch(
    config: ConfigOption,
    seconds: Annotated[
        float | None, typer.Option(min=0, help="End after this long, not only at Ctrl-C.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Show state, error, battery, pose age and step time, live. It commands nothing.

    With --json, the last status is printed at the end.

    Example: dgpmpc watch --config config.toml
    """
    from groundstation.remote.view import watch_status

    if seconds is not None and math.isnan(seconds):
        raise InputError("--seconds: not a number; give one such as 10")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # to leave the terminal tidy
    with _connect(config) as client:
        last = watch_status(
            client, stderr if json else stdout, math.inf if seconds is None else seconds
        )
    if last is None:
        raise BridgeError("the service never answered; see dgpmpc status")
    if json:
        print_json(plain(last))


def fly(
    config: ConfigOption,
    mission: Annotated[Path, typer.Option(help="A mission file or a Crazyswarm CSV.")],
    controller: Annotated[ControllerKind, typer.Option(help="Who flies.")] = "dual",
    json: JsonFlag = False,
) -> None:
    """Have the service fly a mission with its active model, and wait until it has ended.

    Ctrl-C lands; a second Ctrl-C stops the motors. It refuses if the configuration has another
    arena, other obstacles or other limits than the Pi's.

    Example: dgpmpc fly --config config.toml --mission missions/circle.toml
    """
    from groundstation.remote.flying import flight_summary, fly_mission
    from groundstation.remote.same_room import ROOM_TABLES, require_same_room
    from groundstation.remote.view import describe_ending
    from onboard.missions.loading import load_mission
    from onboard.text.toml_file import read_toml

    loaded = load_mission(mission, lambda warning: say(f"warning: {warning}"))
    with _connect(config) as client:
        if read_toml(config).keys() & ROOM_TABLES:
            require_same_room(client, load_config(config))
        record, ending = fly_mission(client, loaded, controller, say)
    if ending.bad_input:
        raise InputError(f"{mission}: {printable(ending.cause)}")
    if ending.warning:
        say(f"warning: {ending.warning}")
    (stderr if json else stdout).print(describe_ending(ending))
    if ending.map_note:
        (stderr if json else stdout).print(printable(f"the map: {ending.map_note}"))
    if json:
        print_json(plain(flight_summary(record, ending)))
    if ending.outcome != "completed":
        raise typer.Exit(EXIT_FAILED)


def land(config: ConfigOption, json: JsonFlag = False) -> None:
    """Begin to land where the vehicle is. Returns at once.

    Example: dgpmpc land --config config.toml
    """
    _halt(config, protocol.Land(), "landing", json)


def stop(config: ConfigOption, json: JsonFlag = False) -> None:
    """Stop the motors now. A vehicle in the air falls.

    Example: dgpmpc stop --config config.toml
    """
    _halt(config, protocol.Stop(), "stopping the motors", json)


def models(config: ConfigOption, json: JsonFlag = False) -> None:
    """List the service's models, oldest first.

    Example: dgpmpc models --config config.toml
    """
    with _connect(config) as client:
        index = client.call(protocol.ListModels(), ModelList)
    if json:
        print_json(plain(index))
        return
    for entry in index.models:
        role = "active" if entry.id == index.active else ""
        role = "previous" if index.history[-1:] == (entry.id,) else role
        parent = printable(entry.parent or NO_MODEL)
        stdout.print(f"{entry.id}  {entry.logs:3} log(s)  from {parent:12}  {role}".rstrip())
    if index.active is None:
        stdout.print("No model is active, so flights start with an empty long-term GP.")


def rollback(
    config: ConfigOption,
    to: Annotated[
        str | None, typer.Option(help=f"An id from `dgpmpc models`, or {NO_MODEL}.")
    ] = None,
    json: JsonFlag = False,
) -> None:
    """Make the previous model active again. No model is deleted.

    Example: dgpmpc rollback --config config.toml
    """
    with _connect(config) as client:
        index = client.call(protocol.ListModels(), ModelList)
        if to is None and not index.history:
            raise BridgeError("there is no earlier model to go back to; see dgpmpc models")
        if to not in (None, NO_MODEL, *(entry.id for entry in index.models)):
            raise InputError(f"--to: the service has no model {to!r}; see dgpmpc models")
        target = index.history[-1] if to is None else None if to == NO_MODEL else to
        active = client.call(protocol.Activate(target), ModelList).active
    if json:
        print_json({"model": active})
    else:
        stdout.print(
            f"The active model is {active or NO_MODEL}; it was {index.active or NO_MODEL}."
        )


def _connect(config: Path) -> Client:
    return Client(load_config(config).service)


def say(text: str) -> None:
    stderr.print(printable(text))


def plain(value: object) -> dict[str, Any]:
    """As JSON has it: a number that is not finite becomes null."""
    return msgspec.json.decode(msgspec.json.encode(value))


def _halt(config: Path, request: protocol.Halt, doing: str, json: bool) -> None:
    with _connect(config) as client:
        answer = deliver(client, request, say)
    if json:
        print_json(plain(answer))
    else:
        stdout.print("no flight is in progress" if answer.state == "idle" else doing)
