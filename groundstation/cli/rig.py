"""`dgpmpc rig`."""

import gc
import math
import signal
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, TextIO

import typer

from models.errors import InputError
from onboard.cli.dispatch import JsonFlag, print_json, stderr, stdout

if TYPE_CHECKING:
    from groundstation.simulation.rig.server import Rig

PRIORITY = 10  # below the onboard loop's
ONBOARD_FAULTS = {"solver", "gp_nan", "gp_absurd", "deadline", "stall", "land", "stop"}


def rig(
    config: Annotated[Path, typer.Option(help="The configuration; its addresses are served.")],
    scenario: Annotated[
        str | None, typer.Option(help="A scenario's name or file.  [default: calm]")
    ] = None,
    replay: Annotated[
        Path | None, typer.Option(help="Play the disturbance of this flight log instead.")
    ] = None,
    seed: Annotated[int, typer.Option(min=0, help="Of the wind and the noise.")] = 0,
    protocol: Annotated[int, typer.Option(help="The firmware's CRTP version: 10 or 12.")] = 12,
    truth: Annotated[
        Path | None, typer.Option(help="Write the true state to this new file, as JSON lines.")
    ] = None,
    duration: Annotated[float | None, typer.Option(min=0, help="Stop after these seconds.")] = None,
    json: JsonFlag = False,
) -> None:
    """Run a virtual Crazyflie and Vicon in real time, until Ctrl-C.

    SIGUSR1 switches the vehicle off, and SIGUSR2 on again, back at its start with a full battery.

    Example: dgpmpc rig --config config.toml --scenario fans
    """
    from groundstation.simulation.named import load_scenario
    from groundstation.simulation.rig.firmware import FIRMWARE_TAGS
    from groundstation.simulation.rig.server import Rig, rig_addresses
    from groundstation.simulation.world import World
    from onboard.config.loading import load_config
    from onboard.host.scheduling import real_time_priority

    settings = load_config(config)
    try:
        rig_addresses(settings)
    except InputError as error:
        raise InputError(f"{config}: {error}") from None
    if protocol not in FIRMWARE_TAGS:
        raise InputError(f"--protocol {protocol} is not offered; use 10 or 12")
    if replay and scenario:
        raise InputError("--replay brings its own scenario; leave --scenario out")
    external = None
    if replay:
        from groundstation.replay.reconstruction import logged_conditions

        conditions, external = logged_conditions(replay)
    else:
        conditions = load_scenario(scenario or "calm")
    if unplayable := sorted(ONBOARD_FAULTS & {fault.kind for fault in conditions.faults}):
        stderr.print(f"note: only `dgpmpc sim` can play the faults {', '.join(unplayable)}")

    make_world = partial(World, settings, conditions, seed, external=external)
    make_world()  # a plant's imports are slow, and must not have real-time priority
    with (
        real_time_priority(PRIORITY),
        Rig(settings, make_world, protocol) as running,
        _new_file(truth) if truth else nullcontext() as truth_file,
    ):
        ready = f"rig ready: Crazyflie at {settings.link.uri}, poses at {settings.mocap.endpoint}"
        _serve(running, ready, math.inf if duration is None else duration, truth_file)
    (print_json if json else _print_summary)(running.vehicle.summary())


def _serve(rig: "Rig", ready: str, duration: float, truth_file: TextIO | None) -> None:
    end = time.monotonic() + duration

    def on_signal(number: int, _frame: object) -> None:
        nonlocal end
        if number in (signal.SIGINT, signal.SIGTERM):
            end = -math.inf
        else:
            rig.power = number == signal.SIGUSR2

    for name in ("SIGINT", "SIGTERM", "SIGUSR1", "SIGUSR2"):
        if hasattr(signal, name):  # Windows lacks the last two
            signal.signal(getattr(signal, name), on_signal)
    gc.freeze()  # so that a collection takes no time
    stderr.print(ready)
    state = rig.vehicle.state
    while time.monotonic() < end:
        rig.step(truth_file)
        if rig.vehicle.state != state:
            state = rig.vehicle.state
            stderr.print(f"firmware: {state}")


@contextmanager
def _new_file(path: Path) -> Iterator[TextIO]:
    try:
        with path.open("x") as file:
            yield file
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror}); give --truth a new name"
        ) from error


def _print_summary(summary: dict[str, Any]) -> None:
    if not summary["motors_spun"]:
        stdout.print(f"The motors never spun. Firmware: {summary['firmware']}.")
        return
    touchdowns = ", ".join(f"{speed:.2f} m/s" for speed in summary["touchdowns_m_s"]) or "none"
    stdout.print(
        f"Highest {summary['highest_m']:.2f} m, past the arena by "
        f"{summary['arena_excursion_m']:.2f} m. Touchdowns: {touchdowns}. "
        f"Firmware: {summary['firmware']}."
    )
    if summary["contacts"]:
        stdout.print(f"Contacts with obstacles: {summary['contacts']}.")
