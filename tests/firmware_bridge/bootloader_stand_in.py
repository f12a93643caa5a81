"""A Crazyflie's two bootloaders behind a cflib link driver, for flashing without a radio.

Packets have the header 0xFF, then the processor (0xFF STM32, 0xFE nRF51) and a command.
"""

import io
import json
import queue
import random
import re
import struct
import threading
import zipfile

from cflib.crtp.crtpstack import CRTPPacket

STM32, NRF51 = 0xFF, 0xFE
PAGE = 1024
URI = "radio://0/42/2M/E7E7E7E701"
DEVICE_ADDRESS = bytes([0x11, 0x22, 0x33, 0x44, 0x55, 0x66])
WARM_BOOT_URI = "radio://0/0/2M/B144332211"
COLD_BOOT_URI = "radio://0/0/2M"


def stm32_image(tag, size=25_300):
    """A vector table, the tag that the image will report, and noise."""
    head = struct.pack("<II", 0x2002_0000, 0x0800_4189) + f"<{tag}>".encode()
    return head + random.Random(size).randbytes(size - len(head))


RADIO_IMAGE = random.Random(1).randbytes(3_500)
SOFT_DEVICE_IMAGE = random.Random(2).randbytes(6 * PAGE)


def release_files(platform="cf2", release="2025.12.1"):
    """Each member's name, content and manifest entry, laid out as in Bitcraze's releases."""
    board = {"platform": "cf2", "type": "fw", "release": release}
    radio = {**board, "target": "nrf51", "release": "2024.10"}
    return {
        f"{platform}-{release}.bin": (stm32_image(release), {**board, "target": "stm32"}),
        "nrf.bin": (RADIO_IMAGE, {**radio, "requires": ["sd-s130"]}),
        "sd130.bin": (
            SOFT_DEVICE_IMAGE,
            {**radio, "type": "bootloader+softdevice", "provides": ["sd-s130"]},
        ),
        "led.bin": (b"deck", {**board, "platform": "deck", "target": ["top", "bottom"]}),
    }


def release_zip(files=None, **manifest):
    files = release_files(manifest.get("fw_platform") or "cf2") if files is None else files
    entries = {name: entry for name, (_, entry) in files.items()}
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w") as archive:
        manifest = {"version": 2, "fw_platform": "cf2", "files": entries, **manifest}
        archive.writestr("manifest.json", json.dumps(manifest))
        for name, (content, _) in files.items():
            if content is not None:
                archive.writestr(name, content)
    return buffer.getvalue()


class Processor:
    def __init__(self, buffer_pages, flash_pages, first_page):
        self.buffer = bytearray(buffer_pages * PAGE)
        self.flash = bytearray(b"\xff" * flash_pages * PAGE)
        self.first_page = first_page
        self.version = b""
        self.writes = 0

    def holds(self, image, page=None):
        start = (self.first_page if page is None else page) * PAGE
        return self.flash[start : start + len(image)] == image

    def answer(self, command, data):
        if command == 0x10:
            sizes = (PAGE, len(self.buffer) // PAGE, len(self.flash) // PAGE, self.first_page)
            return struct.pack("<4H12xB", *sizes, 0x10) + self.version
        if command == 0x12:
            return bytes([4, 16, 1, 64, 7, 128])
        if command == 0x14:
            page, offset = struct.unpack_from("<HH", data)
            start = page * PAGE + offset
            self.buffer[start : start + len(data) - 4] = data[4:]
        if command == 0x18:
            source, page, count = struct.unpack("<HHH", data)
            if page < self.first_page or (page + count) * PAGE > len(self.flash):
                return bytes([0, 1])
            self.flash[page * PAGE : (page + count) * PAGE] = self.buffer[
                source * PAGE : (source + count) * PAGE
            ]
            self.writes += 1
            return bytes([1, 0])
        return None


class Vehicle:
    """Answers at `self.uri`, which tells whether it runs firmware or its bootloaders."""

    def __init__(self):
        self.model_name = "Crazyflie 2.1"
        self.stm32 = Processor(10, 1024, 16)
        self.nrf51 = Processor(1, 232, 0)
        self.install_s130()
        self.stm32.flash[16 * PAGE : 17 * PAGE] = stm32_image("2025.02", PAGE)
        self.uri = URI
        self.soft_device_installed = False
        self.lost_after_writes = None
        self.found = threading.Event()

    @property
    def writes(self):
        return self.stm32.writes + self.nrf51.writes

    def install_s130(self):
        self.nrf51.first_page, self.nrf51.version = 108, struct.pack("<HBB", 2024, 10, 0)

    def answer(self, header, data):
        if self.lost_after_writes is not None and self.writes >= self.lost_after_writes:
            self.found.wait()  # as the radio driver's send blocks
            raise OSError("gone")
        if header == 0xFF and data[:2] == bytes([NRF51, 0xFF]):
            return data[:2] + DEVICE_ADDRESS
        if header == 0xFF and data[:2] == bytes([NRF51, 0xF0]):
            self.restart(into_firmware=bool(data[2]))
        elif header == 0xFF and self.uri != URI:
            processor = {STM32: self.stm32, NRF51: self.nrf51}[data[0]]
            reply = processor.answer(data[1], data[2:])
            return None if reply is None else data[:2] + reply
        elif header == 0xDD and self.uri == URI:  # port 13, channel 1
            tag = re.search(rb"<(.*?)>", self.stm32.flash[16 * PAGE + 8 :])[1]
            return data[:1] + {1: tag, 2: self.model_name.encode()}[data[0]]
        return None

    def restart(self, into_firmware):
        staged_at = (len(self.nrf51.flash) - len(SOFT_DEVICE_IMAGE)) // PAGE
        if self.nrf51.holds(SOFT_DEVICE_IMAGE, staged_at):
            self.soft_device_installed = True
            self.install_s130()
        self.uri = URI if into_firmware else WARM_BOOT_URI

    def driver(self):
        vehicle = self

        class Driver:
            def connect(self, uri, statistics_callback, error_callback):
                self.uri, self.inbox = uri, queue.Queue()

            def scan_selected(self, uris):
                return (COLD_BOOT_URI,) if vehicle.uri == COLD_BOOT_URI else ()

            def send_packet(self, packet):
                if self.uri.partition("?")[0] == vehicle.uri:
                    reply = vehicle.answer(packet.header, bytes(packet.data))
                    if reply is not None:
                        self.inbox.put(CRTPPacket(packet.header, bytearray(reply)))

            def receive_packet(self, wait=0):
                try:
                    return self.inbox.get(wait > 0, wait or None)
                except queue.Empty:
                    return None

            def close(self):
                pass

        return Driver
