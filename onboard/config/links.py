"""Settings of the radio link and of the pose stream."""

from typing import Annotated

from msgspec import Meta

from onboard.config.section import Section


class LinkConfig(Section, frozen=True):
    uri: str = "udp://127.0.0.1:19850"


class MocapConfig(Section, frozen=True):
    endpoint: str = "tcp://127.0.0.1:5556"
    body: str = "cf1"
    # From the cameras' exposure to the quickest arrival here. No message can reveal it.
    latency_s: Annotated[float, Meta(ge=0.0, le=0.2)] = 0.01
