"""The rig's firmware on a UDP port in a thread, with no plant: for looking at the wire."""

import contextlib
import socket
import struct
import threading
import time

from groundstation.simulation.rig.firmware import Firmware, Sensors
from models.vehicle import AIRFRAMES

SETPOINT_HEADER = 0x3C


class CrazyflieOnPort:
    """`ignore(packet)` says which packets are lost on the way in."""

    def __init__(self, preset="cf21plus", ignore=lambda packet: False, **options):
        self.firmware = Firmware(AIRFRAMES[preset], **options)
        self.sensors = Sensors()
        self.ignore = ignore
        self.silent = False
        self.packets = []  # (time, bytes)
        self._socket = socket.socket(type=socket.SOCK_DGRAM)
        self._socket.bind(("127.0.0.1", 0))
        self._socket.settimeout(0.01)
        self.uri = f"udp://127.0.0.1:{self._socket.getsockname()[1]}"
        self._running = True
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def sent(self, prefix):
        return [packet for _, packet in self.packets if packet.startswith(bytes.fromhex(prefix))]

    def thrusts(self):
        """(time, counts) of each setpoint."""
        return [
            (t, struct.unpack("<H", packet[-2:])[0])
            for t, packet in self.packets
            if packet[0] == SETPOINT_HEADER
        ]

    def close(self):
        self._running = False
        self._thread.join()
        self._socket.close()

    def _run(self):
        booted, client = time.monotonic(), None
        while self._running:
            replies = self.firmware.update(time.monotonic() - booted, self.sensors)
            with contextlib.suppress(TimeoutError):
                packet, client = self._socket.recvfrom(64)
                self.packets.append((time.monotonic(), packet))
                if not self.ignore(packet) and (reply := self.firmware.receive(packet)):
                    replies.append(reply)
            for reply in [] if self.silent else replies:
                self._socket.sendto(reply, client)
