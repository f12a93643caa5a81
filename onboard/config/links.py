"""Settings of the radio link and of the pose stream."""

import re
from typing import Annotated, Literal

from msgspec import Meta

from onboard.config.section import Section

_PORT = r"(?P<port>\d{1,5})"
_URI = re.compile(
    r"radio://\w+/\d{1,3}(/(250K|1M|2M)(/[0-9A-Fa-f]{1,10})?)?(\?rate_limit=\d+)?"
    rf"|usb://\d+|(udp|tcp)://[\w.-]+:{_PORT}"
)
_ENDPOINT = re.compile(rf"tcp://[\w.*-]+:{_PORT}|ipc://\S+")


def _is_address(pattern: re.Pattern[str], text: str) -> bool:
    match = pattern.fullmatch(text)
    return match is not None and 0 < int(match["port"] or 1) < 2**16


class LinkConfig(Section, frozen=True):
    uri: str = "udp://127.0.0.1:19850"
    # The firmware's attitude estimator. "kalman" is fed with the motion capture's positions.
    estimator: Literal["complementary", "kalman"] = "complementary"
    # Stops the motors after 1 s of silence, but then locks the vehicle after every flight.
    emergency_stop_watchdog: bool = False

    def __post_init__(self) -> None:
        if not _is_address(_URI, self.uri):
            raise ValueError(
                f"uri {self.uri!r} is not a Crazyflie's address; write it as "
                "radio://0/80/2M/E7E7E7E7E7 or udp://127.0.0.1:19850"
            )

    @property
    def rate_limit(self) -> int:
        """Packets a second; zero is none."""
        return int(self.uri.partition("?rate_limit=")[2][:9] or 0)


class MocapConfig(Section, frozen=True):
    endpoint: str = "tcp://127.0.0.1:5556"
    body: Annotated[str, Meta(min_length=1, max_length=64)] = "cf1"
    # From the cameras' exposure to the quickest arrival here. No message can reveal it.
    latency_s: Annotated[float, Meta(ge=0.0, le=0.2)] = 0.01

    def __post_init__(self) -> None:
        if not _is_address(_ENDPOINT, self.endpoint):
            raise ValueError(
                f"endpoint {self.endpoint!r} is not a ZeroMQ address; write it as "
                "tcp://127.0.0.1:5556"
            )
