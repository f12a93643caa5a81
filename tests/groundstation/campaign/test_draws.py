"""What a vary file draws, and what it refuses."""

import math
from collections import Counter
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

from groundstation.campaign.definition import Campaign, Vary, load_vary
from groundstation.campaign.draws import Dice, drawn_keys
from groundstation.simulation.named import SCENARIOS
from models.errors import InputError
from models.model_file import load_model
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import Circle

VERSION_1 = Path(__file__).with_name("vary-v1.toml")
MODEL = Path(__file__).parents[2] / "models/version_2.model"


def campaign(vary, scenario="calm", model=None):
    vary = vary if isinstance(vary, Vary) else Vary(**vary)
    return Campaign(FlightSetup(Config(), Circle(), model), SCENARIOS[scenario], vary)


def rolls(node, count=1500):
    return [Dice(str(seed)).roll({"key": node}).get("key") for seed in range(count)]


def test_each_kind_of_draw_has_its_distribution():
    assert stats.kstest(rolls({"range": [1, 3]}), stats.uniform(1, 2).cdf).pvalue > 0.01
    corners = np.array(rolls({"range": [[0, 5], [1, 5]]}))
    assert (corners[:, 1] == 5).all() and corners[:, 0].mean() == pytest.approx(0.5, abs=0.03)
    whole = Counter(rolls({"whole": [-1, 2]}))
    assert sorted(whole) == [-1, 0, 1, 2] and stats.chisquare(list(whole.values())).pvalue > 0.01
    chosen = Counter(rolls({"choices": ["a", "b", {}], "weights": [6, 3, 1]}))
    assert stats.chisquare([chosen[k] for k in ("a", "b", None)], [900, 450, 150]).pvalue > 0.01
    x, y, z = np.transpose(rolls({"ring": [1, 2], "z": 0.5}))
    assert stats.kstest(np.hypot(x, y), stats.uniform(1, 1).cdf).pvalue > 0.01
    assert stats.kstest(np.arctan2(y, x), stats.uniform(-math.pi, math.tau).cdf).pvalue > 0.01
    assert (z == 0.5).all()


def test_a_counted_table_is_drawn_anew_for_each_copy():
    shared = {"count": 3, "at": {"range": [0, 1]}, "choices": [{"kind": "a"}, {"at": 7}]}
    tables = [table for copies in rolls([shared], 20) for table in copies]
    assert len(tables) == 60
    times = [table["at"] for table in tables if table.get("kind") == "a"]
    assert 10 < len(set(times)) == len(times) == 60 - tables.count({"at": 7})


def test_one_more_draw_leaves_the_others_as_they_were():
    mass = {"mass_factor": {"range": [0.8, 1.2]}}
    one = campaign({"scenario": {"plant": mass}})
    two = campaign({"scenario": {"plant": {"drag_factor": {"range": [0, 2]}} | mass}})
    factors = [[c.flight(seed).scenario.plant.mass_factor for seed in (1, 2)] for c in (one, two)]
    assert factors[0] == factors[1] and factors[0][0] != factors[0][1]


def test_values_replace_the_scenarios_and_tables_join_them():
    jet = {"position": [2, 0, 1], "toward": [0, 1], "speed": 3}
    flight = campaign({"scenario": {"wind": {"drift": 0.5, "jets": [jet]}}}, "fans").flight(0)
    wind, fans = flight.scenario.wind, SCENARIOS["fans"].wind
    assert (wind.drift, wind.turbulence, wind.jets[:2]) == (0.5, fans.turbulence, fans.jets)
    assert wind.jets[2].direction == (-2, 1, 0)
    assert campaign({"mission": {"radius": 0.3}}).flight(0).setup.mission == Circle(radius=0.3)


def test_without_a_vary_file_only_the_seed_changes():
    plain = campaign({}, "fans")
    flight = plain.flight(5)
    assert (flight.setup, flight.scenario, flight.drawn) == (plain.setup, plain.scenario, {})


def test_a_file_of_version_1_draws_as_it_did_and_notes_only_its_keys():
    safety = campaign(load_vary(VERSION_1))
    safety.check(0)
    flights = [safety.flight(seed) for seed in range(30000, 30060)]
    assert flights[0].scenario.plant.mass_factor == pytest.approx(0.8668018005484741)
    assert {key for flight in flights for key in flight.drawn} == set(safety.drawn_keys())
    assert len({type(flight.setup.mission) for flight in flights}) == 5


def test_what_cannot_be_flown_is_drawn_again():
    pillar = {"kind": "cylinder", "center": {"range": [[-1, -1], [1, 1]]}, "radius": 0.1}
    among = campaign({"config": {"arena": {"obstacles": [pillar]}}})
    flights = [among.flight(seed) for seed in range(20)]
    distances = [math.hypot(*f.setup.config.arena.obstacles[0].center) for f in flights]
    assert min(abs(distance - 0.8) for distance in distances) > 0.17
    assert any(flight.redraws for flight in flights)

    model = load_model(MODEL)
    modelled = campaign(load_vary(VERSION_1), model=model)
    presets = {modelled.flight(seed).setup.config.vehicle.preset for seed in range(6)}
    assert presets == {model.vehicle.preset}


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"scenario": {"plant": {"mass_facto": 1}}}, "did you mean 'mass_factor'"),
        ({"scenario": {"plant": {"mass_factor": {"range": [0.29, 1]}}}}, "mass_factor.*>= 0.3"),
        ({"scenario": {"plant": {"mass_factor": {"range": [2, 1]}}}}, "mass_factor: .*lower end"),
        ({"scenario": {"plant": {"mass_factor": {"range": [1]}}}}, "plant.mass_factor: "),
        ({"scenario": {"plant": {"mass_factor": [0.8, 1.2]}}}, "mass_factor: expected"),
        ({"scenario": {"wind": {"drift": {"range": [0, [1]]}}}}, "both ends"),
        ({"scenario": {"wind": {"drift": {"choices": [1], "weights": [1, 2]}}}}, "one weight"),
        ({"scenario": {"wind": {"drift": {"choices": [1], "weight": [1]}}}}, "remove `weight`"),
        ({"scenario": {"wind": {"jets": [{"toward": 1}]}}}, "`toward`"),
        ({"scenario": {"clock": {"choices": ["takeoff", "x"], "weights": [1e9, 1]}}}, "'x'"),
        ({"scenario": {"faults": [{"count": 0.5, "kind": "gap"}]}}, "whole numbers"),
        ({"scenario": {"faults": [{"count": 256, "a": [{"count": 256}]}]}}, "over 1000 tables"),
        ({"config": {"mpc": {"horizon": {"range": [5, 9]}}}}, "horizon: expected `int`"),
        ({"config": {"mpcc": {}, "mpc": 3}}, "mpc: expected a table"),
        ({"mission": {"radius": {"range": [3, 4]}}}, "none of 100 draws.*leaves the arena"),
        ({"mission": {"kind": "trajectory", "file": "a.csv"}}, "cannot name a file"),
        ({"room": {"obstacles": 17}}, "room: obstacles"),
        ({"training": [{"kind": "explor"}]}, "training: unknown kind"),
    ],
)
def test_a_bad_vary_file_is_refused_before_any_flight(vary, message):
    with pytest.raises(InputError, match=f"^vary: .*{message}"):
        campaign(vary).check(0)


def test_fixed_values_are_no_columns():
    assert list(drawn_keys({"a": 1, "b": [2, {"range": [0, 1]}]})) == ["b[1]"]
