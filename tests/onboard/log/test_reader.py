import json
import math
import re
import struct
from dataclasses import replace
from pathlib import Path

import msgspec
import pytest
from hypothesis import given
from hypothesis import strategies as st
from mcap.reader import make_reader
from mcap.records import Chunk
from mcap.stream_reader import StreamReader
from mcap.writer import Writer

from firmware_bridge.messages import Telemetry
from groundstation.flights.track_io import track_of_log
from models.errors import InputError
from models.model_file import load_model
from onboard.control.diagnostics import Diagnostics
from onboard.log.reader import MAX_LOG_BYTES, decode_log, read_log
from onboard.missions.spec import Waypoints
from tests.made_up_logs import SETUP, made_up_step, write_log

HERE = Path(__file__).parent
NAME = Path("flight.mcap")
STEPS = [made_up_step(index) for index in range(5)]
JSON_TYPES = {"boolean": bool, "integer": int, "number": float, "string": str}


@pytest.fixture(scope="module")
def setup():
    model = load_model(HERE.parents[1] / "models/version_1.model")
    mission = Waypoints(((0.0, 0.0, 1.0), (1 / 3, 0.0, 1.0)), name="été <1>")
    return replace(SETUP, mission=mission, model=model, controller="online")


@pytest.fixture(scope="module")
def path(tmp_path_factory, setup):
    return write_log(tmp_path_factory.mktemp("log") / NAME, STEPS, setup)


@pytest.fixture(scope="module")
def data(path):
    return path.read_bytes()


def test_steps_and_setup_come_back_exactly(path, setup):
    log = read_log(path)
    assert [(step.input, step.output) for step in log.steps] == STEPS
    assert replace(log.setup, model=setup.model) == setup
    assert log.model.id == setup.model.id
    assert log.warnings == []


def test_the_header_spells_out_defaults(path):
    assert read_log(path).header.config["mpc"]["horizon"] == SETUP.config.mpc.horizon


def test_numbers_that_json_lacks_come_back(tmp_path):
    step_input, output = made_up_step(0, diagnostics=Diagnostics(cost=-math.inf))
    step_input = msgspec.structs.replace(step_input, telemetry=Telemetry(0.0, math.nan))
    (step,) = read_log(write_log(tmp_path / NAME, [(step_input, output)])).steps
    assert math.isnan(step.input.telemetry.battery_voltage)
    assert step.output == output


def test_a_name_that_is_not_unicode_does_not_stop_the_log(tmp_path):
    setup = replace(SETUP, mission=msgspec.structs.replace(SETUP.mission, name="caf\udce9"))
    assert read_log(write_log(tmp_path / NAME, STEPS, setup)).setup.mission.name == "caf?"


def assert_fits(value, schema):
    if schema["type"] == "object":
        for key, item in value.items() if schema["properties"] else ():
            assert_fits(item, schema["properties"][key])
    elif schema["type"] == "array":
        for item in value:
            assert_fits(item, schema["items"])
    elif not (value is None and schema.get("nullable")):
        assert isinstance(value, JSON_TYPES[schema["type"]])


def test_the_mcap_library_reads_it_and_messages_fit_their_schemas(path):
    with path.open("rb") as file:
        records = list(StreamReader(file, emit_chunks=True, validate_crcs=True).records)
        assert not any(isinstance(record, Chunk) for record in records)
        file.seek(0)
        reader = make_reader(file)
        messages = list(reader.iter_messages())
        assert [attachment.name for attachment in reader.iter_attachments()] == ["model.msgpack"]
    assert [channel.topic for _, channel, _ in messages] == ["/header"] + ["/step"] * 5
    for schema, channel, message in messages:
        assert (schema.encoding, channel.message_encoding) == ("jsonschema", "json")
        assert_fits(json.loads(message.data), json.loads(schema.data))
    assert messages[-1][2].log_time == pytest.approx(0.4e9)


@pytest.mark.parametrize("tail", [b"", bytes(4096)], ids=["cut", "zeros after a power cut"])
def test_a_cut_log_reads_up_to_its_last_whole_step(data, tail):
    starts = [match.start() for match in re.finditer(rb'\{"index"', data)]
    ends = [match.end() for match in re.finditer(rb'"step_seconds":0.001\}', data)]
    for cut in range(starts[0], ends[-1] + 9, 7):
        log = decode_log(data[:cut] + tail, NAME)
        whole = sum(end <= cut for end in ends)
        assert [(step.input, step.output) for step in log.steps] == STEPS[:whole]
        assert "not closed" in log.warnings[0]


def test_a_changed_digit_in_a_closed_log_is_refused(data):
    with pytest.raises(InputError, match=r"flight\.mcap.*damaged.*checksum"):
        decode_log(data.replace(b'"battery_voltage":3.9', b'"battery_voltage":3.8', 1), NAME)


def test_a_newer_version_is_refused_by_name(data):
    with pytest.raises(InputError, match=r"flight\.mcap.*version 3.*upgrade"):
        decode_log(data.replace(b'{"version":2,"source"', b'{"version":3,"origin"'), NAME)


@pytest.mark.parametrize("chunked", [True, False])
def test_another_tools_mcap_is_refused(tmp_path, chunked):
    writer = Writer(str(tmp_path / NAME), use_chunking=chunked)
    writer.start()
    writer.add_message(writer.register_channel("/imu", "json", 0), 0, b"{}", 0)
    writer.finish()
    with pytest.raises(InputError, match="not a dgpmpc flight log"):
        read_log(tmp_path / NAME)


def test_a_csv_is_sent_to_the_importer():
    with pytest.raises(InputError, match="dgpmpc import"):
        decode_log(b"t,x,y,z\n", NAME)


def test_time_that_runs_backwards_is_refused(tmp_path):
    with pytest.raises(InputError, match="do not rise"):
        read_log(write_log(tmp_path / NAME, STEPS[::-1]))


def test_input_past_the_limits_is_refused(tmp_path, data):
    with (tmp_path / NAME).open("wb") as file:
        file.truncate(MAX_LOG_BYTES + 1)
    with pytest.raises(InputError, match="over the limit"):
        read_log(tmp_path / NAME)
    with pytest.raises(InputError, match="too many records"):
        decode_log(data[:8] + struct.pack("<BQ", 3, 0) * 100_000, NAME)
    channel_end = data.index(b'{"version"') - 31
    nested = bytes([1]) + bytes(21) + b'{"a":' + b"[" * 100_000
    with pytest.raises(InputError, match="not a dgpmpc flight log"):
        decode_log(data[:channel_end] + struct.pack("<BQ", 5, len(nested)) + nested, NAME)


def use(data):
    """Read `data` as the commands do. Only an InputError that names the file may come of it."""
    try:
        log = decode_log(data, NAME)
        track_of_log(log)
        assert log.imported or log.setup.vehicle
    except InputError as error:
        assert str(error).startswith("flight.mcap")


SPLICES = st.tuples(
    st.floats(0, 1),
    st.integers(0, 12),
    st.binary(max_size=12) | st.sampled_from([b"\xff" * 8, b"1e308", b'"nan"', b"null", b"[]"]),
)


@given(splices=st.lists(SPLICES, min_size=1, max_size=4), closed=st.booleans(), shift=st.booleans())
def test_no_damage_raises_an_unexplained_error(data, splices, closed, shift):
    damaged = bytearray(data if closed else data[: data.rindex(b"0.001}") + 6])
    for share, removed, inserted in splices:
        place = int(share * len(damaged))
        damaged[place : place + (removed if shift else len(inserted))] = inserted
    use(bytes(damaged))


@given(st.data())
def test_no_value_in_an_unclosed_log_raises_an_unexplained_error(data, draws):
    unclosed = data[: data.rindex(b"0.001}") + 6]
    values = list(re.finditer(rb'(?<=[:\[,])(-?\d[\d.e-]{4,}|"\w{3,}")(?=[,\]}])', unclosed))
    value = values[draws.draw(st.integers(0, len(values) - 1))]
    other = draws.draw(st.sampled_from([b"1e308", b'"nan"', b'"inf"', b"null", b"-1", b"{}", b"0"]))
    use(unclosed[: value.start()] + other.ljust(len(value[0])) + unclosed[value.end() :])


@given(st.binary(max_size=300))
def test_no_bytes_raise_an_unexplained_error(noise):
    with pytest.raises(InputError, match=r"^flight\.mcap"):
        decode_log(b"\x89MCAP0\r\n" + noise, NAME)


def test_a_log_of_version_2_loads_with_its_follow_steps():
    log = read_log(HERE / "version_2.mcap")
    assert (log.header.version, log.setup.mission.name, len(log.steps)) == (2, "hop", 30)
    assert [each.input.follow for each in log.steps[-1].in_order] == [True] * 4 + [False]
    assert len(track_of_log(log).t) > 150


def test_a_log_of_version_1_loads():
    log = read_log(HERE / "version_1.mcap")
    assert (log.setup.mission.name, log.setup.controller, len(log.steps)) == ("hop", "dual", 30)
    assert log.steps[-1].truth.position[2] > 0.1
    assert len(track_of_log(log).t) > 50
