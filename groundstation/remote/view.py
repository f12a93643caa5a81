"""The service's status for people: once, or live."""

import time
from contextlib import suppress

from rich.console import Console
from rich.live import Live
from rich.table import Table
from rich.text import Text

from groundstation.remote.client import Client, Unreachable
from onboard.service.protocol import Ending, Readings, Status
from onboard.text.decoding import printable

REFRESH_INTERVAL = 0.2
LINE_INTERVAL = 1.0  # where the output is no terminal
STALE_AFTER = 2.0  # old figures would pass for live ones
LOW_DISK_BYTES = 200e6
STYLE_OF_STATE = {"idle": "green", "preflight": "yellow", "flying": "bold cyan"}

Row = tuple[str, str, str]  # label, text, style


def describe_ending(ending: Ending) -> str:
    error = "" if ending.rmse_m is None else f", {ending.rmse_m * 100:.1f} cm RMS"
    why = "; ".join(filter(None, (ending.cause, ending.cure)))
    return printable(f"{ending.outcome}{error}{': ' if why else ''}{why}")


def status_table(status: Status) -> Table:
    return _table(_rows(status))


def watch_status(client: Client, console: Console, seconds: float) -> Status | None:
    """Until Ctrl-C or for `seconds`. Returns the last status, or None if none ever came."""
    status = None
    end = time.monotonic() + seconds
    live = Live(console=console, auto_refresh=False, screen=True)  # so a resize leaves no old line
    interval = REFRESH_INTERVAL if console.is_terminal else LINE_INTERVAL
    shown_at = 0.0

    def show(rows: list[Row]) -> None:
        nonlocal shown_at
        shown_at = time.monotonic()
        if console.is_terminal:
            live.update(_table(rows), refresh=True)
        else:
            console.print(" | ".join(f"{label} {text}" for label, text, _ in rows))

    silence = "no answer from the service"

    def waiting(waited: float) -> None:
        if status is not None and time.monotonic() >= end:
            raise TimeoutError
        if waited > STALE_AFTER and time.monotonic() - shown_at > interval:
            show([("state", f"unknown: {silence}", "bold red")])

    with suppress(KeyboardInterrupt, TimeoutError), live:
        while True:
            try:
                status = client.status(waiting=waiting)
                show(_rows(status))
            except Unreachable as error:
                silence = str(error)
                show([("state", f"unknown: {silence}", "bold red")])
            time.sleep(max(min(interval, end - time.monotonic()), 0.0))
            if time.monotonic() >= end:
                break
    return status


def _rows(status: Status) -> list[Row]:
    flight = status.flight
    live = flight.readings if flight and status.state != "idle" else Readings()
    state: str = status.state
    if flight and status.state == "flying":
        clock = "" if live.mission_time_s is None else f" at {live.mission_time_s:.1f} s"
        phase = "motors off, closing the link" if live.phase == "done" else live.phase
        state += f" {flight.mission}: {phase}{clock}"
    elif live.progress:
        state += f": {live.progress}"
    battery = _figure(flight.readings.battery_v if flight else None, 1, ".2f", "V")
    if status.state == "idle" and battery != "-":
        battery += " under load, at the end of the last flight"
    pose_age = _figure(status.pose_age_s, 1e3, ".0f", "ms")
    disk_style = "red" if status.free_bytes < LOW_DISK_BYTES else ""
    rows = [
        ("state", state, STYLE_OF_STATE[status.state]),
        ("model", status.model or "none", ""),
        ("error", _figure(live.error_m, 100, ".1f", "cm"), ""),
        ("battery", battery, ""),
        ("pose age", status.pose_problem or pose_age, "red" if status.pose_problem else ""),
        ("step time", _figure(live.step_ms, 1, ".1f", "ms"), ""),
        ("disk", f"{status.free_bytes / 1e9:.1f} GB free", disk_style),
    ]
    if flight and flight.ending:
        style = "" if flight.ending.outcome == "completed" else "red"
        rows.append(("last flight", f"{flight.mission}: {describe_ending(flight.ending)}", style))
    elif flight and flight.events:
        rows.append(("last event", flight.events[-1].cause, "yellow"))
    return [(label, printable(text), style) for label, text, style in rows]


def _figure(value: float | None, scale: float, form: str, unit: str) -> str:
    return "-" if value is None else f"{value * scale:{form}} {unit}"


def _table(rows: list[Row]) -> Table:
    table = Table.grid(padding=(0, 2))
    table.add_column(style="dim", no_wrap=True)
    table.add_column(overflow="fold")
    for label, text, style in rows:
        table.add_row(label, Text(text, style))
    return table
