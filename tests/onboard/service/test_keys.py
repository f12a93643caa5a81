"""CURVE, on loopback: only a paired desk can command or read."""

import contextlib
import os

import msgpack
import pytest
import zmq

from groundstation.remote.client import Client, Unreachable
from onboard.config.loading import load_config
from onboard.service import protocol
from onboard.service.keys import KeyFolder, read_key, to_z85
from tests.commands import BIN
from tests.service_lab import ServiceLab

# Stands in for ssh: runs the remote command through a shell here, after a greeting.
SSH = '#!/bin/sh\nshift 3\necho "Welcome to $1"\nexec sh -c "$2"\n'
REQUESTS = [{"op": "status"}, {"op": "stop"}, {"op": "read_log", "name": "a.mcap", "offset": 0}]


@pytest.fixture(scope="module")
def lab(tmp_path_factory):
    with ServiceLab(tmp_path_factory.mktemp("the lab's"), more="require_keys = true") as lab:
        lab.add_log("a.mcap", b"log")
        assert "dgpmpc-onboard keys" in lab.start("dgpmpc-onboard", "serve").result(2)["error"]
        lab.server_key = lab.start("dgpmpc-onboard", "keys").result()["server"]
        lab.serve()
        assert lab.run("pair")["state"] == "idle"
        yield lab


@pytest.mark.parametrize("key", ["unknown", "none"])
def test_a_client_with_an_unknown_key_or_none_can_neither_command_nor_read(lab, key):
    with lab.client() as desk, zmq.Context.instance().socket(zmq.DEALER) as stranger:
        ticket = desk.call(protocol.GetTicket(), str)
        stranger.linger = 0
        if key == "unknown":
            stranger.curve_publickey, stranger.curve_secretkey = zmq.curve_keypair()
            stranger.curve_serverkey = to_z85(lab.server_key)
        stranger.connect(lab.settings.endpoint)
        fly = {"op": "fly", "ticket": ticket, "name": "x", "mission": {"kind": "hover"}}
        with contextlib.suppress(zmq.Again):  # it has been shut out already
            for request in (fly, *REQUESTS):
                stranger.send(msgpack.packb({"v": 1, "id": "a", "request": request}), zmq.DONTWAIT)
        assert not stranger.poll(700)
        assert desk.status().flight is None
        assert desk.call(protocol.ReadLog("a.mcap", 0), bytes) == b"log"


def test_a_second_desk_is_paired_through_ssh_and_shut_out_again(lab):
    config = lab.config_with("[service]", '[service]\ndata_dir = "second desk"')
    assert "dgpmpc pair" in lab.run("status", config=config, status=2)["error"]
    lab.write("ssh", SSH).chmod(0o755)
    lab.environment["PATH"] = os.pathsep.join([str(lab.folder), str(BIN), os.environ["PATH"]])

    paired = lab.run("pair", "--ssh", "me@localhost", "--onboard-config", lab.config, config=config)

    assert (paired["server"], paired["state"]) == (lab.server_key, "idle")
    settings = load_config(config).service
    keys = KeyFolder(settings.data_dir)
    assert read_key(keys.paired_public) == lab.server_key
    for secret in (keys.desk_secret, KeyFolder(lab.data).server_secret):
        assert secret.stat().st_mode & 0o077 == 0
    with Client(settings) as connected:
        connected.status()
        left = lab.start("dgpmpc-onboard", "keys", "--revoke", paired["desk"]).result()["clients"]
        assert len(left) == 1
        with pytest.raises(Unreachable):
            connected.status(timeout=0.5)
        with pytest.raises(Unreachable, match="does not allow this desk's key"):
            connected.status(timeout=1.0)


def test_a_desk_that_uses_no_keys_is_told_so(lab):
    settings = load_config(lab.config_with("require_keys = true", "")).service
    with Client(settings) as client, pytest.raises(Unreachable, match="require_keys"):
        client.status(timeout=1.0)
