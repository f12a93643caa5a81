from pathlib import Path

import pytest

from models.errors import InputError
from onboard.config import Config
from onboard.config.loading import load_config
from tests.saved_files import ENCODINGS

CONFIG = """\
version = 1
[vehicle]
preset = "cf21-brushless"
[arena]
min = [-3, -1.5, 0]
max = [3, 1.5, 2.5]
[mpc]
horizon = 12
[service]
data_dir = "data/pi"
"""


def load(folder, content):
    path = folder / "config.toml"
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return load_config(path)


def test_keys_are_read_and_the_rest_keep_their_defaults(tmp_path):
    config = load(tmp_path, CONFIG)
    assert (config.vehicle.preset, config.mpc.horizon) == ("cf21-brushless", 12)
    assert config.arena.min == (-3.0, -1.5, 0.0)
    assert config.limits == Config().limits


def test_a_relative_path_is_beside_the_file_and_an_absolute_one_stays(tmp_path):
    assert load(tmp_path, CONFIG).service.data_dir == str(tmp_path / "data/pi")
    assert load(tmp_path, "[service]\ndata_dir = '/srv/pi'").service.data_dir == "/srv/pi"


@pytest.mark.parametrize("way", ENCODINGS)
def test_every_encoding_gives_the_same_configuration(tmp_path, way):
    assert load(tmp_path, ENCODINGS[way](CONFIG)) == load(tmp_path, CONFIG)


def test_pasted_no_break_spaces_are_spaces_but_not_inside_text(tmp_path):
    assert load(tmp_path, '[mocap]\n\xa0body\xa0= "cf\xa01"').mocap.body == "cf\xa01"


TESTS = Path(__file__).parents[2]
REFUSALS = {
    'kind = "hover"': "a mission.*--mission",
    (TESTS / "models/version_1.model").read_bytes(): "a model file.*--model",
    (TESTS / "onboard/log/version_1.mcap").read_bytes(): "a flight log",
    "": "holds no settings",
    'version = "1"': "version: .*without quotes",
    "[mpc]\nhorizn = 5": r"unknown key 'horizn' in \[mpc\]; did you mean 'horizon'",
    "[Arena]": "did you mean 'arena'",
    "horizon = 5": r"move it under \[mpc\]",
    "[[limits.state]]\nmax = 1\npositon = [1, 0, 0]": r"limits.state\[0\].*did you mean 'position'",
    "[gp]\ninputs = ['positon']": r"gp.inputs\[0\].*did you mean 'position'",
    "[vehicle]\npreset = 'cf3'": "use one of cf21",
    "[mpc]\nhorizon = 0": "mpc.horizon: expected .* >= 2",
    "[mpc]\nrate_hz = nan": "'mpc.rate_hz' is nan",
    "[mpc]\nrate_hz = 12,5": "line 2.*decimal point",
    "[mocap]\nbody = “cf1”": "straight quotes",
    "[mocap]\nbody = cf1": 'in "quotes"',
    '[service]\ndata_dir = "C:\\temp"': "data_dir holds a control character",
    "[arena]\nmin = [3, 0, 0]": "arena: min must be below max",
    "future = 1\nversion = 2": "version '2'.*upgrade",
    "[mocap]\nbody = 'Drohne ä'".encode("cp1252"): "'mocap.body' is ambiguous.*UTF-8",
    "a = " + "[" * 100_000: "nested deeper",
    "a" + ".a" * 100_000 + " = 1": "nested deeper",
    "a = " + "9" * 100_000: "not valid TOML",
    "#" * 1_000_001: "over the limit",
}


@pytest.mark.parametrize(("content", "message"), REFUSALS.items(), ids=REFUSALS.values())
def test_a_refusal_names_the_file_the_place_and_the_cure(tmp_path, content, message):
    with pytest.raises(InputError, match=f"config.toml: .*{message}"):
        load(tmp_path, content)
