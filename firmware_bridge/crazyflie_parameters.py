"""Writing the firmware's parameters so that they can be put back.

The packets are made here, since cflib's own queue stalls for good behind one lost answer, and
would then hold up the putting back too.
"""

import struct
from collections.abc import Callable

from cflib.crazyflie import Crazyflie
from cflib.crtp.crtpstack import CRTPPacket, CRTPPort

READ_CHANNEL, WRITE_CHANNEL = 1, 2
ATTEMPTS = 4
ATTEMPT_TIMEOUT = 0.4

Wait = Callable[[Callable[[], bool], float], bool]  # whether the condition came true in time


class ParameterWriter:
    def __init__(self, cf: Crazyflie) -> None:
        self._cf = cf
        self._answers: dict[tuple[int, bytes], bytes] = {}  # by channel and identifier
        self.originals: dict[str, float] = {}  # of those that may now be different
        cf.add_port_callback(CRTPPort.PARAM, self._on_packet)

    def on_connecting(self, name: str) -> float | None:
        """The value that cflib read then, or None if the firmware has no such parameter."""
        group, _, member = name.partition(".")
        text = self._cf.param.values.get(group, {}).get(member)
        return None if text is None else float(text)

    def write(self, name: str, value: float, wait: Wait) -> float | None:
        """The value that is read back, since a write is only echoed. None without an answer."""
        element = self._cf.param.toc.get_element(*name.split("."))
        original = self.on_connecting(name)
        if element is None or original is None:  # cflib drops its tables with the link
            return None
        identifier = struct.pack("<H", element.ident)
        if element.get_readable_access() == "RW":
            if value != original:
                self.originals[name] = original
            number = value if element.pytype[-1] in "efd" else int(value)
            packed = struct.pack(element.pytype, number)
            if self._ask(WRITE_CHANNEL, identifier + packed, wait) is None:
                return None
        answer = self._ask(READ_CHANNEL, identifier, wait)
        return None if answer is None else struct.unpack(element.pytype, answer[1:])[0]

    def restore(self, wait: Wait) -> None:
        """The last first, so that an estimator starts from its own settings.

        What could not be put back stays in `originals`.
        """
        for name, original in reversed(list(self.originals.items())):
            value = self.write(name, original, wait)
            if value is None:
                return
            if value == original:
                del self.originals[name]

    def _ask(self, channel: int, data: bytes, wait: Wait) -> bytes | None:
        key = (channel, data[:2])
        self._answers.pop(key, None)
        for _ in range(ATTEMPTS):
            self._cf.send_packet(CRTPPacket(CRTPPort.PARAM << 4 | channel, data))
            if wait(lambda: key in self._answers, ATTEMPT_TIMEOUT):
                return self._answers[key]
        return None

    def _on_packet(self, packet: CRTPPacket) -> None:
        self._answers[packet.channel, bytes(packet.data[:2])] = bytes(packet.data[2:])
