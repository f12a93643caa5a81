"""What `fly` and `check` print: progress, warnings, events and the outcome."""

import queue
import threading
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

import msgspec
import typer

from firmware_bridge.messages import VehicleInfo
from onboard.cli.dispatch import EXIT_FAILED, print_json, stderr, stdout
from onboard.realtime.loop import FlightResult, OnStep
from onboard.step.records import Phase, StepInput, StepOutput

FLUSH_TIMEOUT = 1.0


@contextmanager
def narration() -> Iterator[OnStep]:
    """Tells of phases and events from a thread, since a terminal can block or vanish."""
    lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
    started: float | None = None
    phase: Phase | None = None

    def on_step(output: StepOutput, step: StepInput, _seconds: float) -> None:
        nonlocal started, phase
        started = step.t if started is None else started
        news = _describe(step.vehicle) if step.vehicle else []
        news += [f"{e.name}: {e.cause}{e.cure and '; ' + e.cure}" for e in output.events]
        if output.phase != phase:
            phase = output.phase
            news.append(phase)
        for line in news:
            lines.put(f"{step.t - started:6.1f} s  {line}")

    def tell() -> None:
        with suppress(OSError):
            for line in iter(lines.get, None):
                stderr.print(line)

    thread = threading.Thread(target=tell, name="narration", daemon=True)
    thread.start()
    try:
        yield on_step
    finally:
        lines.put(None)
        thread.join(FLUSH_TIMEOUT)


def show_progress(line: str) -> None:
    with suppress(OSError):
        stderr.print(line)


def show_warnings(warnings: list[str]) -> None:
    for warning in warnings:
        show_progress(f"warning: {warning}")


def conclude(result: FlightResult, figures: dict[str, Any], lines: list[str], json: bool) -> None:
    """Print `figures` or `lines` with the outcome, and exit with 1 unless it is "completed"."""
    with suppress(OSError):  # the terminal has hung up
        if result.log_loss:
            stderr.print(f"warning: {result.log_loss}")
        verdict = f"{result.outcome}: {result.cause}{result.cure and '; ' + result.cure}"
        if json:
            if result.cause:
                stderr.print(verdict)
            print_json(
                {
                    "outcome": result.outcome,
                    "cause": result.cause or None,
                    "cure": result.cure or None,
                    "events": msgspec.to_builtins(result.events),
                    **figures,
                }
            )
        else:
            stdout.print(verdict if result.cause else result.outcome, *lines, sep="\n")
    if result.outcome != "completed":
        raise typer.Exit(EXIT_FAILED)


def _describe(vehicle: VehicleInfo) -> list[str]:
    firmware = f", firmware {vehicle.firmware_tag}" if vehicle.firmware_tag else ""
    protocol = f", protocol {vehicle.protocol}" if vehicle.protocol else ""
    lines = [f"connected: {vehicle.model_name}{firmware}{protocol}"]
    if vehicle.missing:
        lines.append(f"the firmware lacks {', '.join(vehicle.missing)}; going on without")
    return lines
