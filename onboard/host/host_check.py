"""Settings of the Pi itself that make steps or poses late. None refuses a flight."""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from onboard.host.scheduling import GUARD_PRIORITY

INTERFACES = Path("/sys/class/net")
IW_TIMEOUT = 2.0


def priority_warnings() -> list[str]:
    """Tries it in a spare thread, since limits, capabilities and cgroups all have a say."""
    if sys.platform != "linux":
        return ["no real-time priority on this system, so steps may be late; fly from Linux"]
    with ThreadPoolExecutor(1) as pool:
        if not pool.submit(
            os.sched_setscheduler, 0, os.SCHED_RR, os.sched_param(GUARD_PRIORITY)
        ).exception():
            return []
    return [
        "no real-time priority, so other programs can make steps late; run scripts/install-pi and "
        f"log in again, or allow this user an rtprio of {GUARD_PRIORITY} in "
        "/etc/security/limits.conf"
    ]


def wifi_warnings() -> list[str]:
    """Of each wireless interface that saves power, or may."""
    wireless = {path.parent.name for path in INTERFACES.glob("*/wireless")}
    wireless |= set(re.findall(r"^\s*Interface (\S+)", _iw("dev"), re.MULTILINE))
    warnings = []
    for name in sorted(filter(_is_in_use, wireless)):
        answer = _iw("dev", name, "get", "power_save")
        if "Power save: off" not in answer:
            state = "is on" if "Power save: on" in answer else "may be on (iw did not tell)"
            warnings.append(
                f"Wi-Fi power saving {state} for {name}, and can stall poses for long enough to "
                f"end a mission; run sudo iw dev {name} set power_save off, or scripts/install-pi, "
                "which keeps it off"
            )
    return warnings


def _is_in_use(interface: str) -> bool:
    try:
        return (INTERFACES / interface / "operstate").read_text().strip() != "down"
    except OSError:
        return True


def _iw(*arguments: str) -> str:
    """Its output, or nothing. It lives in sbin, which is not on every user's path."""
    program = shutil.which("iw") or shutil.which("iw", path="/usr/sbin:/sbin")
    if program is None:
        return ""
    try:
        done = subprocess.run(
            [program, *arguments], capture_output=True, timeout=IW_TIMEOUT, errors="replace"
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout
