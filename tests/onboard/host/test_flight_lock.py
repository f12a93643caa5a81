import subprocess
import sys

import pytest

from firmware_bridge.errors import BridgeError
from onboard.host import flight_lock
from onboard.host.flight_lock import exclusive_use, lock_path

HOLDER = """
import pathlib, sys
from onboard.host import flight_lock
flight_lock.SYSTEM_LOCK_DIR = pathlib.Path(sys.argv[1])
with flight_lock.exclusive_use("radio://0/80/2M/E7E7E7E7E7", "the flying service"):
    print(flush=True)
    sys.stdin.read()
"""


@pytest.fixture(autouse=True)
def own_lock_dir(tmp_path, monkeypatch):
    monkeypatch.setattr(flight_lock, "SYSTEM_LOCK_DIR", tmp_path)


def test_the_holder_is_named_and_its_death_frees_the_radio(tmp_path):
    with subprocess.Popen(
        [sys.executable, "-c", HOLDER, tmp_path], stdin=subprocess.PIPE, stdout=subprocess.PIPE
    ) as holder:
        holder.stdout.readline()
        named = rf"the flying service \(process {holder.pid}\)"
        with pytest.raises(BridgeError, match=named), exclusive_use("radio://0/90/2M"):
            pass
        with exclusive_use("radio://1/80/2M"):
            pass
        holder.kill()
    with exclusive_use("radio://0/80/2M/E7E7E7E7E7"):
        pass


def test_another_user_can_open_the_lock():
    with exclusive_use("udp://localhost:19850"):
        assert lock_path("udp://127.0.0.1:19850").stat().st_mode & 0o777 == 0o666


def test_any_uri_stays_in_the_lock_folder(tmp_path):
    assert lock_path("../../a b/\0" + "x" * 500).parent == tmp_path
