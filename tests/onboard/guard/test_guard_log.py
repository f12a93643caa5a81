"""The log that the guard writes when it takes over."""

import shutil
from pathlib import Path

import pytest

from groundstation.replay.rerun import replay_log
from groundstation.replay.variation import vary
from groundstation.simulation.flight import simulate
from groundstation.simulation.scenario import Fault, Scenario
from models.errors import InputError
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.log.reader import read_log
from onboard.missions.spec import Hover
from tests.commands import run_json

SETUP = FlightSetup(Config(), Hover((1.0, 0.0, 0.5), 3.0))
KILLED = Fault("killed", at=0.5)
STORED = Path(__file__).with_name("stored-guard.mcap")


def fly(folder, *faults):
    return simulate(SETUP, Scenario(clock="mission", faults=faults), 0, folder / "flight.mcap")


@pytest.fixture(scope="module")
def path(tmp_path_factory):
    folder = tmp_path_factory.mktemp("guard")
    fly(folder, KILLED, Fault("gap", 0.8, 0.6), Fault("radio_loss", 1.0, 0.4))
    return folder / "flight-guard.mcap"


def test_it_holds_the_way_down_and_why(path):
    outputs = [step.output for step in read_log(path).steps]
    assert outputs[0].position[2] > 0.45 and outputs[-1].position[2] < 0.05
    assert [event.name for output in outputs for event in output.events] == ["loop_stalled"]
    assert (outputs[-1].outcome, outputs[-1].command.thrust) == ("aborted", 0)


def test_replay_flies_the_law_again(path):
    assert run_json("dgpmpc", "replay", path)["max_command_diff"] == 0
    log = read_log(path)
    nearer_wall = vary(log, settings=["arena.max=[1.2, 2.0, 2.0]"])
    assert replay_log(log, nearer_wall).differences.max() > 0.01


def test_an_estimate_that_cannot_be_read_is_named(path):
    log = read_log(path)
    log.estimate_bytes = log.estimate_bytes[:-9]
    with pytest.raises(InputError, match="the guard's estimate cannot be flown again"):
        replay_log(log, vary(log))


def test_a_stored_one_opens_and_is_reported(tmp_path):
    log = read_log(STORED)
    assert len(replay_log(log, vary(log)).steps) == len(log.steps) > 20
    run_json("dgpmpc", "report", STORED, "--out", tmp_path / "report.html")
    assert "the controller has gone" in (tmp_path / "report.html").read_text()


def test_there_is_none_without_a_takeover(tmp_path):
    fly(tmp_path)
    assert [each.name for each in tmp_path.iterdir()] == ["flight.mcap"]


def test_a_file_in_its_place_is_kept_and_the_guard_lands_all_the_same(tmp_path):
    shutil.copy(STORED, tmp_path / "flight-guard.mcap")
    result = fly(tmp_path, KILLED)
    assert 0 < result.touchdown_speed < 0.6 and "File exists" in result.log_loss
    assert (tmp_path / "flight-guard.mcap").read_bytes() == STORED.read_bytes()
