import math

import msgspec
import numpy as np
import pytest
from msgspec.structs import replace

import dgpmpc
from groundstation.replay.mission_file import write_mission
from models.errors import InputError
from models.vehicle import AIRFRAMES
from onboard.config import Config
from onboard.missions import spec
from onboard.missions.feasibility import check_mission
from onboard.missions.heading import MAX_TURN_RATE, turn_rate, turned_from
from onboard.missions.loading import load_mission
from onboard.missions.shapes import build_trajectory

NONE = (0.0,) * 8
SQUARE = spec.Waypoints(((0, 0, 1), (1, 0, 1), (1, 1, 1), (1, 0, 1), (1, 0, 1.5)))


def line(start, speed, duration, yaw=()):
    x, z = (start, speed, *NONE[2:]), (1.0, *NONE[1:])
    return spec.Polynomial((spec.PolynomialPiece(duration, x, NONE, z, yaw),))


def flyable(mission):
    path = build_trajectory(mission, Config().arena)
    check_mission(path, Config(), AIRFRAMES["cf21plus"].vehicle())
    return path


def jumps(path):
    """The largest change of position and of velocity that their rates do not explain."""
    table = path.table[:-1]
    unexplained = np.diff(table[:, :6], axis=0) - 0.01 * (table[1:, 3:] + table[:-1, 3:])
    return np.abs(unexplained).reshape(-1, 2, 3).max(axis=(0, 2))


@pytest.mark.parametrize(
    "mission",
    [spec.Helix(), SQUARE, spec.Explore(), spec.MissionSequence((spec.Helix(), spec.Hover()))],
)
def test_a_reversed_mission_is_the_same_path_backwards(mission):
    forward, back = flyable(mission), flyable(replace(mission, reverse=True))
    assert jumps(back).max() < 0.005
    wanted = forward.table[::-1] * np.repeat([1, -1, 1], 3)
    np.testing.assert_allclose(back.table[:, :6], wanted[:, :6], atol=0.05)


def test_a_reversed_path_that_ends_in_motion_has_no_jump():
    path = flyable(replace(line(-1.0, 1.5, 1.001), reverse=True))
    assert jumps(path).max() < 1e-9
    assert path.table[[0, -1], 0] == pytest.approx([0.5015, -1.0])


def test_a_sequence_joins_its_missions_without_a_jump():
    parts = (spec.Circle(laps=1), line(-0.5, 1.2, 0.501), line(0.1012, 1.2, 0.507), SQUARE)
    path = flyable(spec.MissionSequence(parts))
    assert (jumps(path) < [2e-4, 2e-3]).all() and path.heading is None
    np.testing.assert_allclose(path.table[:400], flyable(parts[0]).table[:400], atol=1e-9)
    assert path.table[-1, :3] == pytest.approx([1, 0, 1.5])
    assert (abs(path.table[:, 3] - 1.2) < 1e-6).sum() >= 50  # no stop where the two lines meet


def test_the_move_between_missions_goes_round_an_obstacle():
    pillar = {"kind": "cylinder", "center": [0, 0], "radius": 0.3, "top": 2.0}
    config = msgspec.convert({"arena": {"obstacles": [pillar]}}, Config)
    both = spec.MissionSequence((spec.Hover((-1, 0, 1), 1.0), spec.Hover((1, 0, 1), 1.0)))
    path = build_trajectory(both, config.arena)
    assert np.hypot(*path.table[:, :2].T).min() > 0.45 and jumps(path).max() < 0.005


def test_a_sequence_turns_between_its_missions():
    hover = spec.Hover(duration_s=1.0)
    parts = (hover, replace(hover, heading=3.0), hover, replace(hover, heading=-2.0))
    heading = flyable(spec.MissionSequence(parts)).heading
    assert np.isnan(heading[:50]).all()
    for start in (0.0, -1.0, 2.0):
        whole = turned_from(start, heading)
        assert whole[:50] == pytest.approx(start)
        assert np.abs(turn_rate(whole)).max() < 2.01
        assert math.remainder(whole[-1] + 2.0, math.tau) == pytest.approx(0.0, abs=1e-9)
    assert heading[-1] == pytest.approx(math.tau - 2.0)  # the short way


@pytest.mark.parametrize("mission", [spec.Circle(), spec.Circle(reverse=True), spec.FigureEight()])
def test_the_nose_points_along_the_path(mission):
    path = flyable(replace(mission, heading="path"))
    velocity = path.table[:, 3] + 1j * path.table[:, 4]
    off = np.angle(velocity * np.exp(-1j * path.heading))[abs(velocity) > 0.05]
    assert np.abs(off).max() < 0.06


@pytest.mark.parametrize("mission", [SQUARE, *map(spec.Explore, range(6))])
def test_corners_are_turned_at_a_rate_that_can_be_flown(mission):
    heading = flyable(replace(mission, heading="path")).heading
    assert np.ptp(heading) > 3 and np.abs(turn_rate(heading)).max() < MAX_TURN_RATE


def test_a_turn_that_is_too_quick_is_refused():
    spin = replace(line(0.0, 0.0, 2.0, (0.0, 4.0, *NONE[2:])), heading="file")
    for mission in (spin, spec.Circle(radius=0.1, period_s=1.5, laps=6, heading="path")):
        with pytest.raises(InputError, match=r"at \d.* s.*turns too fast.*yaw rate"):
            flyable(mission)
    path = flyable(replace(spin, time_scale=2.0))
    assert path.heading[-1] == pytest.approx(8.0)
    weak = replace(AIRFRAMES["cf21plus"].vehicle(), thrust_scale=10.9)
    swing = np.sin(np.arange(len(path.table)) * 0.1) * 0.55
    with pytest.raises(InputError, match="faster than the motors can"):
        check_mission(type(path)(path.table, swing), Config(), weak)


def test_a_sequence_is_whole_without_its_files_and_can_be_saved(tmp_path):
    (tmp_path / "a.csv").write_text("x,y,z,yaw\n0,0,1,0\n1,0,1,1\n")
    (tmp_path / "all.toml").write_text(
        'kind = "sequence"\nheading = "file"\nmissions = ["a.csv", {kind = "circle"}]'
    )
    heard = []
    mission = load_mission(tmp_path / "all.toml", heard.append)
    (tmp_path / "a.csv").unlink()
    assert flyable(mission).heading[[0, -1]] == pytest.approx([0.0, 1.0]) and heard == []
    write_mission(mission, tmp_path / "saved.toml")
    assert load_mission(tmp_path / "saved.toml") == mission
    sent = msgspec.msgpack.encode(spec.portable_keys(mission))
    assert msgspec.msgpack.decode(sent, type=spec.Mission) == mission


def test_a_long_path_is_saved_so_that_it_loads(tmp_path):
    terms = tuple(np.linspace(0.1, 0.2, 8).tolist())
    piece = spec.PolynomialPiece(0.1, terms, terms, terms, terms)
    mission = spec.Polynomial((piece,) * 2000, heading="file", repeats=2)
    write_mission(mission, tmp_path / "long.toml")
    assert load_mission(tmp_path / "long.toml") == mission
    assert (tmp_path / "long.toml.1.csv").is_file()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ('kind = "sequence"\nmissions = ["m.toml"]', "cannot be part of a sequence"),
        ('kind = "sequence"\nmissions = [1]', "a file's name"),
        ('kind = "sequence"\nmissions = [{kind = "hover", radius = 1}]', "unknown key 'radius'"),
        ('kind = "hover"\nheading = 90', "radians"),
        ('kind = "hover"\nheading = "north"', '"hold", "path", "file"'),
    ],
)
def test_bad_keys_are_refused_by_name(tmp_path, content, message):
    (tmp_path / "m.toml").write_text(content)
    with pytest.raises(InputError, match=message):
        load_mission(tmp_path / "m.toml")


def test_a_mission_with_no_new_key_is_sent_with_the_keys_of_the_first_release():
    keys = spec.portable_keys(line(0.0, 0.0, 1.0, (1.0, *NONE[1:])))
    assert set(keys) == {"kind", "version", "name", "pieces", "offset", "time_scale", "repeats"}
    assert set(keys["pieces"][0]) == {"duration_s", "x", "y", "z"}


def test_python_warns_of_yaw_that_is_not_flown_and_builds_sequences(shared):
    file = shared / "cases/turning.csv"
    with pytest.warns(UserWarning, match='yaw.*not flown.*heading = "file"'):
        dgpmpc.load_mission(file)
    with pytest.warns(UserWarning, match="not flown"):
        dgpmpc.Mission("trajectory", file=file)
    turn = dgpmpc.Mission("trajectory", file=file, heading="file")
    both = dgpmpc.Mission("sequence", missions=[turn, {"kind": "circle"}])
    assert both.duration() > 18 and both == dgpmpc.Mission(**both.to_dict())
