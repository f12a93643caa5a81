"""Print pip constraints that hold what the demo needs at its lower bounds in pyproject.toml."""

import re
import sys
import tomllib
from pathlib import Path

PYPROJECT = Path(__file__).resolve().parents[1] / "pyproject.toml"


def main() -> None:
    project = tomllib.loads(PYPROJECT.read_text())["project"]
    for requirement in project["dependencies"] + project["optional-dependencies"]["ground"]:
        bound = re.match(r"([\w.-]+)[^;]*?>=\s*([\w.]+)", requirement)
        if bound is None:
            sys.exit(f"{PYPROJECT}: {requirement!r} has no lower bound; give it one with >=")
        print(f"{bound[1]}=={bound[2]}")


if __name__ == "__main__":
    main()
