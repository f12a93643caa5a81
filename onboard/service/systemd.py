"""Readiness and watchdog notifications, as sd_notify(3) defines them."""

import os
import socket
import time
from contextlib import suppress

LONGEST_PULSE_INTERVAL = 1.0


class Notifier:
    """Does nothing unless systemd started this process. Never blocks."""

    def __init__(self) -> None:
        address = os.environ.pop("NOTIFY_SOCKET", "")  # flights must not inherit it
        self._address = "\0" + address[1:] if address.startswith("@") else address
        allowed_us = os.environ.get("WATCHDOG_USEC", "")
        allowed = int(allowed_us) / 1e6 if allowed_us.isdecimal() else float("inf")
        self._interval = min(allowed / 4, LONGEST_PULSE_INTERVAL)
        self._next_pulse = 0.0

    def send(self, message: str) -> None:
        if self._address:
            with suppress(OSError), socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as sender:
                sender.sendto(message.encode(), socket.MSG_DONTWAIT, self._address)

    def pulse(self, state: str) -> None:
        if time.monotonic() >= self._next_pulse:
            self._next_pulse = time.monotonic() + self._interval
            self.send(f"WATCHDOG=1\nSTATUS={state}")
