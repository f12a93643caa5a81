"""A real service with no vehicle, spoken to in plain msgpack as docs/protocol.md has it."""

import contextlib
import signal
import socket
import tomllib
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import msgpack
import pytest
import zmq
from hypothesis import given
from hypothesis import strategies as st

from groundstation.remote.client import Client, Unreachable
from models.errors import InputError
from onboard.config import Config
from onboard.config.control import VehicleConfig
from onboard.config.loading import load_config
from onboard.config.service import ServiceConfig
from onboard.service import protocol
from onboard.service import service as service_module
from onboard.service.first_config import without_later_defaults
from tests.realtime import free_port
from tests.service_lab import ServiceLab

TOO_HIGH = {"kind": "hover", "position": [0, 0, 9]}
PRIVATE = b"not for clients"


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with ServiceLab(tmp_path_factory.mktemp("lab")) as lab:
        lab.serve()
        yield lab


@contextlib.contextmanager
def plain_socket(lab, kind=zmq.REQ):
    with zmq.Context.instance().socket(kind) as peer:
        peer.linger, peer.rcvtimeo = 0, 20_000
        peer.connect(lab.settings.endpoint)
        yield peer


def exchange(lab, content):
    with plain_socket(lab) as peer:
        peer.send(content)
        return msgpack.unpackb(peer.recv())


def ask(lab, op, **arguments):
    reply = exchange(lab, msgpack.packb({"v": 1, "id": "a1", "request": {"op": op, **arguments}}))
    assert (reply["v"], reply["id"]) == (1, "a1")
    return reply["error"]["code"] if "error" in reply else reply["result"]


def test_it_idles_without_a_vehicle_or_poses(lab):
    status = ask(lab, "status", key_of_a_later_release=1)
    assert (status["state"], status["model"]) == ("idle", None)
    assert lab.endpoint in status["pose_problem"]


def test_a_desk_of_the_first_release_gets_only_keys_that_it_knows(lab):
    first = tomllib.loads((Path(__file__).parents[1] / "version-1/config.toml").read_text())
    told = ask(lab, "config")
    assert told.keys() == first.keys()
    assert all(told[name].keys() == first[name].keys() for name in first.keys() - {"version"})
    assert "mass_kg" in ask(lab, "config", whole=True)["vehicle"]
    heavier = Config(vehicle=VehicleConfig(mass_kg=0.035))
    assert without_later_defaults(heavier)["vehicle"] == {"preset": "cf21plus", "mass_kg": 0.035}


def test_a_newer_version_is_refused_by_name(lab):
    error = exchange(lab, msgpack.packb({"v": 2, "request": "of another shape"}))["error"]
    assert error["code"] == "version"
    assert "version 2" in error["message"]


@given(st.binary(max_size=100) | st.just(b"\x82\xa1v\x01\xa7request" + b"\x91" * 100_000))
def test_any_bytes_get_an_error(lab, content):
    assert exchange(lab, content)["error"]["code"] in ("bad_request", "version")


def test_an_oversized_message_is_refused_on_both_sides(lab):
    with plain_socket(lab) as peer:
        peer.send(bytes(protocol.MAX_MESSAGE_BYTES + 1))
        assert not peer.poll(300)
    with lab.client() as client:
        with pytest.raises(InputError, match="limit of 16 MB"):
            client.call(protocol.Promote(bytes(protocol.MAX_MESSAGE_BYTES), None), None)
        assert client.status().state == "idle"


def test_no_request_reaches_outside_the_logs_and_models(lab):
    outside = lab.folder / "outside.mcap"
    outside.write_bytes(PRIVATE)
    (lab.data / "logs" / "link.mcap").symlink_to(outside)
    inside = lab.add_log("inside.mcap", PRIVATE)
    checksum = ask(lab, "checksum", name=inside.name)
    assert ask(lab, "read_log", name=inside.name, offset=4) == PRIVATE[4:]
    assert ask(lab, "read_log", name=inside.name, offset=2**47) == b""
    assert ask(lab, "logs") == [{"name": inside.name, "size": len(PRIVATE)}]
    for name in ("../../outside.mcap", str(outside), "link.mcap", "inside.mcap\n", "a\0.mcap"):
        refused = ("bad_request", "not_found")
        assert ask(lab, "read_log", name=name, offset=0) in refused
        assert ask(lab, "checksum", name=name) in refused
        assert ask(lab, "read_model", model=name) == "bad_request"
        assert ask(lab, "activate", model=name) == "bad_request"
        ask(lab, "delete_log", name=name, sha256=checksum)
    assert outside.exists()
    assert inside.exists()


@pytest.mark.parametrize("halt", ["land", "stop"])
def test_a_fly_that_arrives_after_a_halt_does_not_take_off(lab, halt):
    ticket = ask(lab, "ticket")
    assert ask(lab, halt)["state"] == "idle"
    assert ask(lab, "fly", ticket=ticket, name="late", mission=TOO_HIGH) == "expired"
    assert ask(lab, "flight", ticket=ticket) == "not_found"


def test_a_ticket_expires(tmp_path, monkeypatch):
    monkeypatch.setattr(service_module, "TICKET_LIFETIME", 0.0)
    config = load_config(ServiceLab(tmp_path).config_with("[service]", '[service]\ndata_dir = "."'))
    with contextlib.closing(service_module.Service(config)) as service:
        request = protocol.Fly(service.handle(protocol.GetTicket()), "late", protocol.Raw())
        with pytest.raises(protocol.Refusal, match="nothing was flown"):
            service.handle(request)


def test_a_mission_outside_the_arena_is_bad_input(lab):
    mission = lab.write("too high.toml", 'kind = "hover"\nposition = [0.0, 0.0, 9.0]')
    error = lab.run("fly", "--mission", mission, status=2)["error"]
    assert "too high.toml" in error
    assert "9.00" in error
    assert ask(lab, "status")["flight"]["log"] is None


def test_a_second_service_on_the_same_data_is_refused(lab):
    assert "another service" in lab.start("dgpmpc-onboard", "serve").result(1)["error"]


def test_rollback_with_nothing_to_go_back_to_says_so(lab):
    assert "no earlier model" in lab.run("rollback", status=1)["error"]


def test_watch_prints_lines_where_there_is_no_terminal(lab):
    watch = lab.start("dgpmpc", "watch", "--seconds", 0)
    assert watch.result()["state"] == "idle"
    for label in ("state idle", "error", "battery", "pose age", "step time"):
        assert label in watch.stderr


def test_a_request_times_out_and_is_never_delivered_later():
    settings = ServiceConfig(f"tcp://127.0.0.1:{free_port()}")
    with Client(settings) as client, zmq.Context.instance().socket(zmq.ROUTER) as late_service:
        with pytest.raises(Unreachable, match=settings.endpoint):
            client.call(protocol.Stop(), None, timeout=0.1)
        late_service.bind(settings.endpoint)
        assert not late_service.poll(400)


def test_a_lost_request_is_sent_again_and_a_stale_reply_ignored():
    settings = ServiceConfig(f"tcp://127.0.0.1:{free_port()}")
    with zmq.Context.instance().socket(zmq.ROUTER) as peer, ThreadPoolExecutor() as pool:
        peer.linger, peer.rcvtimeo = 0, 20_000
        peer.bind(settings.endpoint)
        with Client(settings) as client:
            answer = pool.submit(client.call, protocol.GetTicket(), str, 2.5)
            lost, (address, again) = peer.recv_multipart()[1], peer.recv_multipart()
            assert again == lost
            for identifier, result in (("old", "stale"), (msgpack.unpackb(again)["id"], "fresh")):
                peer.send_multipart([address, protocol.encode_result(identifier, result)])
            assert answer.result() == "fresh"


def test_systemd_hears_of_readiness_life_and_stopping(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unit")
    with ServiceLab(folder) as lab, socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(folder / "notify"))
        systemd.settimeout(30)
        lab.environment |= {"NOTIFY_SOCKET": str(folder / "notify"), "WATCHDOG_USEC": "400000"}
        service = lab.serve()
        assert systemd.recv(100) == b"READY=1"
        assert [systemd.recv(100) for _ in range(3)] == [b"WATCHDOG=1\nSTATUS=idle"] * 3
        service.signal(signal.SIGTERM)
        while systemd.recv(100) != b"STOPPING=1":
            pass
        assert service.result() == {"state": "stopped"}
