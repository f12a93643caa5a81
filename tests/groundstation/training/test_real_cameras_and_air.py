"""Late stamps and short gusts: in the simulator, on another plant, and on DATT's flights."""

from dataclasses import replace

import numpy as np
import pytest
from msgspec import structs

from groundstation.flights.track_io import load_track
from groundstation.replay.reconstruction import reconstruct_track
from groundstation.replay.variation import Variation
from groundstation.replay.whatif import fly_again
from groundstation.simulation.flight import simulate
from groundstation.simulation.named import SCENARIOS
from groundstation.simulation.scenario import MocapSettings
from groundstation.training.evaluate import Errors, evaluate_flight
from groundstation.training.train import IMPORTED_INPUTS, train
from onboard.config import Config
from onboard.flight.setup import FlightSetup
from onboard.missions.spec import FigureEight
from scripts.datt import datt_track, unmapped_covariance

EIGHT = FigureEight(period_s=7.0, laps=2.0)


def flown(name, seed, model=None, **cameras):
    scenario = structs.replace(SCENARIOS[name], mocap=MocapSettings(**cameras))
    flight = simulate(FlightSetup(Config(), EIGHT, model), scenario, seed)
    assert (flight.outcome, flight.cause) == ("completed", None)
    return flight


def test_late_stamps_cost_little_on_first_and_on_trained_flights():
    def errors(seed, **cameras):
        first = flown("jet", seed, **cameras)
        return first.rmse_m, flown("jet", seed + 10, train([first.track()]).model, **cameras).rmse_m

    ratios = [np.divide(errors(s, lateness_s=0.004), errors(s, exact_stamps=True)) for s in (0, 1)]
    assert np.mean(ratios, axis=0).max() < 1.25


def test_cameras_that_are_noisier_than_in_training_are_not_taken_for_late_ones():
    model = train([flown("calm", 0).track()]).model
    assert max(flown("calm", seed, model, position_noise=0.002).rmse_m for seed in (1, 2)) < 0.015


def test_repeated_frames_are_no_fault():
    flight = flown("calm", 0, repeated_share=0.05)
    assert flight.rmse_m < 0.004 and "pose_rejected" not in [e.name for e in flight.events]


def test_an_older_log_with_late_stamps_trains_a_model_that_helps(shared):
    track = load_track(shared / "data/other-plant/late-stamps.mcap")
    steps = np.diff(track.t[track.usable]) / 0.01
    assert np.mean(abs(steps - steps.round()) < 0.03) > 0.95
    model = train([track]).model
    assert max(flown("jet", s, model).rmse_m / flown("jet", s).rmse_m for s in (0, 1)) < 0.7


@pytest.fixture(scope="module")
def datt(shared):
    return [datt_track(path) for path in sorted((shared / "data/datt").glob("*.npz"))]


@pytest.fixture(scope="module")
def left_out(datt):
    """The flights in wind on one path, and the model of the others."""
    windy = [track for track in datt if track.name.startswith("wind")]
    model = train([t for t in windy if "seed1" not in t.name], inputs=IMPORTED_INPUTS).model
    return [track for track in windy if "seed1" in track.name], model


def test_in_real_wind_the_dual_gp_predicts_best(left_out):
    tracks, model = left_out
    each = [evaluate_flight(track, model, Config()) for track in tracks]
    rmse = {kind: Errors.joined([errors[kind] for errors in each]).rmse for kind in each[0]}
    assert min(rmse, key=rmse.get) == "dual" and rmse["dual"] < 0.85 * rmse["nominal"]


def test_whatif_completes_in_real_wind_and_says_when_it_is_too_much(left_out):
    tracks, model = left_out
    for track in tracks:
        rebuilt = reconstruct_track(track, Variation(Config(), model, "dual"))
        again = fly_again(rebuilt)
        assert (again.flight.outcome, again.beyond_vehicle) == ("completed", None)
        assert again.rmse_m < again.logged_rmse_m and rebuilt.disturbance.field_rms < 1
    series = rebuilt.disturbance.series
    downdraught = np.outer(np.clip(np.arange(len(series)) / 50 - 3, 0, 4), [0, 0, -1])
    downdraught[-1] = 0
    storm = replace(rebuilt.disturbance, series=series + downdraught)
    assert "beyond the simulated" in fly_again(replace(rebuilt, disturbance=storm)).beyond_vehicle


def test_the_scenario_gusts_is_like_datts_wind_and_is_no_oscillation(datt):
    windy, still = ([t for t in datt if t.name.startswith("wind") == w] for w in (True, False))
    real = unmapped_covariance(windy) - unmapped_covariance(still)
    ours = unmapped_covariance([flown("gusts", seed).track() for seed in range(3)])
    assert ours[0] == pytest.approx(real[0], rel=0.35)
    assert max(abs(ours[2:]).max() / ours[0], abs(real[2:]).max() / real[0]) < 0.25
