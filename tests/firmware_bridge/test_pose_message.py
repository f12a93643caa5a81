import gc
import math

import msgpack
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from firmware_bridge.messages import PoseFrame
from firmware_bridge.pose_message import BadPoseMessage, decode_pose, encode_poses, parse_pose
from onboard.host.scheduling import no_garbage_collection

BODY = {"p": [1.0, -2.0, 0.5], "q": [0.0, 0.0, 0.0, 1.0]}
MESSAGE = {"v": 1, "seq": 1042, "t": 8123.5, "bodies": {"cf1": BODY}}
FRAME = PoseFrame(7.0, 1042, 8123.5, (1.0, -2.0, 0.5), (0.0, 0.0, 0.0, 1.0))
VERSION_1 = bytes.fromhex(
    "84a17601a3736571cd0412a174ca45fddc00a6626f6469657381a363663182"
    "a17093ca3f800000cac0000000ca3f000000a1719400000001"
)


def test_version_1_is_read_with_single_floats_and_integers():
    assert decode_pose(VERSION_1, "cf1", 7.0) == FRAME


def test_what_we_publish_is_what_the_msgpack_library_reads():
    assert msgpack.unpackb(encode_poses(1042, 8123.5, {"cf1": (BODY["p"], BODY["q"])})) == MESSAGE


def test_unknown_keys_and_faults_of_other_bodies_do_not_matter():
    bodies = {"wand": {"p": [math.nan]}, "cf1": {**BODY, "markers": 4}}
    assert decode_pose(msgpack.packb({**MESSAGE, "bodies": bodies, "x": [1]}), "cf1", 7.0) == FRAME


def test_an_absent_body_gives_the_names_that_were_seen():
    frame = decode_pose(msgpack.packb(MESSAGE), "cf2", 7.0)
    assert (frame.position, frame.other_bodies) == (None, ("cf1",))


@pytest.mark.parametrize(
    ("data", "reason"),
    [
        (msgpack.packb({"v": 2, "frames": []}), "version 2"),
        (msgpack.packb({**MESSAGE, "t": math.inf}), "not finite"),
        (
            msgpack.packb({**MESSAGE, "bodies": {"cf1": {**BODY, "p": [math.nan] * 3}}}),
            "not finite",
        ),
        (msgpack.packb({**MESSAGE, "bodies": {"cf1": {**BODY, "q": [0, 0, 1]}}}), "length 4"),
        (msgpack.packb({**MESSAGE, "x": bytes(70_000)}), "over the limit"),
        (b"\x82\xa1v\x01\xa1x" + b"\x91" * 60_000 + b"\0", "not a pose message"),
        (b"\x82\xa1v\x01\xa1x\xdd\xff\xff\xff\xff", "not a pose message"),
        (b"", "not a pose message"),
    ],
    ids=["newer", "inf", "nan", "short", "oversized", "deep", "claims 4e9 items", "empty"],
)
def test_a_bad_message_is_refused_with_its_reason(data, reason):
    with pytest.raises(BadPoseMessage, match=reason):
        parse_pose(data, "cf1", 0.0)


SCALARS = st.none() | st.floats() | st.integers(-(2**63), 2**64 - 1) | st.text() | st.binary()
VALUES = SCALARS | st.lists(SCALARS, max_size=5) | st.dictionaries(st.text(), SCALARS, max_size=2)


@st.composite
def damaged_messages(draw):
    message = {**MESSAGE, "bodies": {"cf1": (body := dict(BODY))}}
    if key := draw(st.sampled_from([None, *message, *body])):
        (body if key in body else message)[key] = draw(VALUES)
    data = bytearray(msgpack.packb(message))
    for place, byte in draw(st.lists(st.tuples(st.integers(0), st.integers(0, 255)), max_size=3)):
        data[place % len(data)] = byte
    return bytes(data[: draw(st.none() | st.integers(0, len(data)))])


@settings(max_examples=400)
@given(st.binary() | damaged_messages())
def test_any_bytes_give_a_finite_frame_or_none(data):
    if frame := decode_pose(data, "cf1", 0.0):
        numbers = (frame.sent, *(frame.position or ()), *(frame.quaternion or ()))
        assert all(map(math.isfinite, numbers))
        assert (frame.position is None) == (frame.quaternion is None)


def test_bad_messages_leave_no_cycles_behind_since_a_flight_collects_no_garbage():
    gc.collect()
    with no_garbage_collection():
        for data in (b"\xc1", msgpack.packb({"v": 2}), VERSION_1) * 100:
            decode_pose(data, "cf1", 0.0)
        assert gc.collect() < 50
