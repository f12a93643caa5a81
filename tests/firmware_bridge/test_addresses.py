"""Names of hosts, with a stand-in for the resolver."""

import threading
import time
from pathlib import Path

import pytest

from firmware_bridge import addresses, poses
from firmware_bridge.errors import BridgeError, BridgeInputError
from firmware_bridge.poses import PosePublisher, PoseReceiver
from onboard.config.links import MocapConfig
from onboard.service.pose_watch import PoseWatch
from tests.firmware_bridge.test_poses import pass_one
from tests.realtime import free_port, wait_for
from tests.slow_network import StandInResolver

pytestmark = pytest.mark.realtime
DESCRIPTORS = Path("/proc/self/fd")


@pytest.fixture
def resolver(monkeypatch):
    monkeypatch.setattr(addresses, "LOOKUP_INTERVAL", 0.01)
    resolver = StandInResolver(monkeypatch)
    yield resolver
    resolver.answering.set()


def test_a_slow_name_holds_up_no_one_and_then_gives_poses(resolver):
    resolver.answering.clear()
    port = free_port()
    with (
        PosePublisher(f"tcp://localhost:{port}") as publisher,
        PoseReceiver(f"tcp://{resolver.name}:{port}", "cf1") as by_name,
        PoseReceiver(f"tcp://127.0.0.1:{port}", "cf1") as by_number,
    ):
        pass_one(publisher, by_number, 1.0)
        assert by_name.collect(time.monotonic() + 0.02) == ((), 0)
        assert by_name.resolving
        resolver.answering.set()
        pass_one(publisher, by_name, 2.0)
        assert (by_name.resolving, by_name.name_problem) == (False, None)


def test_a_name_that_moves_is_followed_and_one_that_fails_keeps_its_address(resolver):
    host = addresses.host_named(resolver.name)
    assert addresses.resolve(resolver.name) == "127.0.0.1"
    resolver.addresses = ["127.0.0.2", "127.0.0.3"]
    wait_for(lambda: [host.address(attempt) for attempt in (0, 1)] == resolver.addresses)
    resolver.addresses, asked = [], resolver.questions
    wait_for(lambda: host.address() and resolver.questions > asked + 1)
    assert (host.address(), host.problem) == ("127.0.0.2", None)


def test_a_publisher_binds_to_a_name_or_says_why_not(resolver):
    PosePublisher(f"tcp://{resolver.name}:{free_port()}").close()
    with pytest.raises(BridgeInputError, match=r"cannot resolve the name 'other\.invalid'"):
        PosePublisher("tcp://other.invalid:5556")


def test_a_dead_resolver_has_a_deadline(resolver, monkeypatch):
    monkeypatch.setattr(addresses, "LOOKUP_TIMEOUT", 0.1)
    resolver.answering.clear()
    with pytest.raises(BridgeError, match="the resolver gave no answer"):
        addresses.resolve(resolver.name)


@pytest.mark.skipif(not DESCRIPTORS.is_dir(), reason="counts descriptors in /proc")
@pytest.mark.parametrize("state", ["dead resolver", "unknown name", "no publisher"])
def test_an_idle_service_names_the_cause_and_leaks_nothing(resolver, monkeypatch, state):
    monkeypatch.setattr(addresses, "LOOKUP_TIMEOUT", 0.1)
    monkeypatch.setattr(poses, "REOPEN_AFTER_SILENCE", 0.0)
    if state == "dead resolver":
        resolver.answering.clear()
    elif state == "unknown name":
        resolver.addresses = []

    def held():
        return len(list(DESCRIPTORS.iterdir())) + threading.active_count()

    watch, before = PoseWatch(MocapConfig(f"tcp://{resolver.name}:{free_port()}")), held()
    for turn in range(200):
        if turn % 5 == 0:
            watch.pause()  # as for a flight
        watch.update()
        time.sleep(0.002)
    blamed = "start dgpmpc vicon" if state == "no publisher" else "cannot resolve the name"
    assert blamed in watch.problem()
    watch.pause()
    wait_for(lambda: held() < before + 10, 5)  # ZeroMQ's own, and one look-up
