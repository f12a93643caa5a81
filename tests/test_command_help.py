"""Every command has --help with an example that parses, and --json."""

import re
import shlex
import subprocess
import sys

import pytest

import groundstation.cli
import onboard.cli
from onboard.cli.dispatch import EXTRA_OF_MODULE

PROGRAMS = {"dgpmpc": groundstation.cli, "dgpmpc-onboard": onboard.cli}
COMMANDS = [(program, name) for program, cli in PROGRAMS.items() for name in cli.COMMANDS]


@pytest.mark.parametrize(("program", "command"), COMMANDS)
def test_help_has_an_example_whose_flags_exist(program, command, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [program, command, "--help"])
    with pytest.raises(SystemExit) as exit_:
        PROGRAMS[program].main()
    assert exit_.value.code == 0
    description, _, options = capsys.readouterr().out.partition("\nOptions:")
    flags = set(re.findall(r"--[a-z][\w-]*", options))
    assert "--json" in flags

    unwrapped = re.sub(r"(?<=\w-)\n +|(?<=--)\n +", "", description)
    example = re.search(r"Examples?:\s+(.*?)(\n\n|\Z)", unwrapped, re.DOTALL)
    assert example, description
    words = shlex.split(example[1])
    assert words[:2] == [program, command]
    assert {word for word in words if word.startswith("--")} <= flags


def without(modules, program, *arguments):
    code = (
        f"import sys; sys.modules.update(dict.fromkeys({modules!r})); "
        f"from {PROGRAMS[program].__name__} import main; main()"
    )
    return subprocess.run([sys.executable, "-c", code, *arguments], capture_output=True, text=True)


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_plain_install_lists_every_command(program):
    result = without(list(EXTRA_OF_MODULE), program, "--help")
    assert result.returncode == 0, result.stderr
    assert f"Example: {program}" in result.stdout
    assert set(PROGRAMS[program].COMMANDS) <= set(result.stdout.split())


def test_a_command_whose_extra_is_missing_says_how_to_install_it():
    result = without(["motioncapture"], "dgpmpc", "vicon", "127.0.0.1")
    assert result.returncode == 2
    assert 'pip install ".[vicon]"' in result.stderr and "Traceback" not in result.stderr
