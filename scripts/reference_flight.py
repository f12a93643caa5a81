"""Fly the reference flight again and store it: python -m scripts.reference_flight

A test replays the stored log and compares every command. Run this only when the flight code is
meant to behave differently, and say why in the commit.
"""

import tempfile
from dataclasses import replace
from pathlib import Path

from msgspec import structs

from groundstation.simulation.flight import simulate
from groundstation.simulation.named import SCENARIOS
from groundstation.simulation.scenario import Fault, MocapSettings, Start
from groundstation.training.train import train
from models.files import write_atomic
from onboard.config import Config
from onboard.config.control import LimitsConfig, StateLimit
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import FigureEight

STORED = Path(__file__).resolve().parents[1] / "tests" / "reference_flight.mcap"
# The path presses against this limit, so that OSQP runs.
CONFIG = Config(limits=LimitsConfig(state=(StateLimit(max=0.75, position=(1.0, 0.0, 0.0)),)))
SETUP = FlightSetup(CONFIG, FigureEight(name="reference", size=(1.6, 0.8), period_s=5.0, laps=1))
ROOM = structs.replace(
    SCENARIOS["fans"],
    clock="mission",
    start=Start((0.2, -0.1, 0.0), heading_rad=2.0),
    mocap=MocapSettings(rate_hz=50.0),
)
# One for each fallback: the last plan, the fixed law, coasting, and the blind descent.
FAULTS = (
    Fault("solver", at=0.5, duration=0.5),
    Fault("gap", at=3.0, duration=0.25),
    Fault("gp_nan", at=4.0, duration=0.1),
    Fault("jump", at=4.5, duration=0.05),
    Fault("deadline", at=5.0, duration=0.1),
    Fault("silence", at=6.0, duration=0.8),
)


def main() -> None:
    model = train([simulate(SETUP, ROOM, seed=0).track()], inducing=12).model
    with tempfile.TemporaryDirectory() as folder:
        log = Path(folder) / STORED.name
        simulate(replace(SETUP, model=model), structs.replace(ROOM, faults=FAULTS), 1, log)
        write_atomic(STORED, log.read_bytes())
    print(f"wrote {STORED}")


if __name__ == "__main__":
    main()
