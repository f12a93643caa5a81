"""Other frames, other ways to write an attitude or a time, and turns about z."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest
from scipy.spatial.transform import Rotation

from groundstation.importers.flight_import import import_flight
from models.errors import InputError
from tests.groundstation.importers.made_up_flight import assert_is_flight, csv_text, made_up_flight

FROM_Z_UP = {
    "z_up": Rotation.identity(),
    "y_up": Rotation.from_euler("x", -90, degrees=True),
    "z_down": Rotation.from_euler("x", 180, degrees=True),
}
FORMS = {
    "quaternion": Rotation.as_quat,
    "rotation_vector = true": Rotation.as_rotvec,
    **{f'order = "{o}"': lambda turn, o=o: turn.as_euler(o) for o in ("xyz", "XYZ", "ZYX", "YZX")},
}


def imported(folder, flight, frame="z_up", form="quaternion", top="", keys="", edit=str):
    """`flight` written in `frame` and `form`, and read with the mapping lines `top` and `keys`."""
    turn = FROM_Z_UP[frame]
    attitude = FORMS[form](turn * Rotation.from_quat(flight.quaternion) * turn.inv())
    angles = list("abcd")[: attitude.shape[1]]
    names = ["time", *"xyz", *angles, "r", "p", "thrust"]
    values = np.column_stack([flight.t, turn.apply(flight.position), attitude, flight.command])
    (folder / "log.csv").write_text(edit(csv_text(dict(zip(names, values.T, strict=True)))))
    (folder / "map.toml").write_text(
        f'{top}\ntime.column = "time"\nposition.columns = ["x", "y", "z"]\n'
        'command.columns = ["r", "p"]\nthrust = { column = "thrust", unit = "share" }\n'
        f"[attitude]\ncolumns = {angles}\n{keys}"
    )
    return import_flight([folder / "log.csv"], folder / "map.toml")


def degrees_apart(track, flight):
    turn = Rotation.from_quat(track.quaternion).inv() * Rotation.from_quat(flight.quaternion)
    return np.degrees(turn.magnitude().max())


@pytest.mark.parametrize("heading", [0.0, 0.7, -2.4])
@pytest.mark.parametrize("form", ["quaternion", "rotation_vector = true"])
@pytest.mark.parametrize("frame", ["y_up", "z_down"])
def test_another_frame_is_refused_with_the_line_that_cures_it(tmp_path, frame, form, heading):
    flight, keys = made_up_flight(8.0, heading), form * ("=" in form)
    with pytest.raises(InputError, match="not that z is up") as refusal:
        imported(tmp_path, flight, frame, form, keys=keys)
    cure = re.search(r'frame = "\w+"', str(refusal.value))[0]
    track = imported(tmp_path, flight, frame, form, cure, keys)
    assert_is_flight(track, flight)
    assert track.warnings == ()


def test_z_down_is_found_in_level_flight_and_around_an_origin_aloft(tmp_path):
    level, aloft = made_up_flight(8.0, 0.0, climb=0.0), made_up_flight(8.0, 0.0)
    aloft.position[:, 2] -= 1.2
    for flight in (level, aloft):
        assert_is_flight(imported(tmp_path, flight), flight)
        with pytest.raises(InputError, match="z is down"):
            imported(tmp_path, flight, "z_down", 'order = "xyz"')


def test_a_wrongly_stated_frame_is_refused_too(tmp_path):
    with pytest.raises(InputError, match='frame = "z_up"'):
        imported(tmp_path, made_up_flight(8.0), top='frame = "z_down"')


@pytest.mark.parametrize("form", list(FORMS)[1:])
@pytest.mark.parametrize("frame", ["z_up", "z_down"])
def test_a_stated_form_gives_the_flight(tmp_path, frame, form):
    flight = made_up_flight(8.0, 0.9)
    track = imported(tmp_path, flight, frame, form, f'frame = "{frame}"', form)
    assert_is_flight(track, flight)
    assert track.warnings == ()


@pytest.mark.parametrize("heading", [0.6, -1.5, 2.2])
@pytest.mark.parametrize("form", ["rotation_vector = true", 'order = "XYZ"', 'order = "ZYX"'])
def test_an_unstated_form_is_found_and_named(tmp_path, form, heading):
    flight = made_up_flight(8.0, heading)
    track = imported(tmp_path, flight, form=form)
    assert_is_flight(track, flight)
    assert len(track.warnings) == 1 and form in track.warnings[0]


@pytest.mark.parametrize("angle", [20, -30, 45, 90, -135])
@pytest.mark.parametrize(("about", "pair"), [("body", "its commands"), ("world", "motion")])
def test_a_turn_about_z_is_measured_and_corrected(tmp_path, about, pair, angle):
    flight, logged = made_up_flight(), made_up_flight()
    true, turn = Rotation.from_quat(flight.quaternion), Rotation.from_euler("z", angle, True)
    logged.angles = (true * turn if about == "body" else turn * true).as_euler("xyz")
    track = imported(tmp_path, logged)
    (warning,) = track.warnings
    assert int(re.search(rf"{pair} are (\d+)° apart", warning)[1]) == pytest.approx(
        abs(angle), abs=3
    )
    assert degrees_apart(track, flight) < 3 and not track.other_controller


@pytest.mark.parametrize("moment", ["2026-03-02 10:15:07", "2026-12-31 23:59:58"])
@pytest.mark.parametrize(
    "style", ["%Y-%m-%dT%H:%M:%S.%f+01:00", "%d.%m.%Y %H:%M:%S.%f", "%m/%d/%y %I:%M:%S.%f %p"]
)
def test_dates_serve_as_times_even_through_midnight(tmp_path, style, moment):
    def dated(text):
        start = datetime.fromisoformat(moment)
        return re.sub(
            r"(?m)^[\d.]+", lambda t: (start + timedelta(seconds=float(t[0]))).strftime(style), text
        )

    flight = made_up_flight(4.0)
    track = imported(tmp_path, flight, edit=dated)
    assert_is_flight(track, flight)
    with pytest.raises(InputError, match="line 3, column 'time': 'noon' is no time"):
        imported(
            tmp_path, flight, edit=lambda t: re.sub(r"(\n.*\n)[^,]*", r"\1noon", dated(t), count=1)
        )


@pytest.mark.parametrize("keys", ['order = "xYz"', 'order = "ZYX"\nrotation_vector = true'])
def test_an_impossible_form_is_refused(tmp_path, keys):
    with pytest.raises(InputError, match=r"map.toml.*order"):
        imported(tmp_path, made_up_flight(4.0), form='order = "xyz"', keys=keys)
