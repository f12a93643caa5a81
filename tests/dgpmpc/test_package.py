"""The package as a whole: its names, its import, and the code that the docs show."""

import os
import re
import subprocess
import sys
from importlib.metadata import version
from pathlib import Path

import pytest

import dgpmpc
from onboard.cli.dispatch import EXTRA_OF_MODULE
from tests.commands import run

ROOT = Path(__file__).resolve().parents[2]


def python(*arguments, cwd):
    environment = {**os.environ, "PYTHONPATH": str(ROOT)}
    command = [sys.executable, "-W", "error::UserWarning", *map(str, arguments)]
    return subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)


def test_the_public_names_are_few_and_are_those_that_the_docs_list():
    listed = re.search(
        r"The Python names are (.*?)\.\s", (ROOT / "docs/conventions.md").read_text(), re.S
    )
    assert sorted(re.findall(r"`(\w+)`", listed[1])) == sorted([*dgpmpc.__all__, "__version__"])
    assert len(dgpmpc.__all__) <= 20
    manual = (ROOT / "docs/api.md").read_text()
    for name in dgpmpc.__all__:
        assert getattr(dgpmpc, name).__doc__
        members = vars(getattr(dgpmpc, name))
        for word in (name, *(member for member in members if not member.startswith("_"))):
            assert re.search(rf"`[^`\n]*\b{word}\b[^`\n]*`", manual), word
    assert {name for name in vars(dgpmpc) if not name.startswith("_")} == set(dgpmpc.__all__)


@pytest.mark.parametrize("program", ["dgpmpc", "dgpmpc-onboard"])
def test_both_commands_and_the_package_tell_the_version(program):
    result = run(program, "--version")
    assert (result.returncode, result.stdout.splitlines(keepends=True)[0]) == (
        0,
        f"{program} {version('dgpmpc')}\n",
    )
    assert dgpmpc.__version__ == version("dgpmpc")


def test_the_import_loads_no_mathematics(tmp_path):
    result = python("-c", "import dgpmpc, sys; print('numpy' in sys.modules)", cwd=tmp_path)
    assert result.stdout == "False\n", result.stderr


@pytest.mark.parametrize(
    "file",
    [
        "models.py",
        "models/__init__.py",
        "onboard.py",
        "groundstation/__init__.py",
        "firmware_bridge.py",
    ],
)
def test_a_module_that_shadows_ours_is_named_and_not_run(tmp_path, file):
    (tmp_path / file).parent.mkdir(exist_ok=True)
    (tmp_path / file).write_text("print('it ran')")
    result = python("-c", "import dgpmpc", cwd=tmp_path)
    assert result.stdout == ""
    assert f"{tmp_path / file.split('/')[0]} shadows it. Rename" in result.stderr


def test_a_folder_of_model_files_shadows_nothing(tmp_path):
    (tmp_path / "models").mkdir()
    result = python("-c", "import dgpmpc; dgpmpc.Config()", cwd=tmp_path)
    assert result.returncode == 0, result.stderr


@pytest.mark.parametrize("page", ["README.md", "docs/api.md"])
def test_the_first_code_of_a_page_runs_on_a_plain_install(tmp_path, page):
    code = re.search(r"```python\n(.*?)```", (ROOT / page).read_text(), re.S)[1]
    assert run("dgpmpc", "init", tmp_path).returncode == 0
    no_extras = f"import sys; sys.modules.update(dict.fromkeys({list(EXTRA_OF_MODULE)}))\n"
    result = python("-c", no_extras + code, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    assert dgpmpc.load_model(tmp_path / "room.model").inputs


# For each example, which of the figures that it prints must be how much below which.
BETTER = {
    "changing_signal.py": (2, 1, 0.5),
    "follow_a_target.py": (1, 0, 0.25),
    "learn_a_room.py": (1, 0, 0.8),
    "own_loop.py": (1, 0, 0.8),
    "own_residual.py": (1, 0, 0.7),
}


EXAMPLES = [
    pytest.param(path.name, marks=[pytest.mark.realtime] * ("connect(" in path.read_text()))
    for path in sorted((ROOT / "examples").glob("*.py"))
]


@pytest.mark.parametrize("example", EXAMPLES)
def test_an_example_shows_what_it_says(tmp_path, example):
    result = python(ROOT / "examples" / example, cwd=tmp_path)
    assert result.returncode == 0, result.stderr
    figures = [float(text) for text in re.findall(r"\d+\.\d+", result.stdout)]
    better, worse, share = BETTER[example]
    assert 0 < figures[better] < share * figures[worse], result.stdout
