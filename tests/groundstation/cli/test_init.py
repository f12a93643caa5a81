import pytest

from groundstation.simulation.flight import simulate
from groundstation.simulation.named import load_scenario
from models.vehicle import AIRFRAMES
from onboard.config.loading import load_config
from onboard.flight.setup import FlightSetup
from onboard.missions.loading import load_flyable_mission
from tests.commands import run_json


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    folder = tmp_path_factory.mktemp("init") / "new lab"
    run_json("dgpmpc", "init", folder)
    return folder


def test_every_example_flies_as_it_is(lab):
    config = load_config(lab / "config.toml")
    assert "//127.0.0.1:" in config.link.uri and "//127.0.0.1:" in config.mocap.endpoint
    paths = sorted((lab / "missions").iterdir())
    assert len(paths) == 10
    for path in paths:
        mission = load_flyable_mission(path, config, AIRFRAMES[config.vehicle.preset].vehicle())
        result = simulate(FlightSetup(config, mission), load_scenario("calm"), seed=0)
        assert (result.outcome, result.rmse_m < 0.05) == ("completed", True), path.name


def test_nothing_is_overwritten(tmp_path):
    (tmp_path / "config.toml").write_text("# mine")
    result = run_json("dgpmpc", "init", tmp_path)
    assert result["kept"] == [str(tmp_path / "config.toml")]
    assert (tmp_path / "config.toml").read_text() == "# mine"
    assert (tmp_path / "missions/hover.toml").is_file()
