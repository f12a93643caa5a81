"""The service against the rig, judged by the vehicle's true state."""

import os
import signal
from itertools import groupby

import msgspec
import pytest
import zmq

from firmware_bridge.errors import BridgeError
from onboard.host.flight_lock import exclusive_use
from onboard.log.reader import read_log
from onboard.missions.spec import Hover
from onboard.service import protocol
from onboard.service.protocol import FlightRecord, Refusal, Status
from tests.realtime import wait_for
from tests.service_lab import ServiceLab, kill

pytestmark = pytest.mark.realtime

LONG_HOVER = msgspec.Raw(msgspec.msgpack.encode(Hover((0.0, 0.0, 0.4), 60.0)))
# Run as each Python starts. A flight's third step then blocks in C, and keeps the interpreter lock.
HANG = """
import ctypes, itertools, os, sys
if "onboard.service.flight_process" in sys.orig_argv:
    from onboard.flight.flight import Flight
    def step(self, given, sound=Flight.step, count=itertools.count()):
        if next(count) == 2:
            os.write(2, b"hanging\\n")
            ctypes.PyDLL(None).sleep(100)
        return sound(self, given)
    Flight.step = step
"""


@pytest.fixture
def lab(tmp_path):
    with ServiceLab(tmp_path) as lab:
        yield lab


def take_off(client, rig):
    request = protocol.Fly(client.call(protocol.GetTicket(), str), "hover", LONG_HOVER)
    client.call(request, FlightRecord)
    rig.wait_until(lambda state: state["position"][2] > 0.2)
    return request


def ended(client):
    return wait_for(lambda: (status := client.status()).state == "idle" and status.flight, 60)


def assert_landed_softly(rig):
    summary = rig.stop()
    aloft = [up for up, _ in groupby(state["position"][2] > 0.1 for state in rig.truth())]
    assert aloft == [False, True, False], "it flew once"
    assert max(summary["touchdowns_m_s"]) < 0.8
    assert summary["firmware"] != "locked"


def test_sigterm_lands_first_and_the_desk_hears_how_it_ended(lab):
    rig, service = lab.start_rig(), lab.serve()
    desk = lab.start("dgpmpc", "fly", "--mission", lab.hover(60, height=0.4))
    rig.wait_until(lambda state: state["position"][2] > 0.2)
    service.signal(signal.SIGTERM)
    assert service.result() == {"state": "stopped"}
    result = desk.result(1)
    assert result["outcome"] == "aborted"
    assert not read_log(lab.data / "logs" / result["log"]).warnings
    assert_landed_softly(rig)


def test_a_killed_service_lands_and_its_successor_never_repeats_the_flight(lab):
    rig, service = lab.start_rig(), lab.serve()
    with lab.client() as client:
        request = take_off(client, rig)
        assert client.call(request, FlightRecord).ending is None
        for refused in (protocol.GetTicket(), protocol.Activate(None)):
            with pytest.raises(Refusal) as refusal:
                client.call(refused, None)
            assert refusal.value.code == "busy"
        with pytest.raises(BridgeError, match="the service"), exclusive_use(lab.uri):
            pass
        assert client.call(protocol.ListLogs(), list) == [], "the log is not finished"

        kill(service)
        lab.serve()

        flight = ended(client)
        assert "restarted" in flight.ending.cause
        assert client.call(request, FlightRecord) == flight
        assert client.status().state == "idle"
    assert read_log(lab.data / "logs" / flight.log).steps[-1].output.outcome == "aborted"
    assert_landed_softly(rig)


def test_stop_overtakes_waiting_transfers(lab):
    lab.add_log("old.mcap", bytes(10**6))
    rig, _ = lab.start_rig(), lab.serve()
    with lab.client() as client, zmq.Context.instance().socket(zmq.DEALER) as peer:
        peer.linger, peer.rcvtimeo = 0, 20_000
        peer.connect(lab.settings.endpoint)
        take_off(client, rig)
        for _ in range(25):
            peer.send(protocol.encode_request("read", protocol.ReadLog("old.mcap", 0)))
        peer.send(protocol.encode_request("stop", protocol.Stop()))
        replies = [protocol.decode(peer.recv(), protocol.Message) for _ in range(26)]
        assert not any(reply.error for reply in replies)
        assert [reply.id for reply in replies].index("stop") < 10
        assert ended(client).ending.outcome == "stopped"
    assert rig.stop()["touchdowns_m_s"][0] > 1.2, "it fell"


def test_a_hung_flight_process_leaves_the_service_up_and_the_radio_free(lab):
    lab.start_rig()
    lab.write("sitecustomize.py", HANG)
    paths = [str(lab.folder), lab.environment.get("PYTHONPATH")]
    lab.environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
    service = lab.serve()
    with lab.client() as client:
        ticket = client.call(protocol.GetTicket(), str)
        client.call(protocol.Fly(ticket, "hover", LONG_HOVER), FlightRecord)
        service.wait_to_say("hanging")
        assert client.call(protocol.Land(), Status).state == "preflight"
        assert "hung" in ended(client).ending.cause
        assert client.call(protocol.GetTicket(), str)
    with exclusive_use(lab.uri):
        pass
