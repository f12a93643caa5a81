"""The warnings about the Pi itself, with a stand-in for `iw` and for the kernel's interfaces."""

import os
import sys

import pytest

from onboard.host import host_check

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the Pi runs Linux")


@pytest.mark.parametrize(
    ("answer", "state", "words"),
    [
        ("Power save: on", "up", "is on for wlan0"),
        ("", "up", "may be on"),
        ("Power save: off", "up", None),
        ("Power save: on", "down", None),
    ],
)
def test_wifi_that_saves_power_is_named_with_its_cure(tmp_path, monkeypatch, answer, state, words):
    (tmp_path / "eth0").mkdir()
    (tmp_path / "wlan0/wireless").mkdir(parents=True)
    (tmp_path / "wlan0/operstate").write_text(f"{state}\n")
    iw = tmp_path / "iw"
    iw.write_text(f'#!/bin/sh\n[ "$*" = "dev wlan0 get power_save" ] && echo "{answer}"\n')
    iw.chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(host_check, "INTERFACES", tmp_path)
    warnings = host_check.wifi_warnings()
    assert len(warnings) == bool(words)
    assert all(words in line and "iw dev wlan0 set power_save off" in line for line in warnings)


def test_priority_is_warned_of_only_if_the_kernel_refuses_it(monkeypatch):
    def refuse(*_):
        raise PermissionError

    before = os.sched_getscheduler(0)
    host_check.priority_warnings()
    assert os.sched_getscheduler(0) == before
    monkeypatch.setattr(os, "sched_setscheduler", refuse)
    assert "rtprio of 30" in host_check.priority_warnings()[0]
    monkeypatch.setattr(os, "sched_setscheduler", lambda *_: None)
    assert host_check.priority_warnings() == []
