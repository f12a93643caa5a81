"""The process of one flight. The service starts it; it lands by itself if the service goes.

Its standard input is the named pipe of `land` and `stop`, which its guard reads.
"""

import math
import os
import signal
import socket
import sys
import time
from contextlib import suppress
from pathlib import Path

import msgspec

from firmware_bridge.errors import BridgeError, BridgeInputError
from models.errors import InputError
from models.model_file import load_model
from onboard.flight.setup import FlightSetup
from onboard.guard.requests import Requests
from onboard.host.host_check import power_warnings, priority_warnings
from onboard.missions.feasibility import check_mission
from onboard.missions.shapes import build_trajectory
from onboard.missions.spec import Live, Mission
from onboard.realtime import loop
from onboard.service.flight_order import MAX_REPORT_BYTES, FlightOrder, Report
from onboard.service.protocol import Ending, Readings, decode
from onboard.step.goals import MAX_GOAL_AGE, Goal
from onboard.step.records import StepInput, StepOutput

# The kernel ends this process if no step comes in time, whatever holds the interpreter.
FIRST_STEP_WITHIN_S = 120
NEXT_STEP_WITHIN_S = 20  # more than the guard's landing and shutdown take
REPORT_INTERVAL = 0.09
GOAL_WAIT = 0.3  # from the service to the next step, at the slowest rate


def main(order_descriptor: int, reports_descriptor: int) -> None:
    signal.alarm(FIRST_STEP_WITHIN_S)
    requests = Requests(sys.stdin.fileno())
    for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
        signal.signal(number, lambda *_: requests.land())
    reporter = _Reporter(socket.socket(fileno=reports_descriptor))
    with open(order_descriptor, "rb") as file:
        order = msgspec.msgpack.decode(file.read(), type=FlightOrder)
    reporter.send(Report(ending=_fly(order, requests, reporter)))
    os._exit(0)  # with no teardown: the service ends the flight only once this process is gone


def _fly(order: FlightOrder, requests: Requests, reporter: "_Reporter") -> Ending:
    config = order.config
    try:
        path = order.model_path and Path(os.fsdecode(order.model_path))
        model = load_model(path, config.vehicle.preset) if path else None
    except InputError as error:
        return Ending("refused", str(error), "or choose another with dgpmpc rollback")
    try:
        setup = FlightSetup(config, decode(order.mission, Mission), model, order.controller)
        trajectory = build_trajectory(setup.mission, config.arena, config.vehicle.airframe.radius)
        check_mission(trajectory, config, setup.vehicle)
    except (InputError, BridgeError) as error:
        return Ending("refused", str(error), bad_input=True)
    reporter.live = isinstance(setup.mission, Live)
    reporter.send(Report(vehicle=setup.vehicle))
    power = power_warnings()
    warnings = priority_warnings() + power
    try:
        log = Path(os.fsdecode(order.log_path))
        result = loop.fly(
            setup,
            log,
            requests,
            reporter.on_step,
            reporter.on_progress,
            "the service's flight",
            reporter.goals,
            power,
        )
    except (InputError, BridgeError, BridgeInputError) as error:
        return Ending("refused", str(error))
    warning = ". ".join(filter(None, (result.log_loss, *warnings))) or None
    fit = result.map_fit(setup.model)
    return Ending(
        result.outcome,
        result.cause,
        result.cure,
        result.rmse_m,
        warning=warning,
        map_verdict=fit.verdict,
        map_fit=fit.share,
        map_note=str(fit) if setup.model else "",
    )


class _Reporter:
    """Never blocks: what the service is too slow to take is dropped."""

    def __init__(self, channel: socket.socket) -> None:
        self._channel = channel
        self._battery: float | None = None
        self._due = 0.0
        self.live = False

    def send(self, report: Report) -> None:
        with suppress(OSError):
            content = msgspec.msgpack.encode(report, enc_hook=float)  # for numpy's scalars
            self._channel.send(content, socket.MSG_DONTWAIT)

    def goals(self) -> tuple[Goal, ...]:
        """The newest position or path, and a `finish` after it."""
        newest: dict[bool, Goal] = {}
        with suppress(BlockingIOError):
            while True:
                content = self._channel.recv(MAX_REPORT_BYTES, socket.MSG_DONTWAIT)
                goal = msgspec.msgpack.decode(content, type=Goal)
                if time.monotonic() < goal.sent + MAX_GOAL_AGE + GOAL_WAIT:
                    newest[goal.finish] = goal
        return tuple(newest.values())

    def on_progress(self, line: str) -> None:
        signal.alarm(FIRST_STEP_WITHIN_S)
        self.send(Report(Readings(progress=line)))

    def on_step(self, output: StepOutput, step: StepInput, seconds: float) -> None:
        signal.alarm(NEXT_STEP_WITHIN_S)
        if step.telemetry:
            self._battery = step.telemetry.battery_voltage
        if step.t < self._due and not (output.events or output.outcome):
            return
        self._due = step.t + REPORT_INTERVAL
        position, reference = output.position, output.reference
        readings = Readings(
            output.phase,
            output.mission_time,
            math.dist(position, reference) if position and reference else None,
            self._battery,
            output.pose_age,
            seconds * 1e3,
            position=position,
            velocity=output.velocity,
            reference=reference,
            takes_goals=self.live and output.phase == "mission",
        )
        self.send(Report(readings, output.events))


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
