import pytest

from groundstation.comparison.baselines import stored_settings
from tests.commands import run, run_json


def test_the_demo_beats_its_rivals_and_spares_an_earlier_run(tmp_path):
    earlier = tmp_path / "run-1" / "mission-1.mcap"
    earlier.parent.mkdir()
    earlier.write_bytes(b"an earlier log")
    result = run_json("dgpmpc", "demo", "--out", tmp_path)
    errors = result["rmse_m"]
    assert len(errors["missions"]) == 3
    untrained, *trained = result["same_air_rmse_m"].values()
    assert (untrained, len(trained)) == (result["untrained_rmse_m"], 4)
    assert max(trained) < 0.6 * min(untrained, errors["observer"])
    assert max(trained) <= 0.3 * errors["nominal"]
    assert "<svg" in (tmp_path / "report.html").read_text()
    assert earlier.read_bytes() == b"an earlier log"
    assert len(list((tmp_path / "run-2").glob("*.mcap"))) == 11


def test_the_demo_refuses_a_file_as_its_folder(tmp_path):
    (tmp_path / "taken").touch()
    result = run("dgpmpc", "demo", "--out", tmp_path / "taken")
    assert result.returncode == 2
    assert "taken: cannot be used as a folder" in result.stderr


def test_compare_reports_every_controller():
    result = run_json("dgpmpc", "compare", "--scenario", "fans", "--seeds", 1)
    errors = result["rmse_m"]
    assert list(errors) == ["nominal", "observer", "long", "online", "dual"]
    assert errors["dual"] < min(0.45 * errors["observer"], errors["long"])
    assert 0.5 * errors["dual"] < result["floor_rmse_m"] < errors["long"]
    assert result["rmse_by_seed_m"]["dual"] == pytest.approx([errors["dual"]])
    assert result["tuning"] == stored_settings()["fans"]
