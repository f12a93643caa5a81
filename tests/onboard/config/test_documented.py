"""The reference pages say what the code does."""

import re
import tomllib
from pathlib import Path

import msgspec

from onboard.config import Config
from onboard.missions.loading import KINDS
from onboard.text.toml_file import convert_table

DOCS = Path(__file__).resolve().parents[3] / "docs"


def test_every_configuration_key_is_listed_with_its_default():
    page = (DOCS / "configuration.md").read_text()
    rows = re.findall(r"(?m)^\| `([\w.]+)` \| `([^`]+)` \| \S", page)
    listed = {key: tomllib.loads(f"value = {default}")["value"] for key, default in rows}
    defaults = {}
    for name, section in msgspec.json.decode(msgspec.json.encode(Config())).items():
        if isinstance(section, dict):
            defaults |= {f"{name}.{key}": value for key, value in section.items()}
        else:
            defaults[name] = section
    assert listed == defaults


def test_the_configuration_examples_load():
    examples = re.findall(r"(?s)```toml\n(.*?)```", (DOCS / "configuration.md").read_text())
    config = convert_table(tomllib.loads("\n".join(examples)), Config, "the examples")
    assert (config.mpc.horizon, len(config.limits.state)) == (12, 2)


def test_every_mission_kind_and_key_is_named():
    page = (DOCS / "missions.md").read_text()
    names = {*KINDS, *(key for kind in KINDS.values() for key in kind.__struct_fields__)}
    assert [name for name in names if f"`{name}`" not in page] == []
