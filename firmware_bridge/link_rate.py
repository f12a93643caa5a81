"""How many packets a second the link carries."""

import struct
import time
from functools import partial

from cflib.crtp.crtpstack import CRTPPacket, CRTPPort

from firmware_bridge.crazyflie import Connection

ECHO_CHANNEL, ECHO_MARK = 0, 0xD6  # cflib's own pings have the same layout, and the mark 0
ECHOES, BURST_TIME, TRIES = 30, 0.5, 3
AMPLE_RATE = 150.0


def measure_packet_rate(connection: Connection) -> float | None:
    """By a burst of echoes. A pause of this machine can only lower it, so the best try counts."""
    heard: list[float] = []

    def on_packet(packet: CRTPPacket) -> None:
        if packet.channel == ECHO_CHANNEL and packet.data[:1] == bytes([ECHO_MARK]):
            heard.append(time.monotonic())

    def has_heard(count: int) -> bool:
        return len(heard) >= count

    connection.cf.add_port_callback(CRTPPort.LINKCTRL, on_packet)
    best = 0.0
    for _ in range(TRIES):
        heard.clear()
        started, sent = time.monotonic(), 0
        while sent < ECHOES and time.monotonic() < started + BURST_TIME:
            packet, sent = CRTPPacket(), sent + 1
            packet.set_header(CRTPPort.LINKCTRL, ECHO_CHANNEL)
            packet.data = struct.pack("<Bd", ECHO_MARK, started)
            connection.cf.send_packet(packet)
        connection.wait(partial(has_heard, sent), 2 * BURST_TIME)
        if not heard:
            return None
        best = max(best, len(heard) / max(heard[-1] - started, 1e-3))
        if best >= AMPLE_RATE:
            break
    return best
