"""Which package may import which, and what the Pi has to load."""

import ast
import json
import re
import subprocess
import sys
import tomllib
from collections import Counter, defaultdict
from graphlib import TopologicalSorter
from importlib.metadata import packages_distributions
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[1]
MAY_IMPORT = {
    "models": {"models"},
    "firmware_bridge": {"firmware_bridge"},
    "onboard": {"onboard", "models", "firmware_bridge"},
    "groundstation": {"groundstation", "onboard", "models", "firmware_bridge"},
    "dgpmpc": {"dgpmpc", "groundstation", "onboard", "models", "firmware_bridge"},
}
OURS = {*MAY_IMPORT, "scripts", "tests"}
DESK_ONLY = ("groundstation", "matplotlib", "joblib", "pandas", "GPy", "casadi", "rotorpy")
SLOW_TO_LOAD = ("scipy.optimize", "scipy.signal", "scipy.stats", "scipy.interpolate")


def imports_of(package):
    """Each file with the top-level name of each import in it."""
    return ((path, name.partition(".")[0]) for path, name in full_imports_of(package))


def full_imports_of(package):
    """Those inside functions too. `from a import b` counts as `a.b`."""
    for path in sorted((ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                names = [alias.name for alias in node.names]
            else:
                imported = node.names if isinstance(node, ast.ImportFrom) else []
                names = [f"{node.module}.{alias.name}" for alias in imported]
            for name in names:
                yield path.relative_to(ROOT).as_posix(), name


@pytest.mark.parametrize("package", MAY_IMPORT)
def test_a_package_imports_only_those_below_it(package):
    ours = {(path, name) for path, name in imports_of(package) if name in OURS}
    assert ours
    assert {(path, name) for path, name in ours if name not in MAY_IMPORT[package]} == set()


def test_no_sub_packages_import_each_other():
    """Not through a third either. A module beside the sub-packages counts as one."""
    needs = defaultdict(set)
    for package in MAY_IMPORT:
        for path, name in full_imports_of(package):
            user, used = path.removesuffix(".py").split("/")[:2], name.split(".")[:2]
            if used[0] in MAY_IMPORT and used != user:
                needs[".".join(user)].add(".".join(used))
    assert "groundstation.flights" in needs["groundstation.training"]
    TopologicalSorter(needs).prepare()  # raises CycleError, which names the circle


def test_one_class_name_means_one_thing():
    names = Counter(
        node.name
        for package in MAY_IMPORT
        if package != "dgpmpc"  # it may wrap a class under the same name
        for path in (ROOT / package).rglob("*.py")
        for node in ast.parse(path.read_text(encoding="utf-8")).body
        if isinstance(node, ast.ClassDef) and not node.name.startswith("_")
    )
    assert [name for name, count in names.items() if count > 1] == []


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
