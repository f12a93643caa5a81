"""Wrong units and signs are corrected, and bad stretches masked, by physics alone."""

import re
from pathlib import Path

import numpy as np
import pytest

from groundstation.importers.flight_import import import_flight
from models.errors import InputError
from tests.groundstation.importers.made_up_flight import (
    assert_is_flight,
    made_up_flight,
    write_csv,
)

MAPPING = """\
version = 1
time = {{ column = "time" }}
position = {{ columns = ["x", "y", "z"] }}
attitude = {{ columns = {attitude} }}
command = {{ columns = ["roll_cmd", "pitch_cmd"] }}
thrust = {{ column = "thrust", unit = "share" }}
"""
EULER, QUATERNION = ["roll", "pitch", "yaw"], ["qx", "qy", "qz", "qw"]
DEGREES = 180 / np.pi


@pytest.fixture
def flight():
    return made_up_flight()


def columns_of(flight):
    names = ["time", "x", "y", "z", *EULER, *QUATERNION, "roll_cmd", "pitch_cmd", "thrust"]
    values = [flight.t, flight.position, flight.angles, flight.quaternion, flight.command]
    return dict(zip(names, np.column_stack(values).T, strict=True))


def imported(folder, columns, attitude=EULER, mapping=MAPPING):
    (folder / "mapping.toml").write_text(mapping.format(attitude=attitude))
    return import_flight([write_csv(folder / "log.csv", columns)], folder / "mapping.toml")


def scaled(flight, factors):
    return {name: values * factors.get(name, 1) for name, values in columns_of(flight).items()}


@pytest.mark.parametrize("attitude", [EULER, QUATERNION])
def test_a_true_mapping_gives_the_flight_and_no_warning(tmp_path, flight, attitude):
    track = imported(tmp_path, columns_of(flight), attitude)
    assert_is_flight(track, flight)
    assert track.warnings == ()


def test_the_manuals_mapping_reads_the_file_that_it_describes(tmp_path, flight):
    page = (Path(__file__).resolve().parents[3] / "docs/importing.md").read_text()
    names = ["stamp", "X", "Y", "Z", *QUATERNION, "roll_set", "pitch_set", "thrust"]
    command = flight.command * [DEGREES, -DEGREES, 65535]
    values = np.column_stack([flight.t * 1000, flight.position * 1000, flight.quaternion, command])
    mapping = re.search(r"(?s)```toml\n(.*?)```", page)[1]
    track = imported(tmp_path, dict(zip(names, values.T, strict=True)), mapping=mapping)
    assert_is_flight(track, flight)
    assert track.warnings == ()


MISTAKES = {
    "times of log.csv are in ms": {"time": 1000},
    "position is in mm": dict.fromkeys("xyz", 1000),
    "position is in cm": dict.fromkeys("xyz", 100),
    "attitude is in deg": dict.fromkeys(EULER, DEGREES),
    "measured pitch is negated": {"pitch": -1},
    "measured roll is negated": {"roll": -1},
    "attitude command is in deg": {"roll_cmd": DEGREES, "pitch_cmd": DEGREES},
    "pitch command is negated": {"pitch_cmd": -1},
    "thrust is in counts": {"thrust": 65535},
    "thrust is in percent": {"thrust": 100},
}


@pytest.mark.parametrize("warning", MISTAKES)
def test_a_wrong_unit_or_sign_is_corrected_and_reported(tmp_path, flight, warning):
    track = imported(tmp_path, scaled(flight, MISTAKES[warning]))
    assert_is_flight(track, flight)
    assert len(track.warnings) == 1 and warning in track.warnings[0]


def test_everything_wrong_at_once_is_corrected(tmp_path, flight):
    factors = dict.fromkeys("xyz", 1000) | dict.fromkeys([*EULER, "roll_cmd"], DEGREES)
    factors |= {"pitch": -DEGREES, "pitch_cmd": -DEGREES, "thrust": 65535, "time": 1e6}
    assert_is_flight(imported(tmp_path, scaled(flight, factors)), flight)


def test_radians_and_metres_that_claim_to_be_degrees_and_millimetres(tmp_path, flight):
    for old, new in (('"z"]', '"z"], unit = "mm"'), ("{attitude}", '{attitude}, unit = "deg"')):
        track = imported(tmp_path, columns_of(flight), mapping=MAPPING.replace(old, new))
        assert_is_flight(track, flight)


def test_a_quaternion_with_its_scalar_first_is_reordered(tmp_path, flight):
    track = imported(tmp_path, columns_of(flight), ["qw", "qx", "qy", "qz"])
    assert_is_flight(track, flight)
    assert "w, x, y, z" in track.warnings[0]


def test_thrust_in_no_known_unit_is_rescaled(tmp_path, flight):
    track = imported(tmp_path, scaled(flight, {"thrust": 2000}))
    np.testing.assert_allclose(track.command[:, 2], flight.command[:, 2], rtol=0.02)
    assert "no known unit" in track.warnings[0]


@pytest.mark.parametrize("swap", [{"y": "z", "z": "y"}, {"roll": "pitch", "pitch": "roll"}])
def test_axes_that_do_not_fit_the_motion_are_refused(tmp_path, flight, swap):
    columns = {swap.get(name, name): values for name, values in columns_of(flight).items()}
    with pytest.raises(InputError, match="attitude does not fit the motion"):
        imported(tmp_path, columns)


def test_a_mapping_that_names_a_missing_column_is_refused(tmp_path, flight):
    with pytest.raises(InputError, match=r"lacks part of the measured attitude.*psi"):
        imported(tmp_path, columns_of(flight), ["roll", "pitch", "psi"])


def line_between_ends(values):
    return np.linspace(values[0], values[-1], len(values))


FAULTS = {
    "gap": ("position", lambda values: np.nan),
    "all-zero commands": ("command", lambda values: 0.0),
    "extrapolated telemetry": ("command", line_between_ends),
    "frozen telemetry": ("command", lambda values: values[0]),
    "frozen or interpolated poses": ("position", lambda values: values[0]),
    "divergence": ("angles", lambda values: values + np.array([2.0, 0, 0])),
    "the thrust does not explain": ("command", lambda values: values * [1, 1, 0.3]),
}


@pytest.mark.parametrize("warning", FAULTS)
def test_a_bad_stretch_is_reported_and_masked_and_the_rest_is_kept(tmp_path, flight, warning):
    quantity, damage = FAULTS[warning]
    values, bad = getattr(flight, quantity), flight.during(5.0, 6.5)
    values[bad] = damage(values[bad])
    track = imported(tmp_path, columns_of(flight))
    assert not track.usable[(track.t >= 5.0) & (track.t < 6.5)].any()
    assert track.usable[(track.t < 3.9) | (track.t > 7.1)].all()
    assert any(warning in text for text in track.warnings), track.warnings


@pytest.mark.parametrize(("quantity", "jump"), [("position", 0.1), ("angles", np.pi)])
def test_one_stray_pose_is_masked(tmp_path, flight, quantity, jump):
    getattr(flight, quantity)[500, 2] += jump
    track = imported(tmp_path, columns_of(flight))
    assert not track.usable[500] and track.usable[:450].all() and track.usable[550:].all()
    assert "jump or flip" in track.warnings[0]


@pytest.mark.parametrize("floor", [0.03, 0.7, -2.0])
def test_the_ground_is_where_the_vehicle_stood(tmp_path, flight, floor):
    standing = flight.during(0.0, 3.0)
    flight.position[standing], flight.command[standing] = (0.0, 0.0, 0.0), 0.0
    flight.position[:, 2] += floor
    track = imported(tmp_path, columns_of(flight))
    assert not track.usable[standing].any() and track.usable[400:].all()
    assert any(text.startswith("on the ground: 0.00 to") for text in track.warnings)


@pytest.mark.parametrize("samples", [-40, 15])
def test_skew_against_the_onboard_attitude_is_corrected(tmp_path, flight, samples):
    columns = columns_of(flight) | {
        "own_roll": flight.angles[:, 0],
        "own_pitch": flight.angles[:, 1],
    }
    for name in ("own_roll", "own_pitch", "roll_cmd", "pitch_cmd", "thrust"):
        columns[name] = np.roll(columns[name], -samples)
    columns = {name: values[50:-50] for name, values in columns.items()}
    mapping = MAPPING + 'onboard_attitude = {{ columns = ["own_roll", "own_pitch"] }}'
    track = imported(tmp_path, columns, mapping=mapping)
    assert f"by {abs(samples) * 10} ms; corrected" in track.warnings[0]
    rows = np.round(track.command_t * 100).astype(int) + 50
    np.testing.assert_allclose(track.command, flight.command[rows], atol=1e-8)
    assert track.usable[100:-100].all()


@pytest.mark.parametrize("samples", [-45, 40])
def test_skew_that_only_the_commands_show_makes_the_flight_unusable(tmp_path, flight, samples):
    flight.command = np.roll(flight.command, -samples, axis=0)
    track = imported(tmp_path, columns_of(flight))
    assert not track.usable.any() and "clock skew" in track.warnings[0]
    assert track.shortfall.startswith("clock skew") and "one clock" in track.shortfall


def test_commands_that_the_attitude_does_not_follow_are_another_controllers(tmp_path, flight):
    flight.command[:, :2] = 0.1 * np.sin(np.outer(flight.t, [7.0, 9.0]))
    track = imported(tmp_path, columns_of(flight))
    assert track.usable.all() and track.other_controller and "does not follow" in track.warnings[0]


def test_rows_out_of_order_and_a_restarted_clock(tmp_path, flight):
    rows = np.r_[0:100, 101, 100, 100, 102:1200]
    for order in (rows, rows[::-1], np.r_[rows, 0:300]):
        track = imported(tmp_path, {name: v[order] for name, v in columns_of(flight).items()})
        assert_is_flight(track, flight)
    assert "300 of 1501 samples are left out" in track.warnings[0]
