import shutil
from dataclasses import replace

import numpy as np
import pytest

from groundstation.flights.track_io import load_track, write_imported
from groundstation.simulation.named import FANS_WIND
from groundstation.simulation.wind import JetFlow
from groundstation.training.evaluate import evaluate_flight
from groundstation.training.train import train
from models.errors import InputError
from models.model_file import load_model, save_model
from models.vehicle import AIRFRAMES
from onboard.config import Config
from onboard.config.control import CONTROLLER_KINDS
from tests.commands import run, run_json


@pytest.fixture(scope="module")
def tracks(fan_logs):
    return [load_track(path) for path in fan_logs]


@pytest.fixture(scope="module")
def model(tracks):
    return train(tracks[:2]).model


@pytest.fixture(scope="module")
def errors(tracks, model):
    return evaluate_flight(tracks[2], model, Config())


def test_the_map_is_the_true_wind_on_a_path_never_flown(model):
    angle = np.linspace(0, 2 * np.pi, 100)
    places = np.column_stack([np.cos(angle), np.sin(angle), np.ones(100)])
    velocity = np.column_stack([-np.sin(angle), np.cos(angle), np.zeros(100)])
    wind = np.array([[JetFlow(jet).velocity(p) for jet in FANS_WIND.jets] for p in places]).sum(
        axis=1
    )
    push = AIRFRAMES["cf21plus"].vehicle().drag_horizontal * wind
    mapped = model.gp.predict(np.hstack([places, velocity]))[0]
    assert np.linalg.norm(mapped - push) < 0.35 * np.linalg.norm(push)


def test_the_dual_predicts_a_new_flight_best_and_its_bands_hold(errors):
    rmse = {kind: part.rmse for kind, part in errors.items()}
    assert rmse["dual"] < 0.6 * rmse["observer"]
    assert rmse["dual"] < rmse["long"] < 0.6 * rmse["nominal"]
    assert 0.9 <= errors["dual"].coverage <= 0.99


def without_telemetry(track):
    """The filter's gain is a constant of the vehicle, and is measured over the whole log."""
    return replace(track, reported_attitude=np.empty((0, 3)))


def test_predictions_and_bands_use_no_later_pose(tracks, model):
    track = without_telemetry(tracks[2])
    before = evaluate_flight(track, model, Config(), ["dual"])["dual"]
    now = before.t[60]
    later = np.maximum(track.t - now, 0.0)[:, None]
    turned = np.where(later > 0, [0.0, 0.0, 0.28, 0.96], track.quaternion)
    changed = replace(track, position=track.position + later * [1, 0, 0], quaternion=turned)
    after = evaluate_flight(changed, model, Config(), ["dual"])["dual"]
    # The outcomes are 1 m/s quicker, so the errors grow by just that if the predictions stand.
    np.testing.assert_allclose((after.error - before.error)[57:61], [[1, 0, 0]] * 4, atol=1e-9)
    np.testing.assert_allclose(after.band[:61], before.band[:61], atol=1e-12)
    assert not np.allclose(after.error[62] - before.error[62], [1, 0, 0], atol=0.1)


def test_unusable_time_is_never_learned_from(tracks):
    track = without_telemetry(tracks[1])
    faulty = (track.t > 8) & (track.t < 10)
    masked = replace(track, usable=track.usable & ~faulty)
    spoiled = replace(masked, position=np.where(faulty[:, None], 50.0, track.position))
    assert train([spoiled], inducing=5).model.id == train([masked], inducing=5).model.id


def test_flights_of_two_vehicles_are_refused(tracks):
    with pytest.raises(InputError, match=r"first.mcap.*'cf21'"):
        train([tracks[0], replace(tracks[1], preset="cf21")])


def test_the_commands_train_from_an_earlier_model_and_evaluate(fan_logs, model, tmp_path):
    save_model(model, old := tmp_path / "old.model")
    new = tmp_path / "new.model"
    trained = run_json(
        "dgpmpc", "train", fan_logs[1], "--from", old, "--inducing", 12, "--out", new
    )
    assert 120 < trained["samples"] < 220
    assert "1 log(s)" in trained["warnings"][0]
    loaded = load_model(new)
    assert (loaded.parent, len(loaded.gp.inducing)) == (model.id, 12)
    assert loaded.observer_tuning.observer.gain == trained["observer_gain"]
    assert trained["tuned_error_ratio"] < 1
    assert trained["gusts"]["level"]["gust_time"] == loaded.gusts.level.gust_time

    result = run_json("dgpmpc", "evaluate", *fan_logs[1:], "--model", new)
    assert tuple(result["velocity_rmse"]) == CONTROLLER_KINDS
    assert result["velocity_rmse"]["dual"] < result["velocity_rmse"]["observer"]
    assert [flight["log"] for flight in result["flights"]] == ["first.mcap", "second.mcap"]
    assert ["first.mcap" in warning for warning in result["warnings"]] == [True]


def test_the_commands_refuse_bad_input_and_lose_nothing(fan_logs, tracks, model, tmp_path):
    log = shutil.copy(fan_logs[1], tmp_path / "flight.mcap")
    write_imported(replace(tracks[1], usable=tracks[1].t < 0), ground := tmp_path / "ground.mcap")
    save_model(model, good := tmp_path / "good.model")
    out = tmp_path / "out.model"
    for arguments, words in [
        (["train", fan_logs[2], "--out", log], "flight.mcap: a flight log"),
        (["train", log, "--out", out, "--inputs", "position,wind"], "choose from"),
        (["train", ground, "--out", out], "ground.mcap: nothing to learn from"),
        (["evaluate", ground, "--model", good], "ground.mcap: nothing to predict"),
    ]:
        result = run("dgpmpc", *arguments)
        assert (result.returncode, words in result.stderr) == (2, True), result.stderr
    assert log.read_bytes() == fan_logs[1].read_bytes()
    assert not out.exists()
