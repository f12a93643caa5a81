"""The warnings about the Pi itself, with a stand-in for `iw` and for the kernel's interfaces."""

import os
import sys

import pytest

from onboard.host import host_check

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="the Pi runs Linux")
POLICY = "system/cpu/cpufreq/policy0/scaling_"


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


@pytest.mark.parametrize(
    ("files", "vcgencmd", "found"),
    [
        ({}, "", []),
        ({}, "throttled=0x0", []),
        ({}, "VCHI initialization failed", []),
        ({}, "throttled=0x50005", ["under-voltage now", "throttling now"]),
        ({"platform/soc/soc:firmware/get_throttled": "80000"}, "", ["throttling since"]),
        ({f"{POLICY}governor": "ondemand"}, "", []),
        ({f"{POLICY}governor": "powersave"}, "", ["governor is powersave"]),
        ({f"{POLICY}governor": "powersave", f"{POLICY}driver": "intel_pstate"}, "", []),
    ],
)
def test_what_slows_the_processor_is_named(tmp_path, monkeypatch, files, vcgencmd, found):
    for name, text in (files | {"vcgencmd": f"#!/bin/sh\necho '{vcgencmd}'"}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    (tmp_path / "vcgencmd").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(host_check, "DEVICES", tmp_path)
    warnings = host_check.power_warnings()
    assert all(words in line for words, line in zip(found, warnings, strict=True))
