"""What `fly` and `check` refuse, and how they say so."""

import json
import signal
import time

import msgpack
import pytest
import typer

from firmware_bridge.poses import PosePublisher
from models.errors import InputError
from onboard.bench import timing
from onboard.cli.check import check
from onboard.config.loading import load_config
from onboard.host.flight_lock import exclusive_use
from tests.firmware_bridge.crazyflie_on_port import CrazyflieOnPort
from tests.realtime import Lab, children_of, has_ended, wait_for


@pytest.fixture
def lab(tmp_path):
    with Lab(tmp_path) as lab:
        yield lab


@pytest.mark.parametrize(
    ("table", "key", "value"),
    [
        ("link", "uri", "radio://0/80/3M"),
        ("link", "uri", "udp://127.0.0.1"),
        ("link", "uri", "udp://127.0.0.1:99999"),
        ("mocap", "endpoint", "127.0.0.1:5556"),
    ],
)
def test_a_malformed_address_is_named(lab, table, key, value):
    with pytest.raises(InputError, match=f"{key} '{value}' is not"):
        load_config(lab.write("bad.toml", f'[{table}]\n{key} = "{value}"'))


def test_check_refuses_settings_that_do_not_fit_the_period(lab, monkeypatch, capsys):
    monkeypatch.setattr(timing, "MAX_SHARE_OF_PERIOD", 1e-6)
    with pytest.raises(typer.Exit):
        check(lab.config, json=True)
    result = json.loads(capsys.readouterr().out)
    assert result["outcome"] == "refused"
    assert "horizon" in result["cure"]


def test_fly_leaves_an_old_log_and_a_busy_radio_alone(lab):
    old = lab.write("flight.mcap", "precious")
    assert "never overwritten" in lab.start_flight(lab.hover(1)).result(status=2)["error"]
    assert old.read_text() == "precious"
    with exclusive_use(lab.uri, "a flash"):
        assert "a flash" in lab.start_flight(lab.hover(1), log="new.mcap").result(status=1)["error"]
    assert not (lab.folder / "new.mcap").exists()


@pytest.mark.realtime
def test_poses_of_a_newer_version_are_refused_by_name(lab):
    vehicle = CrazyflieOnPort()
    program = lab.start("dgpmpc-onboard", "check", config=lab.config_with(lab.uri, vehicle.uri))
    with PosePublisher(lab.endpoint) as publisher:
        message = msgpack.packb({"v": 2})
        wait_for(lambda: publisher.send(message) or program.process.poll() is not None, 90)
    vehicle.close()
    assert "version 2" in program.result(status=1)["cause"]
    assert {counts for _, counts in vehicle.thrusts()} == {0}


@pytest.mark.realtime
def test_a_slow_connection_shows_its_progress_and_ctrl_c_ends_it(lab):
    vehicle = CrazyflieOnPort(ignore=lambda _: time.sleep(0.2))
    flight = lab.start_flight(lab.hover(1), config=lab.config_with(lab.uri, vehicle.uri))
    flight.wait_to_say("connecting: ")
    (guard,) = children_of(flight.process.pid)
    flight.signal(signal.SIGINT)
    assert flight.result(status=1, timeout=10)["outcome"] == "refused"
    assert has_ended(guard)
    vehicle.close()
