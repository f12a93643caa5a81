"""Short simulated flights that the tests of replay, whatif and report share. Each is made once."""

import atexit
import shutil
import tempfile
from dataclasses import replace
from functools import cache
from pathlib import Path

from msgspec import structs

from groundstation.flights.track_io import load_track, write_imported
from groundstation.simulation.flight import simulate
from groundstation.simulation.named import SCENARIOS
from groundstation.simulation.scenario import Fault, Start
from groundstation.training.train import train
from models.model_file import save_model
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import FigureEight

SEED = 1000
SETUP = FlightSetup(Config(), FigureEight(laps=1.0, name="eight"))
FANS = structs.replace(SCENARIOS["fans"], start=Start((0.3, -0.2, 0.0), heading_rad=2.0))
FAULTS = (
    Fault("gap", at=1.0, duration=0.25),
    Fault("gp_nan", at=2.0, duration=0.1),
    Fault("jump", at=3.0, duration=0.05),
    Fault("deadline", at=4.0, duration=0.1),
    Fault("land", at=6.0),
)


@cache
def folder():
    path = Path(tempfile.mkdtemp(prefix="dgpmpc-test-"))
    atexit.register(shutil.rmtree, path)
    return path


def _flown(name, setup, scenario):
    return folder() / name, simulate(setup, scenario, SEED, folder() / name)


@cache
def first_flight():
    """The log and the simulator's result of a flight through the fans without a model."""
    return _flown("first.mcap", SETUP, FANS)


@cache
def trained_model():
    model = train([load_track(first_flight()[0])], inducing=12).model
    save_model(model, folder() / "room.model")
    return folder() / "room.model", model


@cache
def faulted_flight():
    """With a model, through faults, and told to land in mid-mission."""
    scenario = structs.replace(FANS, clock="mission", faults=FAULTS)
    return _flown("faulted.mcap", replace(SETUP, model=trained_model()[1]), scenario)


@cache
def refused_flight():
    return _flown("refused.mcap", SETUP, structs.replace(FANS, faults=(Fault("locked"),)))


@cache
def imported_flight(with_reference=True):
    """The first flight as an importer would give it."""
    track, path = first_flight()[1].track(), folder() / f"imported-{with_reference}.mcap"
    write_imported(track if with_reference else replace(track, reference=None), path)
    return path
