"""Turning host names into addresses, in a thread that nobody has to wait for.

ZeroMQ would resolve a name on its one I/O thread, where a slow resolver holds up every socket of
the process, and tells nobody of a failure. So it is only ever given numbers.
"""

import errno
import functools
import ipaddress
import math
import re
import socket
import threading
import time
from collections.abc import Callable

import zmq

from firmware_bridge.errors import BridgeError

LOOKUP_TIMEOUT = 6.0  # a resolver turns to its second server after 5 s
LOOKUP_INTERVAL = 2.0
WAIT_SLICE = 0.01
NAME_CURE = "check the name and the network, or write the IP address instead"

_NETWORK_ADDRESS = re.compile(r"(?P<before>(?:tcp|udp)://)(?P<host>[^/]+)(?P<after>:[^:/\]]+)")


class Host:
    """The IPv4 addresses of a name, as last known. A failed look-up keeps the earlier ones."""

    def __init__(self, name: str) -> None:
        self.name = name
        literal = _literal(name)
        self._is_literal = literal is not None
        self._addresses: tuple[str, ...] = (literal,) if literal else ()
        self._failure: str | None = None
        self._thread: threading.Thread | None = None
        self._started = self._ended = -math.inf

    def address(self, attempt: int = 0) -> str | None:
        """Never waits. Call it for each connection: it looks again, and takes addresses in turn."""
        running = self._thread is not None and self._thread.is_alive()
        if not (self._is_literal or running) and time.monotonic() - self._ended > LOOKUP_INTERVAL:
            self._started = time.monotonic()
            self._thread = threading.Thread(target=self._look_up, name="resolver", daemon=True)
            self._thread.start()
        addresses = self._addresses
        return addresses[attempt % len(addresses)] if addresses else None

    @property
    def pending(self) -> bool:
        """The first answer is still worth waiting for."""
        unanswered = not self._addresses and self._failure is None
        return unanswered and time.monotonic() - self._started < LOOKUP_TIMEOUT

    @property
    def problem(self) -> str | None:
        """Why there is no address."""
        if self._addresses:
            return None
        if self.pending:
            return f"the name {self.name!r} is still being resolved"
        reason = self._failure or f"the resolver gave no answer in {LOOKUP_TIMEOUT:g} s"
        return f"cannot resolve the name {self.name!r} ({reason})"

    def _look_up(self) -> None:
        try:
            found = socket.getaddrinfo(self.name, None, socket.AF_INET, socket.SOCK_STREAM)
            self._addresses = tuple(dict.fromkeys(str(entry[4][0]) for entry in found))
        except (OSError, ValueError) as error:  # the latter for what cannot be a name
            self._failure = getattr(error, "strerror", None) or "it is not a valid name"
        self._ended = time.monotonic()


@functools.cache
def host_named(name: str) -> Host:
    """One for each name, so that a dead resolver holds one thread however often it is asked."""
    return Host(name)


def resolve(name: str, pulse: Callable[[], None] = lambda: None) -> str:
    """An address of `name`, or a BridgeError within `LOOKUP_TIMEOUT`. `pulse` runs meanwhile."""
    host = host_named(name)
    host.address()
    while host.pending:
        pulse()
        time.sleep(WAIT_SLICE)
    if (address := host.address()) is None:
        raise BridgeError(f"{host.problem}; {NAME_CURE}")
    return address


def host_in(endpoint: str) -> str | None:
    """The host of `tcp://HOST:PORT` or `udp://HOST:PORT`. None for any other kind of address."""
    match = _NETWORK_ADDRESS.fullmatch(endpoint)
    return match["host"] if match else None


def with_host(endpoint: str, address: str) -> str:
    return _NETWORK_ADDRESS.sub(lambda match: match["before"] + address + match["after"], endpoint)


def bind(listener: "zmq.Socket[bytes]", endpoint: str) -> None:
    """ZeroMQ binds to numbers and to interfaces such as `eth0`. This adds names of hosts."""
    try:
        listener.bind(endpoint)
    except zmq.ZMQError as error:
        if error.errno != errno.ENODEV or (name := host_in(endpoint)) is None:
            raise
        listener.bind(with_host(endpoint, resolve(name)))


def _literal(name: str) -> str | None:
    """The address, if it takes no resolver to find."""
    if name.lower() == "localhost":
        return "127.0.0.1"
    try:
        ipaddress.ip_address(name.strip("[]"))
    except ValueError:
        return name if name == "*" else None
    return name
