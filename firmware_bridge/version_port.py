"""Asking the firmware for its tag and its model's name, for which cflib has no call."""

from cflib.crtp.crtpstack import CRTPPacket, CRTPPort

VERSION_CHANNEL = 1
FIRMWARE_TAG, MODEL_NAME = 1, 2


def question_packet(question: int) -> CRTPPacket:
    return CRTPPacket(CRTPPort.PLATFORM << 4 | VERSION_CHANNEL, [question])


def answer_in(packet: CRTPPacket) -> dict[int, str]:
    """The question that `packet` answers, with its printable text. Empty for any other packet."""
    if (packet.port, packet.channel) != (CRTPPort.PLATFORM, VERSION_CHANNEL) or not packet.data:
        return {}
    text = bytes(packet.data[1:]).split(b"\0")[0].decode("ascii", "ignore")
    return {packet.data[0]: "".join(filter(str.isprintable, text))}
