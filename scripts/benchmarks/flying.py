"""The onboard program in real time against the rig, its memory, and the speed of sim and replay."""

import os
import signal
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from subprocess import Popen
from typing import Any

from firmware_bridge.inertial import INERTIAL_PERIOD
from firmware_bridge.messages import MOTORS_OFF
from groundstation.replay.rerun import replay_log
from groundstation.replay.variation import Variation
from groundstation.simulation.link import SimulatedLink
from groundstation.simulation.named import load_scenario
from groundstation.simulation.world import World
from models.model_file import save_model
from onboard.config import Config
from onboard.flight.flight import Flight
from onboard.flight.setup import FlightSetup
from onboard.host.scheduling import no_garbage_collection, real_time_priority
from onboard.log.reader import read_log
from onboard.log.writer import FlightLogWriter
from onboard.missions.spec import FigureEight
from onboard.realtime.loop import PRIORITY, FlightResult
from onboard.step.records import StepInput
from scripts.benchmarks.common import SEED, Bench, Row, alone, fly_in_fans, memory_mb, ms, timed
from tests.realtime import Lab, children_of

SHARE_OF_CORE = 0.1
SLICE = 0.002  # s; in a shorter one, the signals would cost the process a fifth of its share
LAP_SECONDS = FigureEight().period_s


def throttled(bench: Bench) -> Iterator[Row]:
    flight = _fly_the_rig(bench, 10, bench.loop_seconds, throttle=True)
    yield _loop_row(f"{bench.loop_seconds:g} s at 10 Hz on a tenth of a core", flight)


def rate50(bench: Bench) -> Iterator[Row]:
    seconds = bench.size(24, 8)
    for rate_hz in (10, 50):
        flight = _fly_the_rig(bench, rate_hz, seconds)
        yield _loop_row(f"{seconds} s with plans at {rate_hz} Hz", flight)


def process(bench: Bench) -> Iterator[Row]:
    flight = _fly_the_rig(bench, 10, LAP_SECONDS / 2)
    (controller, guard), ready = flight["peaks_mb"], flight["ready_seconds"]
    yield Row(
        "`fly` and its guard, peak resident memory",
        f"{controller + guard:.0f} MB",
        f"the guard: {guard:.0f} MB; shared libraries count twice",
    )
    yield Row("`fly`, from launch to its first step", f"{ready:.2f} s")


def hour(bench: Bench) -> Iterator[Row]:
    minutes = bench.size(60, 2)
    setup = FlightSetup(Config(), FigureEight(laps=minutes * 60 / LAP_SECONDS), bench.model)
    growth = alone(_memory_growth_mb, setup, bench.folder / "hour.mcap")
    yield Row(f"memory's growth over {minutes} simulated minutes", f"{growth:.1f} MB")


def sim(bench: Bench) -> Iterator[Row]:
    setup, log = (
        FlightSetup(Config(), FigureEight(laps=7.0), bench.model),
        bench.folder / "sim.mcap",
    )
    simulating, result = timed(lambda: fly_in_fans(setup, log=log))
    same = Variation(setup.config, setup.model, "dual")
    replaying, _ = timed(lambda: replay_log(read_log(log), same))
    flown = result.inputs[-1].t
    for what, seconds in (
        (f"`sim` of {flown:.0f} s, writing its log", simulating),
        ("`replay` of that log", replaying),
    ):
        beside = f"real time: {flown / seconds:.0f}× ours"
        yield Row(what, f"{seconds:.2f} s", beside)
    yield Row("that log", f"{log.stat().st_size / 1e6 / (flown / 60):.1f} MB a minute")


def world(bench: Bench) -> Iterator[Row]:
    """The commands of a flight in `fans`, given to a new world with no controller."""
    setup = FlightSetup(Config(), FigureEight(laps=7.0), bench.model)
    flown = fly_in_fans(setup)
    steps = flown.every_step
    commands = {round(step.input.t / INERTIAL_PERIOD): step.output.command for step in steps}
    again = World(setup.config, load_scenario("fans"), SEED)

    def run() -> None:
        sent = MOTORS_OFF
        for tick in range(1, max(commands) + 1):
            again.advance(tick * INERTIAL_PERIOD)
            _ = again.read_inertial(), again.attitude, again.pose_messages()
            if commands.get(tick, sent) != sent:
                again.send(sent := commands[tick])

    seconds, _ = timed(run)
    if abs(again.highest - flown.world.highest) > 1e-3:
        raise RuntimeError("the same commands gave another flight")
    yield Row("a simulated second of the world alone", ms(seconds / again.time))


def _loop_row(what: str, flight: dict[str, Any]) -> Row:
    return Row(
        f"`fly` against the rig, {what}",
        f"{flight['missed_deadlines']} deadlines missed, error {flight['rmse_m'] * 100:.1f} cm",
        f"pose to command {flight['latency_ms_median']:.0f} ms, "
        f"at worst {flight['latency_ms_max']:.0f} ms",
    )


def _fly_the_rig(
    bench: Bench, rate_hz: int, seconds: float, throttle: bool = False
) -> dict[str, Any]:
    """What `dgpmpc-onboard fly --json` says, with its peak memory and its time to start."""
    folder = bench.folder / f"lab-{rate_hz}-{seconds:g}-{throttle}"
    with Lab(folder, more=f"[mpc]\nrate_hz = {rate_hz}\n") as lab:
        save_model(bench.model, folder / "room.model")
        mission = lab.write("eight.toml", f'kind = "figure_eight"\nlaps = {seconds / LAP_SECONDS}')
        lab.start_rig("--scenario", "fans", "--seed", SEED)
        launched = time.monotonic()
        program = lab.start_flight(mission, "--model", folder / "room.model")
        peaks_mb = _watch(program.process, throttle)
        result = program.result()
    first_step = read_log(folder / "flight.mcap").steps[0].input.t
    return {**result, "peaks_mb": peaks_mb, "ready_seconds": first_step - launched}


def _watch(process: Popen[bytes], throttle: bool) -> list[float]:
    """Wait for `process`, and return its peak memory and its guard's.

    Throttled, it is stopped for nine times as long as it was just let run, whether or not it used
    that time. So it cannot save up, as it could under a quota, and runs like a slower machine.
    """
    peaks_mb: dict[int, float] = {}
    with real_time_priority(PRIORITY + 1):
        while process.poll() is None:
            if not throttle:
                with suppress(KeyError, OSError):  # it has just ended
                    for pid in (process.pid, *children_of(process.pid)):
                        peaks_mb[pid] = memory_mb("VmHWM", pid)
                time.sleep(0.1)
                continue
            resumed = time.monotonic()
            os.kill(process.pid, signal.SIGCONT)
            time.sleep(SLICE)
            os.kill(process.pid, signal.SIGSTOP)
            time.sleep((time.monotonic() - resumed) * (1 / SHARE_OF_CORE - 1))
    return list(peaks_mb.values())


def _memory_growth_mb(setup: FlightSetup, log: Path) -> float:
    """From the mission's start to its end, for all that the loop keeps. `simulate` keeps more."""
    world = World(setup.config, load_scenario("fans"), SEED)
    link, flight, record = SimulatedLink(world, setup), Flight(setup), FlightResult()
    writer = FlightLogWriter(log, setup, "flight")
    start = 0.0
    with no_garbage_collection():
        while True:
            vehicle = None if world.time else link.vehicle
            link.advance(world.time + 1 / setup.config.mpc.rate_hz)
            step = StepInput(
                world.time,
                poses=link.poses(),
                telemetry=next(reversed(link.telemetry()), None),
                vehicle=vehicle,
            )
            output = flight.step(step)
            link.send(output)
            writer.write_step(step, output, 0.0)
            record.record(output, step, 0.0)
            if output.phase == "mission" and not start:
                start = memory_mb("VmRSS")
            if output.outcome:
                end = memory_mb("VmRSS")
                break
    loss = writer.close()
    if output.outcome != "completed" or loss:
        raise RuntimeError(f"the long flight ended as {output.outcome}: {flight.cause or loss}")
    return end - start
