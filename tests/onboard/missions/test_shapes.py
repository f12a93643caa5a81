import msgspec
import numpy as np
import pytest

from models.errors import InputError
from models.vehicle import AIRFRAMES, CRAZYFLIES
from onboard.config import Config
from onboard.config.control import ArenaConfig, LimitsConfig
from onboard.missions import spec
from onboard.missions.feasibility import check_mission
from onboard.missions.shapes import build_trajectory
from onboard.missions.trajectory import TABLE_STEP

ARENA = ArenaConfig()
VEHICLE = AIRFRAMES["cf21plus"].vehicle()
STILL, AT_ONE = (0.0,) * 8, (1.0,) + (0.0,) * 7
# x goes from 0 to 1 m in 2 s, at rest at both ends.
OUTWARD = spec.PolynomialPiece(2.0, (0.0, 0.0, 0.0, 1.25, -0.9375, 0.1875, 0.0, 0.0), STILL, AT_ONE)
MISSIONS = [
    spec.Hover(),
    spec.Circle(laps=1.3),
    spec.Circle(radius=0.2, period_s=3.0, laps=0.5),
    spec.FigureEight(),
    spec.Helix(),
    spec.Waypoints(((0.0, 0.0, 1.0), (1.0, 1.0, 0.5), (1.0, 1.0, 0.5), (0.9, 1.0, 0.5))),
    spec.Explore(duration_s=12.0),
    spec.Polynomial((OUTWARD,), offset=(0.1, 0.2, 0.3), time_scale=1.5, repeats=3),
]


def table_of(mission, arena=ARENA):
    return build_trajectory(mission, arena).table


@pytest.mark.parametrize("mission", MISSIONS, ids=lambda mission: type(mission).__name__)
def test_rows_hold_their_own_derivatives_and_begin_and_end_at_rest(mission):
    table = table_of(mission)
    slopes = np.gradient(table[:, :6], TABLE_STEP, axis=0)
    np.testing.assert_allclose(slopes[:, :3], table[:, 3:6], atol=0.01)
    np.testing.assert_allclose(slopes[1:-1, 3:], table[1:-1, 6:], atol=0.25)
    np.testing.assert_allclose(table[[0, -1], 3:], 0, atol=0.01)
    check_mission(build_trajectory(mission, ARENA), Config(), VEHICLE)


def test_missions_survive_the_wire():
    missions = [*MISSIONS, spec.Table(0.1, ((0.0, 0.0, 1.0),) * 2, name="logged")]
    wire = msgspec.msgpack.encode(missions)
    assert msgspec.msgpack.decode(wire, type=list[spec.Mission]) == missions


def test_a_helix_has_its_radius_pace_laps_and_climb():
    table = table_of(spec.Helix((0.5, 0.0, 0.4), radius=0.7, climb=1.0, period_s=5.0, laps=3))
    around = table[:, 0] - 0.5 + 1j * table[:, 1]
    np.testing.assert_allclose(abs(around), 0.7)
    assert np.unwrap(np.angle(around))[-1] == pytest.approx(3 * 2 * np.pi)
    assert np.hypot(*table[len(table) // 2, 3:5]) == pytest.approx(2 * np.pi * 0.7 / 5)
    assert table[[0, -1], 2] == pytest.approx([0.4, 1.4])


def test_a_figure_eight_has_its_size():
    assert np.ptp(table_of(spec.FigureEight(size=(2.0, 0.8)))[:, :3], axis=0) == pytest.approx(
        [2.0, 0.8, 0.0], abs=1e-3
    )


def test_waypoints_keep_their_speed_or_their_times():
    points = ((0.0, 0.0, 1.0), (1.5, 0.0, 1.0), (1.5, 1.0, 1.0))
    assert table_of(spec.Waypoints(points, speed=0.7))[:, 3].max() == pytest.approx(0.7, abs=1e-3)
    timed = build_trajectory(spec.Waypoints(points, times_s=(0.0, 3.0, 5.0)), ARENA)
    np.testing.assert_allclose(timed.sample(np.array([0.0, 3.0, 5.0]))[:, :3], points, atol=1e-9)


def test_an_open_path_is_stretched_moved_and_flown_back_between_repeats():
    mission = spec.Polynomial((OUTWARD,), offset=(0.0, 0.5, 0.0), time_scale=2.0, repeats=2)
    trajectory = build_trajectory(mission, ARENA)
    times = np.array([2.0, 4.0, trajectory.duration - 4.0, trajectory.duration])
    expected = [[x, 0.5, 1.0] for x in (0.5, 1.0, 0.0, 1.0)]
    np.testing.assert_allclose(trajectory.sample(times)[:, :3], expected, atol=1e-3)


def test_a_table_of_positions_gains_velocity_and_acceleration():
    t = np.arange(0, 6, 0.05)
    rows = tuple((float(x), 0.0, 1.0) for x in np.sin(t))
    (row,) = build_trajectory(spec.Table(0.05, rows), ARENA).sample(np.array([2.0]))
    assert row[::3] == pytest.approx([np.sin(2), np.cos(2), -np.sin(2)], abs=0.02)


@pytest.mark.parametrize("seed", range(1000, 1010))
def test_the_exploration_covers_the_floor_plan_at_about_one_metre_a_second(seed):
    trajectory = build_trajectory(spec.Explore(seed), ARENA)
    table = trajectory.table
    grid = np.stack(np.meshgrid(*[np.linspace(-1.5, 1.5, 13)] * 2), axis=-1).reshape(-1, 1, 2)
    assert np.linalg.norm(grid - table[::5, :2], axis=2).min(axis=1).max() < 0.5
    assert 0.8 < np.linalg.norm(table[:, 3:6], axis=1).mean() < 1.2
    assert table[:, 2].min() > 0.499 and np.ptp(table[:, 2]) > 0.7
    assert trajectory.duration < 60
    for airframe in CRAZYFLIES:
        check_mission(trajectory, Config(), airframe.vehicle())


@pytest.mark.parametrize(
    "arena", [((0, 0, 0), (1, 1, 1)), ((-5, 2, 0.5), (5, 3, 6)), ((-9, -9, 0), (9, 9, 0.6))]
)
def test_the_exploration_fits_any_arena(arena):
    config = Config(arena=ArenaConfig(*arena))
    for seed in range(5):
        trajectory = build_trajectory(spec.Explore(seed), config.arena)
        check_mission(trajectory, config, VEHICLE)
        assert np.all(np.ptp(trajectory.table[:, :2], axis=0) > 0.3 * np.ptp(arena, axis=0)[:2])


def test_the_seed_decides_the_exploration():
    assert np.array_equal(table_of(spec.Explore(1)), table_of(spec.Explore(1)))
    assert not np.allclose(table_of(spec.Explore(1)), table_of(spec.Explore(2)), atol=0.5)


def dash(end, seconds):
    return spec.Waypoints(((0.0, 0.0, 1.0), end), times_s=(0.0, seconds))


@pytest.mark.parametrize(
    ("mission", "message"),
    [
        (dash((4.0, 0.0, 1.0), 10.0), r"at 5.02 s, at \(2.01, 0.00, 1.00\) m, it leaves the arena"),
        (spec.Hover((0.0, 0.0, 2.5)), "z reaches 2.50 m"),
        (spec.Hover((0.0, 0.0, 0.0)), "floor"),
        (spec.Circle(radius=1.9, period_s=4.0), "too fast: up to 2.98 m/s"),
        (spec.Circle(radius=0.5, period_s=1.7), "too much tilt"),
        (dash((0.0, 0.0, 1.5), 0.7), "too much thrust.*the vehicle has 1.41"),
        (spec.Polynomial((OUTWARD, OUTWARD)), r"at 2.00 s.*jumps by up to 1.00 m"),
        (spec.Circle(laps=9000), "over the limit of 14400 s"),
    ],
    ids=range(8),
)
def test_a_mission_that_cannot_be_flown_is_refused_with_time_and_place(mission, message):
    with pytest.raises(InputError, match=message):
        check_mission(build_trajectory(mission, ARENA), Config(), VEHICLE)


def test_a_path_that_ends_in_motion_between_two_rows_is_no_jump():
    line = spec.PolynomialPiece(1.001, (-1.0, 2.0, *STILL[2:]), STILL, AT_ONE)
    trajectory = build_trajectory(spec.Polynomial((line,)), ARENA)
    check_mission(trajectory, Config(), VEHICLE)
    assert trajectory.table[-1, 0] == pytest.approx(1.002)


def test_the_configured_limits_and_the_vehicle_count():
    drop = build_trajectory(dash((0.0, 0.0, 0.5), 1.2), ARENA)
    check_mission(drop, Config(), VEHICLE)
    with pytest.raises(InputError, match="drops too quickly"):
        check_mission(drop, Config(limits=LimitsConfig(thrust_min=0.9)), VEHICLE)
    with pytest.raises(InputError, match="cannot even hover"):
        check_mission(drop, Config(), msgspec.structs.replace(VEHICLE, thrust_scale=10.0))
