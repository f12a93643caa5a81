"""Running the installed commands as a user does."""

import json
import subprocess
import sys
from pathlib import Path

BIN = Path(sys.executable).parent


def command_line(program, *arguments):
    return [str(BIN / program), *map(str, arguments)]


def run(program, *arguments, timeout=300, **options):
    return subprocess.run(
        command_line(program, *arguments),
        capture_output=True,
        text=True,
        timeout=timeout,
        **options,
    )


def run_json(program, *arguments, **options):
    result = run(program, *arguments, "--json", **options)
    assert result.returncode == 0, result.stderr
    return json.loads(result.stdout)
