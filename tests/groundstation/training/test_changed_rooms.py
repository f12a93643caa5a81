"""The verdict on a map, and training after the room has changed."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from groundstation.simulation.flight import simulate
from groundstation.simulation.named import SCENARIOS
from groundstation.training.contradicted import mixed_sources
from groundstation.training.train import train
from models.model_file import save_model
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import FigureEight, Hover
from onboard.realtime.loop import FlightResult
from tests.commands import run_json

EIGHT = FigureEight(period_s=7.0, laps=2.0)
FANS, MOVED = SCENARIOS["fans"], SCENARIOS["moved"]


def flown(scenario, seed, model=None, mission=EIGHT, controller="dual", log=None):
    return simulate(FlightSetup(Config(), mission, model, controller), scenario, seed, log)


def named(flight, name, **changes):
    return replace(flight.track(), name=name, **changes)


@pytest.fixture(scope="module")
def before():
    return [named(flown(FANS, seed), f"before-{seed}") for seed in (0, 1)]


@pytest.fixture(scope="module")
def after():
    return [named(flown(MOVED, seed), f"after-{seed}") for seed in (2, 3)]


@pytest.fixture(scope="module")
def model(before):
    training = train(before, with_tuning=False)
    assert training.contradicted == ()
    return training.model


def test_a_map_fits_its_own_room(model):
    fit = flown(FANS, 4, model).data.map_fit
    assert (fit.verdict, len(fit.wrong_at)) == ("fits", 0) and 0.7 < fit.share < 1


@pytest.mark.parametrize("room", ["moved", "calm"])
def test_it_is_stale_in_another(model, room):
    flight = flown(SCENARIOS[room], 5, model)
    fit = flight.data.map_fit
    assert (fit.verdict, fit.origin_shift) == ("stale", None) and fit.share < 0
    onboard = FlightResult()
    for step in flight.steps:
        onboard.record(step.output, step.input, 0.0)
    assert onboard.map_fit(model).share == pytest.approx(fit.share, rel=0.02)
    if room == "calm":  # it is wrong where the jets were
        assert np.median(abs(abs(fit.wrong_at[:, 0]) - 0.6)) < 0.25


def test_a_stale_map_costs_little_more_than_none(model):
    stale, none = ([flown(MOVED, seed, each) for seed in (5, 6)] for each in (model, None))
    assert [flight.outcome for flight in stale] == ["completed"] * 2
    assert sum(f.rmse_m for f in stale) < 1.3 * sum(f.rmse_m for f in none)


def test_it_is_unknown_without_a_map_or_off_mapped_ground(model):
    corner = Hover((1.5, -1.5, 1.7), 4.0)
    flights = [
        flown(FANS, 0, mission=corner),
        flown(FANS, 0, model, corner),
        flown(FANS, 0, model, Hover(duration_s=4.0), "observer"),
    ]
    assert [f.data.map_fit.summary for f in flights] == [
        {"map_verdict": "unknown", "map_fit": None}
    ] * 3


def test_a_hover_maps_no_more_than_its_own_place():
    calm = SCENARIOS["calm"]
    hover = train([flown(calm, 0, mission=Hover()).track()], with_tuning=False).model
    flights = flown(calm, 1, hover, Hover(duration_s=4.0)), flown(calm, 1, hover)
    assert [flight.data.map_fit.verdict for flight in flights] == ["fits", "unknown"]


def test_a_shifted_origin_is_named(model):
    jets = [
        structs.replace(j, position=(j.position[0] + 0.5, *j.position[1:])) for j in FANS.wind.jets
    ]
    shifted = structs.replace(FANS, wind=structs.replace(FANS.wind, jets=tuple(jets)))
    fit = flown(shifted, 6, model).data.map_fit
    assert fit.origin_shift == pytest.approx((0.5, 0.0), abs=0.21)
    assert "origin may have shifted" in str(fit)


def test_training_lets_go_of_logs_from_before_the_fans_were_moved(before, after):
    every, later = train([*before, *after]), train(after)
    assert [each.track.name for each in every.contradicted] == ["before-0", "before-1"]
    assert len(every.model.logs) == 4
    errors = [[flown(MOVED, seed, t.model).rmse_m for seed in (7, 8)] for t in (every, later)]
    assert np.mean(errors[0]) < 1.1 * np.mean(errors[1])
    kept = train([*before, *after], with_tuning=False, keep_all=True)
    assert kept.contradicted == () and kept.samples > 1.8 * every.samples


def test_a_simulated_log_among_real_ones_is_named(before, after):
    tracks = [before[0], replace(after[0], simulated=False)]
    assert "simulated among real flights: before-0." in mixed_sources(tracks)[0]
    assert "(it is simulated)" in str(train(tracks, with_tuning=False).contradicted[0])
    assert mixed_sources(before) == []


def test_the_commands_give_the_verdict(model, tmp_path):
    log, file, page = (tmp_path / name for name in ("moved.mcap", "room.model", "report.html"))
    save_model(model, file)
    share = flown(MOVED, 5, model, log=log).data.map_fit.share
    evaluated = run_json("dgpmpc", "evaluate", log, "--model", file)
    assert evaluated["map_verdict"] == evaluated["flights"][0]["map_verdict"] == "stale"
    (reported,) = run_json("dgpmpc", "report", log, "--out", page)["flights"]
    assert (reported["map_verdict"], reported["map_fit"]) == ("stale", pytest.approx(share))
    assert "its map is stale" in page.read_text() and "found it wrong" in page.read_text()
