"""The pose stream over real sockets."""

import threading
import time

import pytest

from firmware_bridge.errors import BridgeError, BridgeInputError
from firmware_bridge.pose_message import encode_poses
from firmware_bridge.poses import (
    MAX_FRAMES_A_COLLECT,
    MAX_TRANSPORT_BYTES,
    PosePublisher,
    PoseReceiver,
)
from tests.realtime import free_port, wait_for

pytestmark = pytest.mark.realtime
BODIES = {"cf1": ((1.0, 2.0, 3.0), (0.0, 0.0, 0.0, 1.0))}


@pytest.fixture
def endpoint():
    return f"tcp://127.0.0.1:{free_port()}"


def pass_one(publisher, receiver, t):
    """Publish until a frame stamped `t` comes through."""

    def attempt():
        publisher.publish(t, BODIES)
        frames, _ = receiver.collect(time.monotonic() + 0.02)
        return [frame for frame in frames if frame.sent == t]

    return wait_for(attempt, 10)[0]


def test_a_publisher_may_come_late_and_restart(endpoint):
    with PoseReceiver(endpoint, "cf1") as receiver:
        until = time.monotonic() + 0.05
        assert receiver.collect(until) == ((), 0)
        assert time.monotonic() >= until
        for t in (5.0, 1.0):
            with wait_for(lambda: try_to_bind(endpoint)) as publisher:
                frame = pass_one(publisher, receiver, t)
            assert frame.position == (1.0, 2.0, 3.0)
            assert until < frame.received < time.monotonic()


def try_to_bind(endpoint):
    try:
        return PosePublisher(endpoint)
    except BridgeError:  # ZeroMQ closes in the background
        return None


def test_the_stream_survives_malformed_and_oversized_messages(endpoint):
    with PosePublisher(endpoint) as publisher, PoseReceiver(endpoint, "cf1") as receiver:
        pass_one(publisher, receiver, 1.0)
        for message, reason in ((b"\xc1", "not a pose message"), (bytes(2**20), "over the limit")):
            publisher.send(message)
            assert wait_for(lambda: receiver.collect(time.monotonic() + 0.02)[1]) == 1
            assert reason in receiver.last_rejection
        publisher.send(bytes(MAX_TRANSPORT_BYTES + 1))
        assert pass_one(publisher, receiver, 2.0).position


def test_a_flood_is_thinned_and_cannot_hold_the_loop(endpoint):
    with PosePublisher(endpoint) as publisher, PoseReceiver(endpoint, "cf1") as receiver:
        pass_one(publisher, receiver, 1.0)
        enough = threading.Event()

        def flood():
            for seq in range(2_000_000):
                publisher.send(encode_poses(seq, 2.0, BODIES))
                if enough.is_set():
                    break

        thread = threading.Thread(target=flood)
        thread.start()
        seen = []
        frames, _ = receiver.collect(time.monotonic() + 0.5, seen.append)
        still_flooding = thread.is_alive()
        enough.set()
        thread.join()
    assert still_flooding
    assert 0 < len(frames) <= MAX_FRAMES_A_COLLECT < len(seen)
    assert frames[-1] is seen[-1]


def test_bad_and_busy_endpoints_are_explained(endpoint):
    with pytest.raises(BridgeInputError, match="tcp://ADDRESS:PORT"):
        PoseReceiver("vicon-pc", "cf1")
    with PosePublisher(endpoint), pytest.raises(BridgeError, match="stop the other publisher"):
        PosePublisher(endpoint)
