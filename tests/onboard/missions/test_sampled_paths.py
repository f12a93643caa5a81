import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

from models.errors import InputError
from models.vehicle import AIRFRAMES
from onboard.config import Config
from onboard.missions import spec
from onboard.missions.loading import load_flyable_mission, load_mission, mission_of_table
from onboard.missions.pieces import evaluate_pieces
from onboard.missions.shapes import build_trajectory
from onboard.missions.spline import fit_spline
from tests.saved_files import TABLES

ARENA = Config().arena
EIGHT = build_trajectory(spec.FigureEight(laps=1), ARENA)


def text_of(header, rows, digits=3):
    return header + "\n" + "".join(",".join(f"{v:.{digits}f}" for v in row) + "\n" for row in rows)


def eight(times, header="t,x,y,z", digits=3, columns=3):
    return text_of(header, np.column_stack([times, EIGHT.sample(times)[:, :columns]]), digits)


@pytest.fixture
def read(tmp_path):
    """The trajectory of a file's content, and the warnings."""

    def read(content, **keys):
        path, heard = tmp_path / "path.csv", []
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        table = {"kind": "trajectory", "file": str(path), **keys}
        return build_trajectory(mission_of_table(table, path, heard.append), ARENA), heard

    return read


def apart(path, truth=EIGHT):
    """The largest difference in position, velocity and acceleration."""
    times = np.arange(0, truth.duration, 0.02)
    return np.abs(path.sample(times) - truth.sample(times)).reshape(-1, 3, 3).max(axis=(0, 2))


def speeds(path, times):
    return np.linalg.norm(path.sample(np.array(times))[:, 3:6], axis=1)


def test_with_no_tolerance_the_fit_is_scipys_natural_quintic_spline():
    rng = np.random.default_rng(1)
    times = np.append(0, np.cumsum(rng.uniform(0.4, 1.5, 12)))
    rows = np.full((13, 3, 2), np.nan)
    rows[:, 0] = rng.normal(size=(13, 2))
    durations, terms, _ = fit_spline(times, rows, np.zeros(13))
    free = [(3, np.zeros(2)), (4, np.zeros(2))]
    theirs = make_interp_spline(times, rows[:, 0], k=5, bc_type=(free, free))
    grid = np.linspace(0, times[-1], 200)
    ours = evaluate_pieces(list(zip(durations, terms, strict=True)), grid)
    for order in range(3):
        np.testing.assert_allclose(ours[:, order], theirs(grid, order), atol=1e-4)


@pytest.mark.parametrize(
    ("rate_hz", "digits"),
    [(5, 3), (10, 2), (30, 2), (30, 3), (100, 2), (100, 3), (1000, 3), (50, 9)],
)
def test_rounding_does_not_become_acceleration(read, rate_hz, digits):
    path, heard = read(eight(np.linspace(0, 10, 10 * rate_hz + 1), digits=digits))
    position, _, acceleration = apart(path)
    assert position < max(10.0**-digits, 5e-4) and heard == []
    assert acceleration < (0.35 if digits == 2 else 0.15)  # the path's own peak is 1.5 m/s²


def test_uneven_times_and_noise(read):
    rng = np.random.default_rng(2)
    times = np.unique(np.round(np.append(rng.uniform(0, 10, 120), [0, 10]), 3))
    assert (apart(read(eight(times))[0]) < [0.002, 0.03, 0.2]).all()
    times = np.linspace(0, 10, 1001)
    noisy = EIGHT.sample(times)[:, :3] + rng.normal(0, 0.002, (1001, 3))
    path, _ = read(text_of("t,x,y,z", np.column_stack([times + 1.7e9, noisy]), 6))
    assert (apart(path) < [0.005, 0.04, 0.3]).all()


def test_derivatives_shape_the_path_between_far_rows(read):
    times = np.arange(11.0)
    plain, _ = read(eight(times))
    full, heard = read(eight(times, "t,x,y,z,vx,vy,vz,ax,ay,az", columns=9))
    assert apart(full)[0] < 0.002 < apart(plain)[0] and heard == []


def test_velocities_that_belie_close_rows_are_named_and_not_flown(read):
    times = np.linspace(0, 10, 101)
    rows = np.column_stack([times, EIGHT.sample(times)[:, :3], np.zeros((101, 3))])
    path, (warning,) = read(text_of("t,x,y,z,vx,vy,vz", rows))
    assert apart(path)[2] < 0.15 and "velocities differ" in warning


@pytest.mark.parametrize(
    ("header", "factors"),
    [
        ("Time (s),Pos X [m],Pos Y [m],Pos Z [m],Yaw (rad)", [1, 1, 1, 1, 1]),
        ("timestamp_ms,x_mm,y_mm,z_mm,yaw_deg", [1e3, 1e3, 1e3, 1e3, 180 / np.pi]),
        ("t,px,py,pz,psi", [1, 1, 1, 1, 1]),
        ("time,x_ref [cm],y_ref [cm],z_ref [cm],heading (°)", [1, 100, 100, 100, 180 / np.pi]),
    ],
)
def test_usual_names_and_units_and_a_yaw_that_wraps(read, header, factors):
    times = np.linspace(0, 10, 101)
    rows = np.column_stack([times, EIGHT.sample(times)[:, :3], np.angle(np.exp(1j * times))])
    path, heard = read(text_of(header, rows * factors), heading="file")
    assert apart(path)[0] < 0.001 and heard == []
    np.testing.assert_allclose(path.heading, np.linspace(0, 10, 501), atol=0.002)
    assert 'heading = "file"' in read(text_of(header, rows * factors))[1][0]


@pytest.mark.parametrize("way", TABLES)
def test_a_sampled_path_reads_the_same_however_it_was_saved(read, way):
    content = eight(np.linspace(0, 10, 51), digits=4)
    np.testing.assert_array_equal(read(TABLES[way](content))[0].table, read(content)[0].table)


def test_a_file_that_could_be_either_says_how_it_was_read(read):
    rows = "0,0,1,0\n1,0,1,2\n1.5,1,1,4\n"
    for header, stops in (("x[m],y[m],z[m],t[s]\n", True), ("x,y,z,t\n", False)):
        path, (warning,) = read(header + rows)
        assert (speeds(path, [2.0])[0] < 1e-9) == stops
        assert f"stops = {str(not stops).lower()}" in warning
        other, heard = read(header + rows, stops=not stops)
        assert (speeds(other, [2.0])[0] < 1e-9) != stops and heard == []
        assert speeds(path, [0.0, 4.0]).max() < 1e-4
    path, heard = read("id,x[m],y[m],z[m],t[s]\n1,0,0,1,0\n1,1,0,1,2\n1,2,0,1,4\n")
    assert speeds(path, [2.0])[0] < 1e-9 and heard == []


def test_a_repeated_position_is_a_wait(read):
    path, _ = read("t,x,y,z\n0,0,0,1\n2,1,0,1\n5,1,0,1\n7,1,1,1\n")
    assert speeds(path, np.linspace(2, 5, 20)).max() < 1e-3


@pytest.mark.parametrize("header", ["x,y,z\n", ""])
def test_untimed_rows_are_waypoints(read, header):
    points = ((0, 0, 1), (1, 0, 1), (1, 1, 1.5))
    path, heard = read(header + "0,0,1\n1,0,1\n1,1,1.5\n", speed=0.5)
    wanted = build_trajectory(spec.Waypoints(points, speed=0.5), ARENA)
    assert apart(path, wanted).max() < 1e-9 and heard == []


def test_untimed_rows_can_be_flown_through(read):
    angles = np.linspace(0, 6, 100)
    content = text_of("x,y,z", np.column_stack([np.cos(angles), np.sin(angles), angles**0]))
    assert "stops = false" in read(content)[1][0]
    path, _ = read(content, stops=False, speed=0.8)
    assert speeds(path, np.linspace(1.5, 6.5, 30)) == pytest.approx(0.8, abs=0.02)
    assert speeds(path, [0.0, path.duration]).max() < 0.1


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("t,x,y\n0,0,0\n1,1,1\n", "'z' is missing"),
        ("t,x,px,y,z\n0,0,0,0,1\n", "both name x"),
        ("t,x,y,z\n0,0,0,1\n", "one point"),
        ("t,x,y,z\n0,0,0,1\n0.3,0,,1\n0.6,0,0,1\n", "line 3: the column 'y'"),
        ("t,x,y,z\n0,0,0,1\n0.5,1,0,1\n0.3,2,0,1\n", "line 4: its time is not after"),
        ("t,x,y,z\n0,0,0,1\n20000,1,0,1\n", r"t\[ms\]"),
        (
            "t,x,y,z\n" + "".join(f"{i / 100},{i // 50},0,1\n" for i in range(100)),
            "line 5.: .* jumps",
        ),
        ("t,x,y,z,yaw\n0,0,0,1,0\n2,0,0,1,90\n", r"yaw\[deg\]"),
        ("t,x,y,z\n0,0,0,1\n2,1,0,1\n", "has no yaw"),
    ],
    ids=range(9),
)
def test_a_bad_table_is_refused_by_name(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content, heading="file")


def test_the_sampled_circle_is_a_circle(shared):
    path, heard = shared / "cases/sampled_circle.csv", []
    mission = load_flyable_mission(path, Config(), AIRFRAMES["cf21plus"].vehicle(), heard.append)
    position, velocity, acceleration = np.hsplit(build_trajectory(mission, ARENA).table, 3)
    assert np.hypot(*position[:, :2].T) == pytest.approx(0.8, abs=5e-4)
    assert np.linalg.norm(velocity, axis=1).max() < 0.8
    assert np.linalg.norm(acceleration, axis=1).max() < 1.0
    assert len(heard) == 1 and "read as a smooth path" in heard[0]
    assert mission == load_mission(path)
