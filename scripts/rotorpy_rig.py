#!/usr/bin/env python3
"""The rotorpy study in real time: `dgpmpc rig`, cflib and `dgpmpc-onboard fly` as processes.

Three missions with retraining, then the observer in the third one's air. Errors are from the
rig's true state. It takes about three minutes, and wants a quiet machine.
"""

import json
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from groundstation.comparison.baselines import stored_settings
from groundstation.comparison.harness import FIRST_REPORTED_SEED
from groundstation.comparison.studies import FIGURE_EIGHT
from groundstation.comparison.tables import flights_table
from groundstation.comparison.training_rounds import SCORED_MISSION, flight_name, flight_seed
from models.signals import interpolate, rms
from onboard.log.reader import read_log

DESK = str(Path(sys.executable).with_name("dgpmpc"))
ONBOARD = f"{DESK}-onboard"
CONFIG = """[vehicle]
preset = "cf21plus"
[link]
uri = "udp://127.0.0.1:{radio}"
[mocap]
endpoint = "tcp://127.0.0.1:{poses}"
[observer]
gain = {gain}
"""
MISSION = 'kind = "figure_eight"\nsize = [{0.size[0]}, {0.size[1]}]\nperiod_s = {0.period_s}\n'


def unused_port(kind: socket.SocketKind) -> int:
    with socket.socket(type=kind) as probe:
        probe.bind(("127.0.0.1", 0))
        return int(probe.getsockname()[1])


def fly(folder: Path, name: str, seed: int, options: list[str]) -> float:
    """One flight on a fresh rig. Returns its true RMS error."""
    truth, log = f"{name}.jsonl", f"{name}.mcap"
    config = ["--config", "config.toml"]
    rig = [DESK, "rig", *config, "--scenario", "rotorpy", "--seed", str(seed), "--truth", truth]
    flight = [ONBOARD, "fly", *config, "--mission", "mission.toml", "--log", log, *options]
    with subprocess.Popen(rig, cwd=folder, stdout=sys.stderr, stderr=subprocess.PIPE) as process:
        try:
            assert process.stderr is not None
            print(process.stderr.readline().decode(), end="", file=sys.stderr)  # it is ready
            subprocess.run(flight, cwd=folder, stdout=sys.stderr, check=True)
        finally:
            process.terminate()
            process.communicate()
    states = [json.loads(line) for line in (folder / truth).read_text().splitlines()]
    outputs = [
        step.output for step in read_log(folder / log).steps if step.output.phase == "mission"
    ]
    position = interpolate(
        np.array([output.t for output in outputs]),
        np.array([state["t"] for state in states]),
        np.array([state["position"] for state in states]),
    )
    return rms(position - np.array([output.reference for output in outputs]))


def main(folder: Path) -> None:
    radio, poses = unused_port(socket.SOCK_DGRAM), unused_port(socket.SOCK_STREAM)
    gain = stored_settings()["rotorpy"]["observer"]
    (folder / "config.toml").write_text(CONFIG.format(radio=radio, poses=poses, gain=gain))
    (folder / "mission.toml").write_text(
        MISSION.format(FIGURE_EIGHT) + f"laps = {FIGURE_EIGHT.laps}"
    )
    errors: dict[str, float] = {}
    model: list[str] = []
    for number in range(1, SCORED_MISSION + 1):
        name, seed = flight_name(number), flight_seed(FIRST_REPORTED_SEED, number)
        if errors:
            logs, start = [f"{flown}.mcap" for flown in errors], model and ["--from", model[1]]
            model = ["--model", f"{name}.model"]
            training = [DESK, "train", *logs, *start, "--out", model[1]]
            subprocess.run(training, cwd=folder, stdout=sys.stderr, check=True)
        errors[name] = fly(folder, name, seed, model)
    errors["observer"] = fly(folder, "observer", seed, [*model, "--controller", "observer"])
    print(flights_table(errors))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
