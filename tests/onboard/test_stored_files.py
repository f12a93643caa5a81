"""Files of every format version stay as users stored them. Add new ones; never edit these."""

import tomllib
from pathlib import Path

import msgspec
import pytest

from models.vehicle import AIRFRAMES
from onboard.config import Config
from onboard.config.loading import load_config
from onboard.missions.loading import load_flyable_mission

VERSION_1 = Path(__file__).with_name("version-1")
KINDS = ["circle", "explore", "figure_eight", "helix", "hover", "trajectory", "waypoints"]


def test_every_key_of_a_version_1_configuration_keeps_its_value():
    path = VERSION_1 / "config.toml"
    stored = tomllib.loads(path.read_text())
    stored["service"]["data_dir"] = str(VERSION_1 / stored["service"]["data_dir"])
    loaded = msgspec.json.decode(msgspec.json.encode(load_config(path)))
    del stored["version"]
    for section, keys in stored.items():
        assert {key: loaded[section][key] for key in keys} == keys


@pytest.mark.parametrize("kind", KINDS)
def test_a_version_1_mission_can_be_flown(kind):
    path = VERSION_1 / f"{kind}.toml"
    mission = load_flyable_mission(path, Config(), AIRFRAMES["cf21plus"].vehicle())
    stored, loaded = (
        tomllib.loads(path.read_text()),
        msgspec.json.decode(msgspec.json.encode(mission)),
    )
    shared = (stored.keys() & loaded.keys()) - {"kind"}
    assert shared
    assert {key: loaded[key] for key in shared} == {key: stored[key] for key in shared}
