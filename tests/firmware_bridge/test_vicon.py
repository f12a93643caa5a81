"""`dgpmpc vicon` through the motioncapture library's own mock backend."""

import json
import multiprocessing
import os
import signal
import socket
import subprocess
import threading
import time

import pytest

from firmware_bridge.errors import BridgeError
from firmware_bridge.poses import PosePublisher, PoseReceiver
from tests.commands import command_line, run
from tests.realtime import free_port
from tests.slow_network import StandInResolver

pytest.importorskip("motioncapture", reason="it has wheels for x86-64 only")

from firmware_bridge.vicon import MocapSource, RelayStatus, relay

pytestmark = pytest.mark.realtime

# The mock takes the scalar first. `hidden` is occluded in the way that some systems report it.
BODIES = "cf1(1,2,0.5,0.8,0,0,0.6);hidden(nan,nan,nan,1,0,0,0)"


@pytest.fixture
def endpoint():
    return f"tcp://127.0.0.1:{free_port()}"


def receive(receiver, count):
    frames, give_up = [], time.monotonic() + 60
    while len(frames) < count:
        assert time.monotonic() < give_up
        frames += receiver.collect(time.monotonic() + 0.1)[0]
    return frames


def test_poses_are_published_and_an_occluded_body_is_absent(endpoint):
    mock = ["--system", "mock", "--option", f"rigid_bodies={BODIES}", "--option", "frequency=100"]
    command = command_line(
        "dgpmpc", "vicon", "127.0.0.1", "--endpoint", endpoint, "--timeout", 60, "--json", *mock
    )
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdout=pipe, stderr=pipe, text=True) as process:
        try:
            with PoseReceiver(endpoint, "cf1") as receiver:
                frames = receive(receiver, 30)
            with PoseReceiver(endpoint, "hidden") as receiver:
                occluded = receive(receiver, 1)[0]
        finally:
            process.send_signal(signal.SIGINT)
        output, display = process.communicate(timeout=30)
    assert frames[0].position == (1, 2, 0.5)
    assert frames[0].quaternion == pytest.approx((0, 0, 0.6, 0.8))
    assert frames[-1].seq > frames[0].seq and frames[-1].sent > frames[0].sent
    assert (occluded.position, occluded.other_bodies) == (None, ("cf1",))
    assert "Hz, visible: 'cf1'" in display
    summary = json.loads(output)
    assert process.returncode == 0
    assert summary["bodies"] == {"cf1": summary["frames"]} and summary["frames"] >= 30


def test_it_reconnects_after_the_library_hangs_or_dies(endpoint):
    source = MocapSource("mock", "127.0.0.1", {"rigid_bodies": BODIES, "frequency": "100"}, 60.0)
    status, stop = RelayStatus(), threading.Event()
    others = set(multiprocessing.active_children())
    with PosePublisher(endpoint) as publisher, PoseReceiver(endpoint, "cf1") as receiver:
        thread = threading.Thread(target=relay, args=(source, publisher, status, stop))
        thread.start()
        try:
            frames = receive(receiver, 5)
            for fault in (signal.SIGSTOP, signal.SIGKILL):
                before = status.reconnections
                (child,) = set(multiprocessing.active_children()) - others
                os.kill(child.pid, fault)
                while status.reconnections == before:
                    frames += receive(receiver, 1)
                frames += receive(receiver, 5)
        finally:
            stop.set()
            thread.join()
    numbers = [frame.seq for frame in frames]
    assert status.reconnections >= 2
    assert numbers == sorted(set(numbers))
    assert set(multiprocessing.active_children()) <= others


def test_the_endless_connect_has_a_deadline(endpoint):
    with socket.socket() as deaf:  # bound, so the port is ours, but never listening
        deaf.bind(("127.0.0.1", 0))
        host = f"127.0.0.1:{deaf.getsockname()[1]}"
        result = run("dgpmpc", "vicon", host, "--endpoint", endpoint, "--timeout", 2, timeout=60)
    assert result.returncode == 1
    assert f"no frames from vicon at '{host}' (silent for 2 s)" in result.stderr


@pytest.mark.parametrize(
    ("flags", "words"),
    [(["--system", "kinect", "--timeout", 60], "--system vicon"), (["--option", "x"], "KEY=VALUE")],
)
def test_bad_flags_are_explained(endpoint, flags, words):
    result = run("dgpmpc", "vicon", "127.0.0.1", "--endpoint", endpoint, "--system", "mock", *flags)
    assert result.returncode == 2
    assert words in result.stderr and "Traceback" not in result.stderr


def test_optitrack_is_called_by_name(endpoint):
    with socket.socket(type=socket.SOCK_DGRAM) as motive:
        motive.bind(("127.0.0.1", 0))
        motive.settimeout(60)
        options = {"port_command": str(motive.getsockname()[1]), "interface_ip": "127.0.0.1"}
        source, stop = MocapSource("optitrack", "localhost", options, 60.0), threading.Event()
        with PosePublisher(endpoint) as publisher:
            thread = threading.Thread(target=relay, args=(source, publisher, RelayStatus(), stop))
            thread.start()
            try:
                assert motive.recv(1024)[:2] == b"\0\0", "NatNet's request to connect"
            finally:
                stop.set()
                thread.join()


@pytest.mark.parametrize("address", ["{}", "{}:801", "127.0.0.1:801;{}:801", "cf1@tcp://{}:3883"])
def test_an_unknown_name_is_blamed(endpoint, monkeypatch, address):
    resolver = StandInResolver(monkeypatch)
    resolver.addresses = []
    source = MocapSource("vicon", address.format(resolver.name), {}, 1.0)
    with PosePublisher(endpoint) as publisher, pytest.raises(BridgeError, match=resolver.name):
        relay(source, publisher, RelayStatus(), threading.Event())
    assert resolver.questions == 1


def test_vrpn_without_a_server_has_no_frames(endpoint):
    with socket.create_server(("127.0.0.1", 0)) as mute:
        host = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        flags = ("--system", "vrpn", "--endpoint", endpoint, "--timeout", 3)
        result = run("dgpmpc", "vicon", host, *flags, timeout=60)
    assert result.returncode == 1
    assert "no frames from vrpn" in result.stderr and "Hz" not in result.stderr
