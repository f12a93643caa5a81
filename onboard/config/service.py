"""Settings of the onboard service and its remote control."""

from onboard.config.section import Section


class ServiceConfig(Section, frozen=True):
    endpoint: str = "tcp://127.0.0.1:5560"
    data_dir: str = "onboard-data"
