"""`dgpmpc goto`."""

import math
from typing import Annotated

import typer

from groundstation.cli.remote import ConfigOption
from groundstation.remote.client import Client
from groundstation.remote.steering import Steering
from models.errors import InputError
from onboard.cli.dispatch import JsonFlag, print_json, stdout
from onboard.config.loading import load_config
from onboard.text.decoding import quoted
from onboard.text.places import place_text


def goto(
    config: ConfigOption,
    to: Annotated[str, typer.Option(metavar="X,Y,Z", help="The goal, in metres.")],
    wait: Annotated[bool, typer.Option(help="Return on arrival, or once it is sent.")] = True,
    json: JsonFlag = False,
) -> None:
    """Move a live flight to a goal. Exits with 2 if the goal is refused; the flight goes on.

    Example: dgpmpc goto --config config.toml --to 1,-0.5,1.2
    """
    goal = _position(to)
    with Client(load_config(config).service) as client:
        steering = Steering(client)
        steering.send(positions=[goal])
        record = steering.wait_until_at(goal) if wait else steering.record()
    if json:
        print_json({"goal": goal, "arrived": wait, "position": record.readings.position})
    else:
        place = place_text(goal)
        stdout.print(f"{'at' if wait else 'on the way to'} {place} m")


def _position(text: str) -> list[float]:
    try:
        numbers = [float(part) for part in text.strip("[]() ").replace("−", "-").split(",")]
    except ValueError:
        numbers = []
    if len(numbers) != 3 or not all(map(math.isfinite, numbers)):
        raise InputError(f"--to {quoted(text)}: not a position; write x,y,z as in 1,-0.5,1.2")
    return numbers
