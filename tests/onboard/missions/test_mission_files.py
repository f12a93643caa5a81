import numpy as np
import pytest

from groundstation.cli.init_templates import TEMPLATES
from models.errors import InputError
from models.vehicle import AIRFRAMES
from onboard.config import Config
from onboard.missions import spec
from onboard.missions.loading import load_flyable_mission, load_mission
from onboard.missions.shapes import build_trajectory
from tests.saved_files import ENCODINGS, TABLES

POLYNOMIAL = TEMPLATES["missions/there_and_back.csv"]
VEHICLE = AIRFRAMES["cf21plus"].vehicle()


def write(folder, name, content):
    (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
    return folder / name


def around(folder, file, more=""):
    return write(folder, "mission.toml", f"kind = 'trajectory'\nfile = '{file}'\n{more}")


def trajectory_of(path):
    return build_trajectory(load_mission(path), Config().arena)


@pytest.fixture
def crazyswarm(shared):
    return shared / "data/crazyswarm-trajectories"


@pytest.mark.parametrize("way", ENCODINGS)
def test_a_mission_reads_the_same_in_every_encoding(tmp_path, way):
    text = 'version = 1\nkind = "Figure-Eight"\nsize = [2, 1]\nlaps = 3\n'
    path = write(tmp_path, "eight.toml", ENCODINGS[way](text))
    assert load_mission(path) == spec.FigureEight(size=(2, 1), laps=3, name="eight")


@pytest.mark.parametrize("way", TABLES)
def test_a_trajectory_reads_the_same_however_it_was_saved(tmp_path, way):
    clean = load_mission(write(tmp_path, "path.csv", POLYNOMIAL))
    assert clean.pieces[1].x == (1, 0, 0, 0, -2.1875, 2.625, -1.09375, 0.15625)
    assert load_mission(write(tmp_path, "path.txt", TABLES[way](POLYNOMIAL))) == clean


def test_a_mission_no_longer_needs_its_trajectory_file(tmp_path):
    file = write(tmp_path, "path.csv", POLYNOMIAL)
    mission = load_mission(around(tmp_path, "path.csv", "offset = [0, 1, 0]\nrepeats = 2"))
    file.unlink()
    trajectory = build_trajectory(mission, Config().arena)
    assert trajectory.duration == pytest.approx(8.0)
    assert trajectory.sample(np.array([6.0]))[0, :3] == pytest.approx([1.0, 1.0, 0.8])


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("m.toml", "radius = 1", "`kind` is missing"),
        ("m.toml", "kind = 'circel'", "did you mean 'circle'"),
        ("m.toml", "kind = 'circle'\nradius_m = 1", "did you mean 'radius'"),
        ("m.toml", "kind = 'circle'\nradius = -1", "radius: expected"),
        ("m.toml", "kind = 'hover'\nversion = 2", "upgrade"),
        ("m.toml", "kind = 'trajectory'\nfile = 'gone.csv'", "gone.csv: cannot be read"),
        ("m.csv", "a,b\n1,2\n", "not a trajectory file"),
        ("m.csv", POLYNOMIAL[:-40], "cut short"),
        ("m.csv", POLYNOMIAL.partition("\n")[0], "holds 0 rows"),
        ("m.csv", POLYNOMIAL.replace("\n2,1,", "\n2,nan,"), r"line 3: the column 'x\^0'"),
        ("m.csv", POLYNOMIAL.replace("\n2,1,", "\n-2,1,"), "line 3: duration"),
        ("m.csv", POLYNOMIAL.replace("\n2,1,", "\n#DIV/0!,1,"), "line 3: the column 'duration'"),
    ],
    ids=range(12),
)
def test_a_bad_file_is_refused_by_name(tmp_path, name, content, message):
    with pytest.raises(InputError, match=message):
        load_mission(write(tmp_path, name, content))


def test_every_crazyswarm_polynomial_loads_and_its_pieces_meet(crazyswarm):
    files = [path for path in crazyswarm.rglob("*.csv") if path.name != "waypoints.csv"]
    assert len(files) == 5
    for path in files:
        assert np.abs(np.diff(trajectory_of(path).table[:, :6], axis=0)).max() < 0.07


def test_the_figure_eight_has_its_published_figures_and_needs_a_height(crazyswarm, tmp_path):
    path = crazyswarm / "figure8.csv"
    pieces, table = load_mission(path).pieces, trajectory_of(path).table
    assert (len(pieces), sum(piece.duration_s for piece in pieces)) == (
        10,
        pytest.approx(7.283, abs=1e-3),
    )
    assert np.linalg.norm(table[:, 3:6], axis=1).max() == pytest.approx(1.22, abs=0.01)
    with pytest.raises(InputError, match=r"figure8.csv: at 0.00 s.*floor.*offset"):
        load_flyable_mission(path, Config(), VEHICLE)
    load_flyable_mission(
        around(tmp_path, path, "offset = [0, 0, 1]\nrepeats = 2"), Config(), VEHICLE
    )


def test_waypoints_of_several_vehicles_need_an_id(crazyswarm, tmp_path):
    path = crazyswarm / "waypoints.csv"
    with pytest.raises(InputError, match="id 1, 2, 3; choose one"):
        load_mission(path)
    rows = trajectory_of(around(tmp_path, path, "id = 3")).sample(np.array([0.0, 2.0, 4.0]))
    np.testing.assert_allclose(rows[:, :3], [[1, 1, 1], [1, 1, 3], [1, 2, 2]], atol=1e-9)


def test_a_flight_log_is_named_as_such(tmp_path):
    with pytest.raises(InputError, match=r"flight\.mcap: a flight log"):
        load_mission(write(tmp_path, "flight.mcap", b"\x89MCAP0\r\n" + b"x" * 200_000))
