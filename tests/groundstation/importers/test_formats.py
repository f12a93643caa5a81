import json

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from groundstation.flights.track_io import load_track
from groundstation.importers.flight_import import import_flight
from groundstation.importers.sources import MAX_LOG_BYTES
from models.errors import InputError
from tests.commands import run, run_json
from tests.groundstation.importers.made_up_flight import (
    assert_is_flight,
    cfclient_block,
    csv_text,
    made_up_flight,
    usd_bytes,
    write_csv,
)
from tests.saved_files import TABLES

FLIGHT = made_up_flight(seconds=4.0, heading=3.05)
VARIABLES = FLIGHT.firmware_variables()
USD = usd_bytes(FLIGHT.t, VARIABLES)


def import_bytes(folder, content):
    (folder / "log00").write_bytes(content)
    return import_flight([folder / "log00"])


def block(folder, name, columns, rows=slice(None), shift=0.0):
    variables = {column: VARIABLES[column][rows] for column in columns}
    path = folder / f"{name}-20260302T10-00-00.csv"
    return write_csv(path, cfclient_block(FLIGHT.t[rows] + shift, variables))


NAMES = list(VARIABLES)
POSITION, ATTITUDE, COMMAND = NAMES[:3], NAMES[3:6], NAMES[6:]


@pytest.mark.parametrize("version", [1, 2])
def test_a_usd_log_gives_back_the_flight(tmp_path, version):
    track = import_bytes(tmp_path, usd_bytes(FLIGHT.t, VARIABLES, version))
    assert_is_flight(track, FLIGHT)
    assert track.warnings == ()


def test_millimetres_and_the_compressed_quaternion_are_unpacked(tmp_path):
    def compress(quaternion):
        word = largest = int(np.argmax(np.abs(quaternion)))
        for part in np.delete(quaternion * np.sign(quaternion[largest]), largest):
            word = word << 10 | int(part < 0) << 9 | round(abs(part) * 511 * 2**0.5)
        return word

    millimetres = np.round(FLIGHT.position * 1000).astype(int).T
    compact = {f"stateEstimateZ.{axis}": row for axis, row in zip("xyz", millimetres, strict=True)}
    types = dict.fromkeys(compact, "h") | {"stateEstimateZ.quat": "I"}
    compact["stateEstimateZ.quat"] = [compress(quaternion) for quaternion in FLIGHT.quaternion]
    content = usd_bytes(FLIGHT.t, compact | {name: VARIABLES[name] for name in COMMAND}, 2, types)
    assert_is_flight(import_bytes(tmp_path, content), FLIGHT, tolerance=3e-3)


@pytest.mark.parametrize(
    ("lost", "samples"), [(1, 400), (4, 400), (5, 399), (46, 399), (2000, 358)]
)
def test_a_cut_usd_log_is_read_as_far_as_it_goes(tmp_path, lost, samples):
    track = import_bytes(tmp_path, USD[:-lost])
    np.testing.assert_allclose(track.position, FLIGHT.position[:samples], atol=1e-6)
    assert "cut short" in track.warnings[0]


def flipped(content, place):
    return content[:place] + bytes([content[place] ^ 0x10]) + content[place + 1 :]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (flipped(USD, len(USD) - 10), "CRC does not match"),
        (flipped(USD, USD.index(b"\xff\xff", 5000)), r"byte \d+ starts no record"),
        (USD[:60], "header is cut short"),
        (b"\xbc\x03\x00" + USD[3:], "version 3"),
        (usd_bytes([], dict.fromkeys(NAMES, ())), "no records"),
        (b"\x04tick(I),acc.x(f),", "before version 1"),
        (b"", "not a flight log"),
        (
            b"Objects\n100\n,,Global Angle cf:cf\nFrame,Sub Frame,RX,RY,RZ,TX,TY,TZ\n",
            "poses and no commands",
        ),
        (",".join(["Timestamp", *NAMES]).encode(), "a header but no flight"),
        (b"t,px,pid_controller_roll\n" + b"1.77E+09,0,0\n" * 50, "a spreadsheet rounded them"),
    ],
    ids=range(10),
)
def test_a_file_that_cannot_be_used_is_refused_for_its_reason(tmp_path, content, message):
    with pytest.raises(InputError, match=f"log00: .*{message}"):
        import_bytes(tmp_path, content)


@settings(max_examples=30)
@given(st.integers(1, len(USD) - 1), st.binary(max_size=8), st.integers(0, 300))
def test_no_damage_raises_anything_but_an_input_error(tmp_path_factory, place, junk, lost):
    content = (USD[:place] + junk + USD[place + len(junk) :])[: len(USD) - lost]
    try:
        track = import_bytes(tmp_path_factory.getbasetemp(), content)
    except InputError as error:
        assert "log00" in str(error)
    else:
        assert content == USD or track.warnings
        assert np.isfinite(track.position).all() and np.all(np.diff(track.t) > 0)


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(MAX_LOG_BYTES + 1)
    with pytest.raises(InputError, match="over the limit"):
        import_flight([tmp_path / "huge.csv"])


@pytest.mark.parametrize("way", TABLES)
def test_a_log_reads_the_same_however_it_was_saved(tmp_path, way):
    track = import_bytes(tmp_path, TABLES[way](csv_text(cfclient_block(FLIGHT.t, VARIABLES))))
    assert_is_flight(track, FLIGHT, tolerance=1e-8)
    assert track.warnings == ()


def test_cfclient_blocks_of_different_rates_are_joined_by_time(tmp_path):
    files = [
        block(tmp_path, "Commands", COMMAND, slice(2, None, 5)),
        write_csv(tmp_path / "Battery.csv", cfclient_block(FLIGHT.t, {"pm.vbat": FLIGHT.t})),
        block(tmp_path, "Attitude", ATTITUDE, slice(1, None, 2)),
        block(tmp_path, "Position", POSITION),
    ]
    track = import_flight(files)
    np.testing.assert_allclose(track.position, FLIGHT.position, atol=1e-8)
    assert np.abs((track.quaternion * FLIGHT.quaternion).sum(axis=1)).min() > np.cos(0.005)
    np.testing.assert_allclose(track.command_t, FLIGHT.t[2:-2], atol=1e-9)
    np.testing.assert_allclose(track.command, FLIGHT.command[2:-2], atol=0.008)
    assert track.usable.all()
    assert len(track.warnings) == 1 and "Battery.csv" in track.warnings[0]


def test_blocks_that_do_not_make_a_flight_are_refused(tmp_path):
    poses = block(tmp_path, "Poses", POSITION + ATTITUDE)
    for others, message in (
        ([], "lacks the thrust command; also log controller.cmd_thrust"),
        ([block(tmp_path, "Later", COMMAND, shift=60.0)], "do not overlap in time"),
        ([block(tmp_path, "Slow", COMMAND, slice(None, None, 50))], "every 0.5 s"),
        ([block(tmp_path, name, NAMES) for name in "AB"], "separate flights"),
    ):
        with pytest.raises(InputError, match=message):
            import_flight([poses, *others])


def test_a_flight_by_hand_uses_the_pilots_setpoints(tmp_path):
    sticks = np.repeat(FLIGHT.command[10::20], 20, axis=0) * [180 / np.pi, -180 / np.pi, 65535]
    names = ("ctrltarget.roll", "ctrltarget.pitch", "stabilizer.thrust")
    variables = VARIABLES | dict.fromkeys(
        [*COMMAND, "ctrltarget.x", "ctrltarget.y", "ctrltarget.z"], 0 * FLIGHT.t
    )
    track = import_bytes(
        tmp_path, usd_bytes(FLIGHT.t, variables | dict(zip(names, sticks.T, strict=True)))
    )
    np.testing.assert_allclose(track.command[10::20], FLIGHT.command[10::20], atol=1e-6)
    assert track.usable.all() and track.reference is None


def test_the_command_writes_a_log_and_never_overwrites_it(tmp_path):
    (tmp_path / "log00").write_bytes(USD)
    arguments = ("import", tmp_path / "log00", "--out", tmp_path / "flight.mcap")
    assert run_json("dgpmpc", *arguments) == {"samples": 400, "usable_s": 3.99, "warnings": []}
    again = run("dgpmpc", *arguments, "--json")
    assert again.returncode == 2 and "flight.mcap" in json.loads(again.stdout)["error"]
    assert_is_flight(load_track(tmp_path / "flight.mcap"), FLIGHT)
