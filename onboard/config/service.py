"""Settings of the onboard service and its remote control."""

import ipaddress
import re

from onboard.config.section import Section

ENDPOINT = re.compile(r"tcp://(\*|\[[0-9a-fA-F:.]+\]|[A-Za-z0-9][\w.-]*):([0-9]{1,5})", re.ASCII)
EVERY_INTERFACE = {"*": "127.0.0.1", "0.0.0.0": "127.0.0.1", "[::]": "[::1]"}


class ServiceConfig(Section, frozen=True):
    endpoint: str = "tcp://127.0.0.1:5560"
    data_dir: str = "onboard-data"
    require_keys: bool = False  # on loopback too; anywhere else they are always required

    def __post_init__(self) -> None:
        if not ENDPOINT.fullmatch(self.endpoint) or not 0 < self.port < 2**16:
            raise ValueError(
                f"endpoint {self.endpoint!r} is unusable; write it as tcp://ADDRESS:PORT, "
                "such as tcp://127.0.0.1:5560"
            )

    @property
    def host(self) -> str:
        host = self.endpoint.removeprefix("tcp://").rpartition(":")[0]
        return "127.0.0.1" if host.lower() == "localhost" else host

    @property
    def port(self) -> int:
        return int(self.endpoint.rpartition(":")[2])

    @property
    def host_to_call(self) -> str:
        """A service on every interface is called, from its own machine, on loopback."""
        return EVERY_INTERFACE.get(self.host, self.host)

    @property
    def uses_keys(self) -> bool:
        return self.require_keys or not is_loopback(self.host)


def is_loopback(host: str) -> bool:
    """A name is never loopback, since it may resolve to anything."""
    try:
        return ipaddress.ip_address(host.strip("[]")).is_loopback
    except ValueError:
        return False
