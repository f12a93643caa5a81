"""Gaps against their definition, and ways and explorations in random rooms."""

import itertools
import tomllib

import numpy as np
import pytest

from models.errors import InputError
from models.vehicle import AIRFRAMES
from onboard.config import Config
from onboard.config.control import ArenaConfig, VehicleConfig
from onboard.config.obstacles import MAX_OBSTACLES, BoxConfig, CylinderConfig
from onboard.flight.route import Router
from onboard.missions.feasibility import check_mission
from onboard.missions.shapes import build_trajectory
from onboard.missions.spec import Explore, Waypoints
from onboard.text.toml_file import convert_table
from tests.random_rooms import random_room

CYLINDER = CylinderConfig((0.5, -0.2), 0.3, 1.2)
HANGING = BoxConfig((-1.0, 0.0, 0.8), (-0.4, 0.2, 1.1))


def room(*obstacles, **tables):
    return Config(arena=ArenaConfig(obstacles=obstacles), **tables)


def check(mission, config):
    airframe = config.vehicle.airframe
    path = build_trajectory(mission, config.arena, airframe.radius)
    check_mission(path, config, airframe.vehicle())
    return path.table


def along(way):
    return np.vstack([np.linspace(*leg, 100) for leg in itertools.pairwise(way)])


def test_a_gap_is_the_distance_to_the_nearest_point_less_the_radius():
    obstacles = room(CYLINDER, HANGING).obstacles()
    points = np.random.default_rng(0).uniform((-1.2, -1, 0), (1.2, 1, 2), (3000, 3))
    offsets = points[:, :2] - CYLINDER.center
    offsets *= np.minimum(CYLINDER.radius / np.linalg.norm(offsets, axis=1), 1)[:, None]
    in_cylinder = np.column_stack([CYLINDER.center + offsets, np.minimum(points[:, 2], 1.2)])
    nearest = np.stack([in_cylinder, np.clip(points, HANGING.min, HANGING.max)], axis=1)
    distances = np.linalg.norm(points[:, None] - nearest, axis=2)
    gaps, normals = obstacles.gaps_and_normals(points)
    assert (distances < 1e-12).any(axis=0).all()
    assert np.maximum(gaps + obstacles.vehicle_radius, 0) == pytest.approx(distances, abs=1e-8)
    slopes = [(obstacles.gaps(points + 1e-7 * axis) - gaps) / 1e-7 for axis in np.eye(3)]
    assert np.stack(slopes, axis=-1) == pytest.approx(normals, abs=0.02)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('kind = "cylinder"\ncenter = [0, 0]\nradus = 1', "did you mean 'radius'"),
        ('kind = "cilinder"\ncenter = [0, 0]\nradius = 1', "did you mean 'cylinder'"),
        ("center = [0, 0]\nradius = 1", "kind"),
        ('kind = "cylinder"\ncenter = [0, 0]\nradius = 0', "radius"),
        ('kind = "cylinder"\ncenter = [0, 0]\nradius = 1\ntop = 0', "above the arena's floor"),
        ('kind = "box"\nmin = [0, 0]\nmax = [1, 1, 1]', "both"),
        ('kind = "box"\nmin = [0, 1]\nmax = [1, 0]', "min must be below max"),
        ('kind = "box"\nmin = [0, 0, 0]\nmax = [1, 1, 1]\ntop = 2', "leave top out"),
    ],
)
def test_a_bad_obstacle_is_named(keys, message):
    with pytest.raises(InputError, match=rf"obstacles\[0\].*{message}|{message}.*obstacles\[0\]"):
        convert_table(tomllib.loads(f"[[arena.obstacles]]\n{keys}"), Config, "config")


def test_too_many_are_refused():
    many = [{"kind": "box", "min": [0, 0], "max": [1, 1], "top": 1}] * (MAX_OBSTACLES + 1)
    assert convert_table({"arena": {"obstacles": many[1:]}}, Config, "config").obstacles()
    with pytest.raises(InputError, match=f"<= {MAX_OBSTACLES}"):
        convert_table({"arena": {"obstacles": many}}, Config, "config")


def test_a_mission_through_one_is_refused_with_time_and_place():
    def line(y, z):
        return Waypoints(((-0.5, y, z), (1.5, y, z)), times_s=(0.0, 4.0))

    with pytest.raises(InputError, match=r"at 1\.6\d s, at \(0\.1\d, -0\.20, 1\.00\).*s\[1\]"):
        check(line(-0.2, 1.0), room(HANGING, CYLINDER))
    check(line(-0.2, 1.3), room(CYLINDER))
    check(line(-0.6, 1.0), room(CYLINDER))
    with pytest.raises(InputError, match=r"radius of 0\.49 m"):
        check(line(-0.6, 1.0), room(CYLINDER, vehicle=VehicleConfig("x4-flyer")))


def test_a_way_leads_over_a_low_wall_under_a_hanging_one_and_not_through_a_whole_one():
    def way(bottom, top):
        config = room(BoxConfig((-0.1, -2.0, bottom), (0.1, 2.0, top)))
        return Router(config, (0, 0, 0)).way(np.array([-1.0, 0, 1]), np.array([1.0, 0, 1]))

    assert way(0.0, 1.3)[:, 2].max() > 1.5
    assert way(0.8, 2.0)[:, 2].min() < 0.6
    assert way(0.0, 2.0) is None


@pytest.mark.parametrize("seed", range(1000, 1008))
def test_what_a_grid_can_reach_has_a_way_and_an_exploration_is_flyable(seed):
    config, scenario, reachable = random_room(seed)
    router, obstacles = Router(config, scenario.start.position), config.obstacles()
    for start, end in np.random.default_rng(seed).choice(reachable, (10, 2)):
        way = router.way(start, end)
        assert (way[[0, -1]] == [start, end]).all()
        assert obstacles.least_gap(along(way)).min() > 0.06
    table = check(Explore(seed), config)
    assert np.linalg.norm(table[:, 3:6], axis=1).mean() > 0.4


def test_a_large_vehicle_explores_by_its_own_radius():
    arena = ArenaConfig((-4, -4, 0), (4, 4, 3), (CylinderConfig((0.0, 0.0), 0.5),))
    table = check(Explore(), Config(arena=arena, vehicle=VehicleConfig("x4-flyer")))
    assert np.hypot(*table[:, :2].T).min() > 0.5 + AIRFRAMES["x4-flyer"].radius
