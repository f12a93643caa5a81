"""What `check` and the service say and leave behind when a name or the radio is slow or fails."""

import os
import time

import pytest

from tests.firmware_bridge.crazyflie_on_port import CrazyflieOnPort
from tests.realtime import wait_for
from tests.service_lab import ServiceLab

pytestmark = pytest.mark.realtime

# Loaded by every process of the lab, in place of the resolver.
RESOLVER = """
import socket, time
def answer(name, *_, **__):
    if name != "slow.invalid":
        raise socket.gaierror(socket.EAI_NONAME, "Name or service not known")
    time.sleep(4.0)
    return [(socket.AF_INET, socket.SOCK_STREAM, 6, "", ("127.0.0.1", 0))]
socket.getaddrinfo = answer
"""


@pytest.fixture
def lab(tmp_path):
    with ServiceLab(tmp_path, link='estimator = "kalman"') as lab:
        lab.write("sitecustomize.py", RESOLVER)
        paths = [str(tmp_path), os.environ.get("PYTHONPATH")]
        lab.environment["PYTHONPATH"] = os.pathsep.join(filter(None, paths))
        yield lab


def named(lab, name):
    return lab.config_with(lab.endpoint, lab.endpoint.replace("127.0.0.1", name))


def test_a_slow_name_passes_the_check(lab):
    lab.start_rig()
    check = lab.start("dgpmpc-onboard", "check", config=named(lab, "slow.invalid"))
    result = check.result()
    assert result["outcome"] == "completed"
    assert all(f"warning: {warning}" in check.stderr for warning in result["warnings"])
    assert result["timing_error_ms"] > 1  # the rig stamps its poses late


def test_an_unknown_name_is_blamed_by_check_status_and_the_refusal(lab):
    config, words = named(lab, "unknown.invalid"), "cannot resolve the name 'unknown.invalid'"
    service = lab.start("dgpmpc-onboard", "serve", config=config)
    assert words in lab.start("dgpmpc-onboard", "check", config=config).result(1)["cause"]
    service.wait_to_say("serving on")
    with lab.client() as client:
        wait_for(lambda: words in client.status().pose_problem)
    assert words in lab.run("fly", "--mission", lab.hover(1), status=1)["cause"]


def test_a_slow_radio_shows_progress_at_the_desk_and_is_left_as_it_was(lab):
    vehicle = CrazyflieOnPort(ignore=lambda _: time.sleep(0.07 * (len(vehicle.packets) < 50)))
    vehicle.firmware.tag = "2025.02"
    values = vehicle.firmware.parameters.values
    values |= {"stabilizer.controller": 2, "stabilizer.estimator": 2}
    found = dict(values)
    lab.config.write_text(
        lab.config.read_text().replace(lab.uri, vehicle.uri).replace("kalman", "complementary")
    )
    lab.serve()
    desk = lab.start("dgpmpc", "fly", "--mission", lab.hover(1))
    result = desk.result(1)
    vehicle.close()
    assert "no steady poses" in result["cause"]
    assert "connecting: reading" in desk.stderr
    assert "firmware_release: on firmware 2025.02" in desk.stderr
    assert vehicle.sent("2e") and values == pytest.approx(found)
