"""Files that cannot be imported as they stand are named, and the advice works when followed."""

import io

import numpy as np
import pytest
from mcap.writer import Writer

from groundstation.importers.flight_import import import_flight
from models.errors import InputError
from tests.groundstation.importers.made_up_flight import (
    assert_is_flight,
    csv_text,
    made_up_flight,
    write_csv,
)
from tests.saved_files import TABLES

FLIGHT = made_up_flight(seconds=4.0)
OWN_NAMES = ["time_s", "pos_x", "pos_y", "pos_z", "qx", "qy", "qz", "qw"]
OWN_NAMES += ["roll_cmd", "pitch_cmd", "Thrust"]
VALUES = np.column_stack(
    [FLIGHT.t, FLIGHT.position, FLIGHT.quaternion, FLIGHT.command * [1, 1, 65535]]
)
UNKNOWN = {
    "own names": dict(zip(OWN_NAMES, VALUES.T, strict=True)),
    "the firmware's, on another clock": {"seconds (time)": FLIGHT.t} | FLIGHT.firmware_variables(),
}


def refusal(path, mapping=None):
    with pytest.raises(InputError) as error:
        import_flight([path], mapping)
    return str(error.value)


@pytest.mark.parametrize("names", UNKNOWN)
def test_the_mapping_that_an_unknown_table_gets_imports_it(tmp_path, names):
    log = write_csv(tmp_path / "log.csv", UNKNOWN[names])
    cause, _, mapping = refusal(log).partition("\n\n")
    assert "unknown layout" in cause and all(repr(name) in cause for name in UNKNOWN[names])
    (tmp_path / "map.toml").write_text(mapping)
    track = import_flight([log], tmp_path / "map.toml")
    assert_is_flight(track, FLIGHT)
    assert track.warnings == ()


def test_an_unknown_table_is_listed_however_it_was_saved(tmp_path):
    for way, save in TABLES.items():
        (tmp_path / "log.csv").write_bytes(save(csv_text(UNKNOWN["own names"])))
        message = refusal(tmp_path / "log.csv").lower()
        assert "unknown layout" in message and '"qx", "qy", "qz", "qw"' in message, way


@pytest.mark.parametrize("header", ["t,px,py,pz", "id,t,roll,pitch", "duration,x,y,Timestamp"])
def test_a_few_common_names_make_no_known_format(tmp_path, header):
    (tmp_path / "log.csv").write_text(header + "\n0,1,2,3\n1,2,3,4\n")
    assert "a table of an unknown layout" in refusal(tmp_path / "log.csv")


def foreign_mcap():
    writer = Writer(content := io.BytesIO())
    writer.start()
    writer.finish()
    return content.getvalue()


MOTIVE = (
    "Format Version,1.23,Take Name,hover\n\nFrame,Time (Seconds),X,Y,Z,W,X,Y,Z\n0,0,0,0,0,1,0,1,0"
)


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (b"ULog\x01\x12\x35\x01" + bytes(40), "a PX4 ULog file"),
        (MOTIVE.encode(), "an OptiTrack Motive export"),
        (MOTIVE.replace(",", ";").encode("utf-16"), "an OptiTrack Motive export"),
        (foreign_mcap(), "neither a flight log nor a ROS 2 bag"),
    ],
    ids=range(4),
)
def test_another_tools_file_is_named(tmp_path, content, name):
    (tmp_path / "file").write_bytes(content)
    assert name in refusal(tmp_path / "file")


def test_the_shared_bag_and_table_are_named(shared):
    bag, table = (refusal(shared / "cases" / n) for n in ("ros2_bag.mcap", "foreign_names.csv"))
    assert "a ROS 2 bag" in bag and "/cf1/pose (geometry_msgs/msg/PoseStamped, 5 messages)" in bag
    assert "unknown layout" in table and 'columns = ["east", "north", "up"]' in table
