"""The desk's commands through a proxy that delays and stalls, with CURVE."""

import signal
import time

import pytest
from msgspec.structs import replace

from groundstation.remote.client import Client, Unreachable
from groundstation.remote.fetch import fetch_logs
from groundstation.remote.halting import deliver
from onboard.guard.presses import SAME_PRESS
from onboard.service import protocol
from onboard.service.protocol import Status
from tests.realtime import wait_for
from tests.service_lab import ServiceLab
from tests.slow_network import DelayingProxy, StandInResolver

pytestmark = pytest.mark.realtime


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with ServiceLab(tmp_path_factory.mktemp("lab"), more="require_keys = true") as lab:
        lab.start("dgpmpc-onboard", "keys").result()
        lab.serve()
        lab.run("pair")
        yield lab


@pytest.fixture
def proxy(lab):
    with DelayingProxy(lab.settings.port) as proxy:
        proxy.config = lab.config_with(f":{lab.settings.port}", f":{proxy.port}")
        proxy.settings = replace(lab.settings, endpoint=f"tcp://127.0.0.1:{proxy.port}")
        yield proxy


def test_commands_arrive_at_a_round_trip_of_a_second(lab, proxy):
    proxy.round_trip = 1.0
    commands = [("status",), ("watch", "--seconds", 1), ("land",), ("stop",)]
    running = [lab.start("dgpmpc", *command, config=proxy.config) for command in commands]
    lab.add_log("a.mcap", b"log")
    with Client(proxy.settings) as client:
        proxy.stall(2.5)  # in the handshake
        assert client.status().state == "idle"
        assert fetch_logs(client, lab.desk, say=lambda _: None) == ["a.mcap"]
    assert [program.result()["state"] for program in running] == ["idle"] * 4
    assert "stop: not delivered yet" in running[-1].stderr


def test_ctrl_c_in_a_stall_is_acknowledged_at_once_and_arrives_after_it(lab, proxy):
    rig = lab.start_rig()
    desk = lab.start("dgpmpc", "fly", "--mission", lab.hover(60, height=0.4), config=proxy.config)
    rig.wait_until(lambda state: state["position"][2] > 0.2)
    proxy.round_trip = 1.0
    proxy.stall(60)
    desk.wait_to_say("no answer from the service")
    for name in ("land", "stop"):
        time.sleep(SAME_PRESS)
        desk.signal(signal.SIGINT)
        desk.wait_to_say(f"{name}: not delivered yet", timeout=5)
    assert rig.latest()["position"][2] > 0.2
    proxy.stall(0)
    desk.wait_to_say("motors off")
    proxy.round_trip = 0.0
    assert desk.result(1)["outcome"] == "stopped"
    rig.stop()


def test_a_dead_connection_is_bypassed_and_its_late_copy_does_nothing(lab, proxy):
    said = []
    with Client(proxy.settings) as client:
        client.status()
        proxy.hold_open_connections()
        deliver(client, protocol.Stop(), said.append)
        assert said[0] == "stop: not delivered yet; still trying"
        ticket = client.call(protocol.GetTicket(), str)
        proxy.release()
        time.sleep(0.3)
        # A stop that acted again would have voided the ticket.
        client.call(protocol.Fly(ticket, "nothing", {}), protocol.FlightRecord)
        wait_for(lambda: client.status().state == "idle")


def test_a_stop_that_never_arrives_says_so(proxy):
    proxy.stall(60)
    with Client(proxy.settings) as client, pytest.raises(Unreachable, match="not delivered"):
        deliver(client, protocol.Stop(), lambda _: None, timeout=0.3)


def test_the_services_name_is_resolved_or_blamed(lab, monkeypatch):
    def client_of(resolver):
        return Client(replace(lab.settings, endpoint=f"tcp://{resolver.name}:{lab.settings.port}"))

    with client_of(StandInResolver(monkeypatch)) as client:
        assert client.call(protocol.Land(), Status).state == "idle"
    unknown = StandInResolver(monkeypatch)
    unknown.addresses = []
    with client_of(unknown) as client, pytest.raises(Unreachable, match="cannot resolve the name"):
        client.status(timeout=0.3)
