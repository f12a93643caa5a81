"""`dgpmpc vicon`."""

import math
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor, wait
from typing import TYPE_CHECKING, Annotated

import typer
from rich.live import Live
from rich.text import Text

from models.errors import InputError
from onboard.cli.dispatch import EXIT_FAILED, JsonFlag, print_json, stderr, stdout

if TYPE_CHECKING:
    from firmware_bridge.vicon import RelayStatus

DISPLAY_PERIOD = 1.0


def vicon(
    host: Annotated[str, typer.Argument(metavar="HOST", help="Where the tracker runs.")],
    endpoint: Annotated[
        str, typer.Option(help="Where to publish. The Pi needs an address off loopback.")
    ] = "tcp://127.0.0.1:5556",
    system: Annotated[str, typer.Option(help="vicon, optitrack, qualisys or vrpn.")] = "vicon",
    option: Annotated[
        list[str] | None,
        typer.Option(metavar="KEY=VALUE", help="A setting for motioncapture; repeat for more."),
    ] = None,
    timeout: Annotated[float, typer.Option(help="Seconds to wait for the first frame.")] = 10.0,
    duration: Annotated[
        float | None, typer.Option(help="Stop after this many seconds, not at Ctrl-C.")
    ] = None,
    as_json: JsonFlag = False,
) -> None:
    """Publish the poses of a motion-capture system for the Pi.

    Example: dgpmpc vicon localhost --endpoint tcp://0.0.0.0:5556
    """
    from firmware_bridge.poses import PosePublisher
    from firmware_bridge.vicon import MocapSource, RelayStatus, relay

    if not 0 < timeout <= 3600 or not (duration is None or duration > 0):
        raise InputError("--timeout and --duration must be positive, and --timeout at most 3600")
    source = MocapSource(system.lower(), host, _parse_options(option or []), timeout)
    status, stop = RelayStatus(), threading.Event()
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda *_: stop.set())
    end = time.monotonic() + (duration or math.inf)
    # The relay has its own thread, since a terminal that is paused must not hold poses back.
    with PosePublisher(endpoint) as publisher, ThreadPoolExecutor(1) as pool:
        stderr.print(f"Connecting to {system} at {host}; publishing on {endpoint}.")
        running = pool.submit(relay, source, publisher, status, stop)
        try:
            with Live(console=stderr, auto_refresh=False, transient=True) as live:
                shown = None
                while not running.done() and (start := time.monotonic()) < end:
                    frames = status.frames
                    wait([running], min(DISPLAY_PERIOD, end - start))
                    line = _describe(status, (status.frames - frames) / (time.monotonic() - start))
                    live.update(Text(line), refresh=True)
                    if not stderr.is_terminal and shown != (status.connected, status.visible):
                        shown = (status.connected, status.visible)
                        stderr.print(line)
        finally:
            stop.set()
        running.result()
    if as_json:
        bodies = status.frames_of_body
        print_json(
            {"frames": status.frames, "reconnections": status.reconnections, "bodies": bodies}
        )
    else:
        stdout.print(f"{status.frames} frames published, {status.reconnections} reconnections.")
    if not status.frames:
        stderr.print(f"No frames came from {system} at {host}.")
        raise typer.Exit(EXIT_FAILED)


def _parse_options(options: list[str]) -> dict[str, str]:
    for option in options:
        if "=" not in option:
            raise InputError(f"--option {option!r}: write it as KEY=VALUE, such as port=22222")
    return dict(option.split("=", 1) for option in options)


def _describe(status: "RelayStatus", rate_hz: float) -> str:
    if not status.connected:
        return "no frames: connection lost; reconnecting" if status.frames else "no frames yet"
    visible = status.visible
    occluded = [name for name in list(status.frames_of_body) if name not in visible]
    line = f"{rate_hz:.0f} Hz, visible: {', '.join(map(repr, visible)) or 'none'}"
    return line + (f", occluded: {', '.join(map(repr, occluded))}" if occluded else "")
