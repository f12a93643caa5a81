"""Judging a flight, and what is made of many verdicts."""

import csv
import math
import shutil
from contextlib import closing
from pathlib import Path

import numpy as np
import pytest
from msgspec.structs import replace

from firmware_bridge.messages import Command
from groundstation.campaign import summary, verdict
from groundstation.campaign.definition import Campaign, Vary
from groundstation.campaign.page import write_page
from groundstation.campaign.store import ResultStore
from groundstation.campaign.table import FlightTable
from groundstation.campaign.verdict import FlightVerdict, fly_seed, in_range
from groundstation.simulation.scenario import Fault, Scenario, WindSettings
from models.errors import InputError
from onboard.config import Config
from onboard.config.control import ArenaConfig
from onboard.config.obstacles import BoxConfig
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Hover

HOVER = FlightSetup(Config(), Hover(duration_s=1.0))
BLOWN = Scenario(wind=WindSettings((2.5, 0.0, 0.0)), faults=(Fault("radio_loss", at=2.0),))


@pytest.fixture
def store(tmp_path):
    with closing(ResultStore(tmp_path / "campaign.sqlite", {"seed": "0"})) as store:
        store.rows("PRAGMA synchronous = OFF")
        yield store


def test_each_hazard_makes_a_flight_unsafe():
    def hazard(scenario, arena=HOVER.config.arena):
        found = fly_seed(Campaign(FlightSetup(Config(arena=arena), HOVER.mission), scenario), 0)
        assert found.unsafe == bool(found.hazard)
        return found.hazard

    assert hazard(Scenario()) == ""
    assert hazard(Scenario(faults=(Fault("stop", at=3.0),))) == "hard touchdown"
    assert "left the arena" in hazard(BLOWN, ArenaConfig(max=(0.6, 2.0, 2.0)))
    wall = BoxConfig((0.5, -1.0), (0.7, 1.0))
    assert "touched an obstacle" in hazard(BLOWN, ArenaConfig(obstacles=(wall,)))
    wild = [Command(roll=math.nan), Command(pitch=1.0), Command(thrust=1.0)]
    assert in_range(Command(thrust=0.5)) and not any(map(in_range, wild))


def test_a_flight_that_raises_is_an_unsafe_result(monkeypatch):
    monkeypatch.setattr(verdict, "simulate", lambda *_: 1 / 0)
    vary = Vary(scenario={"wind": {"drift": {"choices": [0.25]}}})
    found = fly_seed(Campaign(HOVER, Scenario(), vary), 3)
    assert (found.seed, found.outcome, found.unsafe) == (3, "error", True)
    assert "ZeroDivisionError" in found.cause and found.drawn == {"scenario.wind.drift": [0.25]}


def test_the_figures_are_numpys_and_the_cause_of_failure_is_found(store):
    rng, errors = np.random.default_rng(0), []
    for seed in rng.permutation(600).tolist():
        lever, mass, error = rng.random(3).tolist()
        kinds = rng.choice(["gap", "jump", "nan"], 2).tolist()
        unsafe, lost = bool(lever > 0.8 and rng.random() < 0.3), "jump" in kinds
        errors += [] if lost else [error]
        drawn = {"lever": [lever], "mass": [mass], "kind": kinds}
        outcome = "aborted" if lost else "completed"
        store.add(FlightVerdict(seed, outcome, unsafe=unsafe, rmse_m=error, drawn=drawn))
    found = summary.summarise(store)
    assert found["outcomes"] == {"completed": len(errors), "aborted": 600 - len(errors)}
    assert [found["rmse_m_median"], found["rmse_m_p95"]] == pytest.approx(
        np.quantile(errors, [0.5, 0.95])
    )
    edges, counts = summary.histogram(store, "rmse_m", summary.COMPLETED, 10)
    assert counts == np.histogram(errors, edges)[0].tolist()
    lever, kind = summary.factors(store)
    assert (lever.failure, lever.key, lever.share_of_others) == ("unsafe", "lever", 0)
    assert lever.values.startswith("0.6")
    assert (kind.failure, kind.key, kind.values, kind.share) == ("not completed", "kind", "jump", 1)
    assert all(each.unsafe for each in summary.worst(store)[:12])


def test_the_store_keeps_verdicts_whole_and_knows_what_is_missing(store, tmp_path):
    kept = FlightVerdict(
        5, "aborted", "x", True, rmse_m=0.1, blind=True, drawn={"a": [1, 0.5, "1"]}
    )
    for seed in (8, 5, 4):
        store.add(replace(kept, seed=seed))
    assert list(store.verdicts())[1] == kept
    assert list(store.missing(range(3, 10))) == [3, 6, 7, 9]
    with pytest.raises(InputError, match="another campaign is running"):
        ResultStore(tmp_path / "campaign.sqlite", {"seed": "0"})


def test_a_store_of_version_1_opens_and_others_are_refused(tmp_path):
    path = Path(shutil.copy(Path(__file__).with_name("campaign-v1.sqlite"), tmp_path))
    with closing(ResultStore(path, {})) as store:
        assert [(each.seed, each.outcome) for each in store.verdicts()] == [(7, "completed")]
        store.rows("PRAGMA user_version = 2")
    with pytest.raises(InputError, match="has version 2"):
        ResultStore(path, {})
    path.write_text("not a database, but text " * 20)
    with pytest.raises(InputError, match="not a database"):
        ResultStore(path, {})


def test_users_text_stays_text_in_the_table_and_the_page(store, tmp_path):
    text = "=<script>alert(1)</script>"
    store.add(FlightVerdict(0, "error", text, True, drawn={"name": [text]}))
    FlightTable(tmp_path / "flights.csv", ["name"]).rewrite(store.verdicts())
    (row,) = csv.DictReader((tmp_path / "flights.csv").read_text().splitlines())
    assert row["cause"] == row["name"] == f"'{text}"
    campaign = Campaign(FlightSetup(Config(), Hover(name=text)), Scenario())
    write_page(campaign, range(2), store, tmp_path / "page.html")
    page = (tmp_path / "page.html").read_text()
    assert "<script>" not in page and "&lt;script&gt;" in page and "Unfinished" in page
