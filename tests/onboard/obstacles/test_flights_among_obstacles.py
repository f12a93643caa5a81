"""Flights among obstacles, judged by the plant's true state."""

import json

import numpy as np
import pytest

from groundstation.exporters.scene import room_entities
from groundstation.reports.page import write_report
from groundstation.simulation.scenario import Fault, Start
from onboard.config.obstacles import BoxConfig, CylinderConfig
from onboard.missions.spec import Hover, Waypoints
from tests.commands import run
from tests.onboard.obstacles.test_geometry import room
from tests.simulated_flights import assert_landed, fly, fly_with_faults

PILLAR = CylinderConfig((0.8, 0.0), 0.25)
TABLE = BoxConfig((0.6, -0.4), (1.4, 0.4), top=0.6)


def test_the_move_to_the_start_goes_round():
    result = fly_with_faults(mission=Hover((1.5, 0.0, 1.0), 1.0), config=room(PILLAR))
    assert_landed(result, "completed")
    assert result.world.least_gap > 0.08 and result.rmse_m < 0.05


def test_the_mpc_stops_short_of_a_reference_that_leads_in():
    mission = Waypoints(((0.0, 0.0, 1.0), (0.7, 0.0, 1.0)), hold_s=1.0)
    result = fly(mission, config=room(PILLAR))
    assert_landed(result, "completed")
    assert 0 < result.world.least_gap < 0.04


@pytest.mark.parametrize(
    ("obstacle", "words"),
    [
        (CylinderConfig((0.1, 0.0), 0.3), "in or on the obstacle"),
        (CylinderConfig((0.4, 0.0), 0.3), "within 0.17 m of the obstacle"),
        (BoxConfig((-0.3, -0.3, 0.7), (0.3, 0.3, 0.8)), "under the obstacle"),
        (BoxConfig((0.7, -2.0), (0.8, 2.0)), "no way leads"),
    ],
)
def test_an_obstructed_take_off_is_refused(obstacle, words):
    result = fly(Hover((1.5, 0.0, 1.0)), config=room(obstacle), start=Start((0.0, 0.0, 0.0)))
    assert (result.outcome, result.cause.name) == ("refused", "obstructed")
    assert words in result.cause.cause and not result.world.motors_spun


@pytest.mark.parametrize(
    "kinds", [(), ("land",), ("stall",), ("silence",), ("stall", "silence")], ids=str
)
def test_no_landing_comes_down_on_a_table(kinds):
    faults = [Fault(kind, at=1.0) for kind in kinds]
    result = fly_with_faults(*faults, mission=Hover((1.0, 0.1, 0.9), 1.5), config=room(TABLE))
    assert result.world.grounded and result.touchdown_speed < 1.5
    assert (result.world.contacts, result.world.arena_excursion) == (0, 0)


@pytest.mark.parametrize("kind", ["land", "stall"])
def test_a_landing_from_speed_keeps_off_the_pillar_ahead(kind):
    mission = Waypoints(((-1.5, 0.0, 1.0), (0.4, 0.0, 1.0)), times_s=(0.0, 3.0))
    result = fly_with_faults(Fault(kind, at=1.8), mission=mission, config=room(PILLAR))
    assert result.world.grounded and result.world.contacts == 0


def test_a_fall_counts_as_a_contact_and_the_obstacles_are_drawn(tmp_path):
    files = {
        "config": '[[arena.obstacles]]\nkind = "box"\nmin = [-0.4, -0.4]\nmax = [0.4, 0.4]\n'
        'top = 0.5\n[[arena.obstacles]]\nkind = "cylinder"\ncenter = [1, -1]\nradius = 0.2\n',
        "mission": 'kind = "hover"\n',
        "scenario": 'clock = "mission"\n[[faults]]\nkind = "stop"\nat = 0.5\n',
    }
    options = ["--log", tmp_path / "a.mcap"]
    for name, text in files.items():
        (tmp_path / f"{name}.toml").write_text(text)
        options += [f"--{name}", tmp_path / f"{name}.toml"]
    assert json.loads(run("dgpmpc", "sim", *options, "--json").stdout)["contacts"] == 1
    write_report([tmp_path / "a.mcap"], tmp_path / "report.html")
    assert 'id="obstacle-1"' in (tmp_path / "report.html").read_text()

    _, pillar, table = room_entities(room(PILLAR, TABLE))
    (cylinder,), (cube,) = pillar.cylinders, table.cubes
    assert (cylinder.size.x, cylinder.size.z) == (0.5, 2.0)
    assert np.allclose([cube.size.x, cube.size.y, cube.size.z], [0.8, 0.8, 0.6])
