"""The table of docs/training.md."""

import pytest

from groundstation.flights.track_io import write_imported
from groundstation.importers.flight_import import import_flight
from scripts.real_flights import HELD_OUT, TRAINING
from tests.commands import run_json


@pytest.fixture(scope="module")
def folder(shared, tmp_path_factory):
    folder = tmp_path_factory.mktemp("nanobench")
    for name in TRAINING + HELD_OUT:
        write_imported(import_flight([shared / "data/nanobench" / f"{name}.csv"]), folder / name)
    return folder


@pytest.fixture(scope="module")
def trained(folder):
    return run_json("dgpmpc", "train", *TRAINING, "--out", "six.model", cwd=folder)


def test_the_vehicle_agrees_with_plain_fits_to_49_flights(trained):
    """The ranges are those fits' 10th to 90th percentiles, where they are known."""
    vehicle = trained["vehicle"]
    assert 10.6 <= vehicle["thrust_scale"] <= 11.3
    assert 0.71 <= vehicle["attitude_gain"] <= 0.83
    assert vehicle["attitude_lag"] + vehicle["delay"] == pytest.approx(0.125, abs=0.035)
    assert vehicle["drag_horizontal"] == pytest.approx(0.41, abs=0.04)


def test_the_dual_predicts_other_flights_as_well_as_the_tuned_observer(folder, trained):
    result = run_json("dgpmpc", "evaluate", *HELD_OUT, "--model", "six.model", cwd=folder)
    rmse = result["velocity_rmse"]
    assert rmse["dual"] <= min(0.115, 1.03 * rmse["observer"], 0.8 * rmse["nominal"])
    assert 0.90 <= result["coverage95"] <= 0.98


def test_three_flights_are_enough_to_beat_the_nominal_model_on_a_fourth(folder):
    run_json("dgpmpc", "train", *TRAINING[:3], "--out", "three.model", cwd=folder)
    result = run_json("dgpmpc", "evaluate", HELD_OUT[2], "--model", "three.model", cwd=folder)
    assert result["velocity_rmse"]["dual"] < 0.8 * result["velocity_rmse"]["nominal"]
