"""The Pi flies by its own arena and limits. A desk that says otherwise must not be ignored."""

from collections.abc import Iterator
from typing import Any

import msgspec

from groundstation.remote.client import Client
from models.errors import InputError
from onboard.config import Config
from onboard.service import protocol
from onboard.text.decoding import printable

ROOM_TABLES = ("arena", "limits")
Tables = dict[str, Any]


def require_same_room(client: Client, desk: Config) -> None:
    client.status()  # names a service that is not there
    if found := list(differences(desk, client.call(protocol.GetConfig(whole=True), Tables))):
        raise InputError(
            "the desk's configuration differs from the Pi's, and only the Pi's is flown:\n"
            + "".join(f"  {printable(line)}\n" for line in found)
            + "make the two files agree, and restart the service if you change the Pi's"
        )


def differences(desk: Config, pi: Tables) -> Iterator[str]:
    """A key that an older service lacks is at its default. One of a newer service is left out."""
    ours, theirs, defaults = (_plain(tables) for tables in (desk, pi, Config()))
    for table in ROOM_TABLES:
        for key, here in ours[table].items():
            name, there = f"{table}.{key}", theirs.get(table, {}).get(key, defaults[table][key])
            if defaults[table][key] == []:  # a list of tables, whose order does not matter
                for place, some, others in (
                    ("at the desk", here, there),
                    ("on the Pi", there, here),
                ):
                    only = (item for item in some if item not in others)
                    yield from (f"{name}: only {place}: {_inline(item)}" for item in only)
            elif here != there:
                yield f"{name}: {here} at the desk, {there} on the Pi"


def _plain(tables: object) -> Tables:
    return msgspec.json.decode(msgspec.json.encode(tables))


def _inline(table: Tables) -> str:
    return ", ".join(f"{key} = {value}" for key, value in table.items())
