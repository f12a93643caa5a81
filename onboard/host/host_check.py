"""Settings of the Pi itself that make steps or poses late. None refuses a flight."""

import os
import re
import shutil
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

from onboard.host.scheduling import GUARD_PRIORITY

INTERFACES = Path("/sys/class/net")
DEVICES = Path("/sys/devices")
PROGRAM_TIMEOUT = 2.0
# The Pi's firmware sets these bits while it holds, and those 16 places higher once it has held.
THROTTLING = (
    (0b0001, "under-voltage", "use the official power supply and a short cable"),
    (0b1110, "throttling", "cool it, and check its power supply"),
)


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


def power_warnings() -> list[str]:
    """Of what slows the processor down."""
    kernels = _contents("platform/*/*firmware/get_throttled")
    answer = kernels[0] if kernels else _output("vcgencmd", "get_throttled")
    digits = re.fullmatch(r"(?:throttled=0x)?([0-9a-f]{1,8})\s*", answer)
    flags = int(digits[1], 16) if digits else 0
    warnings = [
        f"the Pi reports {name} {'now' if flags & bits else 'since it was started'}, which makes "
        f"steps late; {cure}"
        for bits, name, cure in THROTTLING
        if (flags | flags >> 16) & bits
    ]
    policies = "system/cpu/cpufreq/policy*/scaling_"
    # Under these two drivers, the governor of that name speeds up with the load.
    adaptive = {"intel_pstate", "amd-pstate-epp"} & set(_contents(f"{policies}driver"))
    for name in sorted({"powersave", "conservative"} & set(_contents(f"{policies}governor"))):
        if not adaptive:
            warnings.append(
                f"the processor's governor is {name}, which makes steps late; run echo performance "
                "| sudo tee /sys/devices/system/cpu/cpufreq/policy*/scaling_governor"
            )
    return warnings


def wifi_warnings() -> list[str]:
    """Of each wireless interface that saves power, or may."""
    wireless = {path.parent.name for path in INTERFACES.glob("*/wireless")}
    wireless |= set(re.findall(r"^\s*Interface (\S+)", _output("iw", "dev"), re.MULTILINE))
    warnings = []
    for name in sorted(filter(_is_in_use, wireless)):
        answer = _output("iw", "dev", name, "get", "power_save")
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


def _output(name: str, *arguments: str) -> str:
    """A program's, or nothing. It may live in sbin, which is not on every user's path."""
    program = shutil.which(name) or shutil.which(name, path="/usr/sbin:/sbin")
    if program is None:
        return ""
    try:
        done = subprocess.run(
            [program, *arguments], capture_output=True, timeout=PROGRAM_TIMEOUT, errors="replace"
        )
    except (OSError, subprocess.TimeoutExpired):
        return ""
    return done.stdout


def _contents(pattern: str) -> list[str]:
    """Of the kernel's files that can be read."""
    found = []
    for path in DEVICES.glob(pattern):
        with suppress(OSError):
            found.append(path.read_text(errors="replace").strip())
    return found
