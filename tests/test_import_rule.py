"""Which package may import which, and what the Pi has to load."""

import ast
import json
import re
import subprocess
import sys
import tomllib
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MAY_IMPORT = {
    "models": {"models"},
    "firmware_bridge": {"firmware_bridge"},
    "onboard": {"onboard", "models", "firmware_bridge"},
    "groundstation": {"groundstation", "onboard", "models", "firmware_bridge"},
}
OURS = {*MAY_IMPORT, "scripts", "tests"}
DESK_ONLY = ("groundstation", "matplotlib", "joblib", "pandas", "GPy", "casadi", "rotorpy")
SLOW_TO_LOAD = ("scipy.optimize", "scipy.signal", "scipy.stats", "scipy.interpolate")


def imports_of(package):
    """Each file with the top-level name of each import in it, those inside functions too."""
    for path in sorted((ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            else:
                names = [node.module] if isinstance(node, ast.ImportFrom) and not node.level else []
            for name in names:
                yield path.relative_to(ROOT).as_posix(), name.partition(".")[0]


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_those_below_it(package):
    ours = {(path, name) for path, name in imports_of(package) if name in OURS}
    assert ours
    assert {(path, name) for path, name in ours if name not in MAY_IMPORT[package]} == set()


def test_the_pi_imports_nothing_beyond_the_plain_install():
    requirements = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]["dependencies"]
    plain = {re.match(r"[\w-]+", requirement)[0].lower() for requirement in requirements}
    provided = {
        module
        for module, distributions in packages_distributions().items()
        if plain & {name.lower() for name in distributions}
    }
    beyond = {
        (path, name)
        for package in MAY_IMPORT["onboard"]
        for path, name in imports_of(package)
        if name not in OURS | provided | sys.stdlib_module_names
    }
    assert beyond == {("firmware_bridge/vicon.py", "motioncapture")}  # which runs on the PC


def test_the_flight_path_loads_no_plotting_or_training_code():
    modules = [
        ".".join(path.relative_to(ROOT).with_suffix("").parts)
        for path in (ROOT / "onboard").rglob("[!_]*.py")
    ]
    assert "onboard.flight.flight" in modules
    program = f"import json, sys, {', '.join(modules)}; print(json.dumps(list(sys.modules)))"
    loaded = json.loads(subprocess.check_output([sys.executable, "-c", program], cwd=ROOT))
    assert set(loaded) & {*DESK_ONLY, *SLOW_TO_LOAD} == set()
