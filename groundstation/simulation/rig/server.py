"""A virtual Crazyflie on a UDP port, and its poses on a ZeroMQ socket, against the clock."""

import ipaddress
import json
import select
import socket
import time
from collections.abc import Callable
from contextlib import suppress
from typing import Self, TextIO
from urllib.parse import urlsplit

from firmware_bridge.errors import BridgeError
from firmware_bridge.poses import PosePublisher
from groundstation.simulation.rig.vehicle import VirtualCrazyflie
from groundstation.simulation.world import World
from models.errors import InputError
from onboard.config import Config

SLICE = 0.004
TRUTH_PERIOD = 0.02
MAX_PACKETS_A_SLICE = 64


def loopback_address(address: str, scheme: str, key: str, example: str) -> tuple[str, int]:
    """The host and port of `address`, which must be on this machine."""
    parts = urlsplit(address)
    host = "127.0.0.1" if parts.hostname == "localhost" else parts.hostname
    with suppress(ValueError):
        if parts.scheme == scheme and host and ipaddress.IPv4Address(host).is_loopback:
            return host, parts.port or 0
    raise InputError(
        f"{key} is {address!r}, and a rig serves this machine only; "
        f'rehearse with a copy of the configuration that has "{example}"'
    )


def rig_addresses(config: Config) -> tuple[tuple[str, int], tuple[str, int]]:
    """Where the radio and the poses are served."""
    return (
        loopback_address(config.link.uri, "udp", "[link] uri", "udp://127.0.0.1:19850"),
        loopback_address(config.mocap.endpoint, "tcp", "[mocap] endpoint", "tcp://127.0.0.1:5556"),
    )


class Rig:
    """`power` may be set from a signal handler; `step` acts on it."""

    def __init__(self, config: Config, make_world: Callable[[], World], protocol: int) -> None:
        radio_address, (host, port) = rig_addresses(config)
        self.vehicle = VirtualCrazyflie(make_world, protocol)
        self.power = True
        self._client: tuple[str, int] | None = None
        self._truth_due = 0.0
        self._radio = socket.socket(socket.AF_INET, socket.SOCK_DGRAM)
        self._radio.setblocking(False)
        try:
            self._radio.bind(radio_address)
            self._poses = PosePublisher(f"tcp://{host}:{port}")
        except OSError as error:
            self._radio.close()
            raise BridgeError(
                f"cannot serve {config.link.uri} ({error.strerror}); stop the other rig"
            ) from error

    def step(self, truth_file: TextIO | None = None) -> None:
        """Wait for a packet or one slice, and bring everything up to the present."""
        has_packets, _, _ = select.select([self._radio], [], [], SLICE)
        now = time.monotonic()
        if self.power:
            self.vehicle.switch_on()
        else:
            self.vehicle.switch_off()
        for packet in self.vehicle.advance(now):
            self._send(packet)
        for _, message in self.vehicle.world.pose_messages():
            self._poses.send(message)
        if has_packets:
            self._answer()
        if truth_file and now >= self._truth_due:
            self._truth_due = now + TRUTH_PERIOD - SLICE / 2
            print(json.dumps(self.vehicle.truth(now)), file=truth_file, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._poses.close()
        self._radio.close()

    def _answer(self) -> None:
        with suppress(BlockingIOError, ConnectionError):
            for _ in range(MAX_PACKETS_A_SLICE):
                packet, self._client = self._radio.recvfrom(64)
                for reply in self.vehicle.receive(packet):
                    self._send(reply)

    def _send(self, packet: bytes) -> None:
        if self._client:
            with suppress(BlockingIOError, ConnectionError):  # lost, as on the air
                self._radio.sendto(packet, self._client)
