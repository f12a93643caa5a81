"""The compiled build against the interpreted one, and the choice between them."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pytest

from models.build import COMPILED, ROOT, build_name, source_of
from onboard.log.reader import read_log
from tests.commands import run, run_json

PACKAGES = ("models", "firmware_bridge", "onboard", "groundstation")
PURE = {**os.environ, "DGPMPC_PURE": "1"}
# Between them they reach each branch of the compiled modules that a flight can.
SCENARIOS = {
    "stock": """
        plant = { thrust_slope = 1.3, trim_rad = [0.01, -0.02] }
        payload = { share = 0.05, at = 3.0 }
        faults = [
            { kind = "gap", at = 2.0, duration = 0.1 },
            { kind = "shake", at = 3.0, duration = 0.5, size = 0.01 },
            { kind = "motor", at = 4.0, size = 0.05 },
            { kind = "battery", at = 6.0, size = 0.9 },
        ]
        [wind]
        constant = [0.5, 0.0, 0.0]
        drift = 0.2
        turbulence = 0.1
        jet_turbulence = 0.1
        boundary_layer = 0.5
        jets = [{ position = [0.5, -2.0, 1.0], direction = [0.0, 1.0, 0.2], speed = 4.0 }]
        waves = [{ amplitude = [0.0, 0.3, 0.1], period = 3.0, at = 1.0 }]
    """,
    "kalman": 'plant = { tilt_filter = "kalman" }\nwind = { constant = [1.0, 0.0, 0.0] }',
    "ideal": 'plant = { kind = "rigid_body" }\nfaults = [{ kind = "stall", at = 4.0 }]',
}
OBSTACLE = '[[arena.obstacles]]\nkind = "cylinder"\ncenter = [-1.0, 1.0]\nradius = 0.2\n'


@pytest.fixture
def compiled():
    if build_name() != "compiled":
        if os.environ.get("CI"):
            pytest.fail("CI must test the compiled build")
        pytest.skip("needs the compiled build")


def test_each_pxd_belongs_to_a_compiled_module_of_a_name_of_its_own():
    types = {path for package in PACKAGES for path in (ROOT / package).rglob("*.pxd")}
    assert types == {source_of(name).with_suffix(".pxd") for name in COMPILED}
    assert len({name.rpartition(".")[2] for name in COMPILED}) == len(COMPILED)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_both_builds_fly_the_same_flight_step_by_step(compiled, tmp_path, scenario):
    (tmp_path / "config.toml").write_text(OBSTACLE)
    (tmp_path / "mission.toml").write_text('kind = "circle"\nlaps = 0.5')
    (tmp_path / "scenario.toml").write_text(SCENARIOS[scenario])
    files = [f"--{name}={name}.toml" for name in ("config", "mission", "scenario")]
    flights, results = [], []
    for build, environment in (("compiled", None), ("interpreted", PURE)):
        done = run("dgpmpc", "sim", *files, "--json", "--log", build, cwd=tmp_path, env=environment)
        results.append(json.loads(done.stdout))
        log = read_log(tmp_path / build)
        assert log.header.build == build
        flights.append(np.array([numbers_of(step) for step in log.steps]))
    assert len(flights[0]) > 40 and flights[0][:, 2].max() > 0.9
    np.testing.assert_allclose(*flights, rtol=0, atol=1e-9)
    assert results[0]["touchdown_m_s"] == pytest.approx(results[1]["touchdown_m_s"], abs=1e-9)


def numbers_of(step):
    truth, command = step.truth, step.output.command
    return [
        *(*truth.position, *truth.velocity, *truth.quaternion),
        *(command.roll, command.pitch, command.thrust, len(step.input.poses)),
    ]


def test_an_edit_is_never_shadowed_by_the_library(compiled, tmp_path):
    for package in PACKAGES:
        shutil.copytree(ROOT / package, tmp_path / package)
    program = (
        "import groundstation.simulation.world as w, groundstation.simulation.rotations as r;"
        "import models.build as b;"
        "print(w.__file__[-3:], getattr(r, 'EDITED', False), b.build_description())"
    )

    def look():
        return subprocess.check_output([sys.executable, "-c", program], cwd=tmp_path, text=True)

    assert look().split()[1:] == ["False", "compiled", "build"] and not look().startswith(".py")
    with (tmp_path / "groundstation/simulation/rotations.py").open("a") as source:
        source.write("EDITED = True\n")
    assert look().startswith(".py True interpreted build, since the sources have changed")


@pytest.mark.parametrize("program", ["dgpmpc", "dgpmpc-onboard"])
def test_the_version_names_the_build(program):
    assert f"\n{build_name()} build" in run(program, "--version").stdout
    assert "interpreted build, since DGPMPC_PURE" in run(program, "--version", env=PURE).stdout


def test_bench_names_the_build(tmp_path):
    (config := tmp_path / "config.toml").write_text("version = 1")
    arguments = ("bench", "--config", config, "--controller", "nominal")
    assert run_json("dgpmpc-onboard", *arguments)["build"] == build_name()
