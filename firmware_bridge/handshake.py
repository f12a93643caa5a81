"""Following cflib's handshake, which asks one question for each variable of the firmware."""

import struct
import time

from cflib.crtp.crtpstack import CRTPPacket, CRTPPort

TOC_CHANNEL, READ_CHANNEL, LOG_DATA_CHANNEL, MISC_CHANNEL = 0, 1, 2, 3
TOC_INFO = 3
HANDSHAKE_PORTS = (CRTPPort.PARAM, CRTPPort.MEM, CRTPPort.LOGGING, CRTPPort.PLATFORM)
IDENTIFYING_BYTES = 3  # of an answer, that tell which question it is to
QUEUED_PACKETS = 200  # at most, of the text from booting, which comes ahead of the first answer
STAGES: dict[tuple[int, int], str] = {
    (CRTPPort.LOGGING, TOC_CHANNEL): "the table of log variables",
    (CRTPPort.PARAM, TOC_CHANNEL): "the table of parameters",
    (CRTPPort.PARAM, MISC_CHANNEL): "which parameters are stored",
    (CRTPPort.PARAM, READ_CHANNEL): "the parameters' values",
}


class Handshake:
    """Only an answer that is new counts as progress, so a peer that repeats itself times out."""

    def __init__(self) -> None:
        self.progressed_at = time.monotonic()
        self.progress = "waiting for the first answer"
        self._answers: dict[tuple[int, int], set[bytes]] = {}
        self._table_sizes: dict[int, int] = {}
        self._others = 0

    @property
    def answered(self) -> bool:
        return bool(self._answers)

    def on_packet(self, packet: CRTPPacket) -> None:
        stage, data = (packet.port, packet.channel), bytes(packet.data)
        if packet.port not in HANDSHAKE_PORTS or stage == (CRTPPort.LOGGING, LOG_DATA_CHANNEL):
            self._others += 1
            if self._others <= QUEUED_PACKETS and not self.answered:
                self.progressed_at = time.monotonic()
            return
        answers = self._answers.setdefault(stage, set())
        if packet.channel == TOC_CHANNEL and len(data) >= 3 and data[0] == TOC_INFO:
            if packet.port not in self._table_sizes:
                self.progressed_at = time.monotonic()
            (self._table_sizes[packet.port],) = struct.unpack_from("<H", data, 1)
        elif data[:IDENTIFYING_BYTES] not in answers:
            answers.add(data[:IDENTIFYING_BYTES])
            self.progressed_at = time.monotonic()
            if stage in STAGES:
                size = (
                    None if packet.channel == MISC_CHANNEL else self._table_sizes.get(packet.port)
                )
                self.progress = f"reading {STAGES[stage]}: {len(answers)}" + (
                    f" of {size}" if size else ""
                )
