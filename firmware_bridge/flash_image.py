"""Firmware files: a Bitcraze release zip or a bare STM32 image, read and checked whole."""

import io
import json
import struct
import zipfile
import zlib
from dataclasses import dataclass, replace
from pathlib import PurePath
from typing import Literal

import msgspec
from msgspec import Struct

from firmware_bridge.errors import BridgeInputError

Processor = Literal["stm32", "nrf51"]

MAX_FILE_BYTES = 32_000_000
MAX_IMAGE_BYTES = 2**20  # the STM32's whole flash
MAX_MANIFEST_BYTES = 65_536
MANIFEST_VERSION = 2
# Every image for these two processors has the manifest platform "cf2", whatever the vehicle.
BOARD = "cf2"
PLATFORMS = ("cf2", "cf21bl", "bolt", "flapper", "tag")
SOFT_DEVICE = "bootloader+softdevice"
PARTS = (("stm32", "fw"), ("nrf51", "fw"), ("nrf51", SOFT_DEVICE))
STM32_FIRMWARE_ADDRESS = 0x0800_4000
ZIP_FAULTS = (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, ValueError)


class _Entry(Struct):
    platform: str
    target: str | list[str]
    type: str
    release: str = ""
    requires: tuple[str, ...] = ()
    provides: tuple[str, ...] = ()


class _Versioned(Struct):
    version: int


class _Manifest(Struct):
    files: dict[str, _Entry]
    fw_platform: str | None = None


@dataclass(frozen=True)
class Image:
    processor: str
    kind: str  # "fw" or SOFT_DEVICE
    content: bytes
    release: str = ""
    requires: tuple[str, ...] = ()  # soft devices, such as "sd-s130"
    provides: tuple[str, ...] = ()


@dataclass(frozen=True)
class FirmwareFile:
    name: str
    platform: str | None  # the vehicle that it was built for; None if the file does not say
    images: tuple[Image, ...]
    decks: tuple[str, ...] = ()  # in the file, but never written

    def image(self, processor: str, kind: str = "fw") -> Image | None:
        matches = (each for each in self.images if (each.processor, each.kind) == (processor, kind))
        return next(matches, None)

    def only(self, processor: Processor) -> "FirmwareFile":
        images = tuple(image for image in self.images if image.processor == processor)
        if not images:
            raise BridgeInputError(
                f"{self.name}: holds no image for the {processor}; use a release zip"
            )
        return replace(self, images=images)

    def doubts(self) -> list[str]:
        """What a person should agree to before this is written."""
        doubts = []
        stm32, nrf51 = self.image("stm32"), self.image("nrf51")
        if self.platform is None:
            doubts.append(f"{self.name} does not say which vehicle it was built for")
            if stm32 and not _starts_in_itself(stm32.content):
                doubts.append("it does not begin like an STM32 image for the radio bootloader")
        if nrf51 and not nrf51.requires:
            doubts.append(
                "its radio firmware is so old that the soft device S110 and the first radio "
                "bootloader will replace newer ones (--only stm32 leaves the radio alone)"
            )
        return doubts

    def as_zip(self) -> bytes:
        """A zip of these images alone: cflib writes all that a zip holds, whatever it is asked."""
        files = {
            f"{index}.bin": {
                "platform": BOARD,
                "target": image.processor,
                "type": image.kind,
                "release": image.release,
                "requires": image.requires,
                "provides": image.provides,
            }
            for index, image in enumerate(self.images)
        }
        buffer = io.BytesIO()
        with zipfile.ZipFile(buffer, "w") as archive:
            manifest = {"version": MANIFEST_VERSION, "files": files}
            archive.writestr("manifest.json", json.dumps(manifest))
            for name, image in zip(files, self.images, strict=True):
                archive.writestr(name, image.content)
        return buffer.getvalue()


def parse_firmware(content: bytes, name: str) -> FirmwareFile:
    """Raises BridgeInputError for a file that cflib would write wrongly, in part or not at all."""
    suffix = PurePath(name).suffix.lower()
    # A cut zip no longer parses as one, and cflib would then write it to the flash as it is.
    if suffix == ".zip" or content.startswith(b"PK\x03\x04"):
        try:
            with zipfile.ZipFile(io.BytesIO(content)) as archive:
                return _parse_release(archive, name)
        except BridgeInputError:
            raise
        except ZIP_FAULTS as error:
            raise BridgeInputError(f"{name}: damaged ({error}); download it again") from error
    if suffix != ".bin":
        raise BridgeInputError(f"{name}: neither a zip nor a .bin; give a release zip or a .bin")
    if not 0 < len(content) <= MAX_IMAGE_BYTES:
        raise BridgeInputError(
            f"{name}: {len(content)} bytes is no image for a flash of {MAX_IMAGE_BYTES} bytes; "
            "give the .bin that the firmware's build makes"
        )
    return FirmwareFile(name, None, (Image("stm32", "fw", content),))


def _parse_release(archive: zipfile.ZipFile, name: str) -> FirmwareFile:
    def refuse(problem: str) -> BridgeInputError:
        return BridgeInputError(
            f"{name}: {problem}; use firmware-cf2-*.zip or firmware-cf21bl-*.zip as Bitcraze "
            "releases it"
        )

    def read(member: str, limit_bytes: int) -> bytes:
        if member not in archive.namelist():
            raise refuse(f"{member!r} is missing from it")
        if not 0 < archive.getinfo(member).file_size <= limit_bytes:
            raise refuse(f"{member!r} is empty, or over the limit of {limit_bytes} bytes")
        with archive.open(member) as file:
            return file.read(limit_bytes + 1)  # checks the CRC on reaching the end

    text = read("manifest.json", MAX_MANIFEST_BYTES)
    try:
        version = msgspec.json.decode(text, type=_Versioned).version
        if version > MANIFEST_VERSION:
            raise refuse(f"its manifest has version {version}, above {MANIFEST_VERSION}")
        manifest = msgspec.json.decode(text, type=_Manifest)
    except (msgspec.DecodeError, RecursionError) as error:
        raise refuse(f"manifest.json is unusable ({error})") from error

    platform = manifest.fw_platform
    images: dict[tuple[str, str], Image] = {}
    decks: list[str] = []
    for member, entry in manifest.files.items():
        targets = [entry.target] if isinstance(entry.target, str) else entry.target
        if entry.platform == "deck":
            decks += targets
            continue
        if entry.platform != BOARD:
            raise refuse(f"{member!r} is for the platform {entry.platform!r}")
        for target in targets:
            if (target, entry.type) not in PARTS or (target, entry.type) in images:
                raise refuse(f"{member!r} is an unknown or second {entry.type!r} for {target!r}")
            content = read(member, MAX_IMAGE_BYTES)
            images[target, entry.type] = Image(
                target, entry.type, content, entry.release, entry.requires, entry.provides
            )
        # Older manifests name the vehicle only in the image's name, as in cf2-2021.01.bin.
        if platform is None and "stm32" in targets and member.split("-")[0] in PLATFORMS:
            platform = member.split("-")[0]
    if not images:
        raise refuse("it holds no image for the vehicle itself")
    if ("nrf51", SOFT_DEVICE) in images and ("nrf51", "fw") not in images:
        raise refuse("its soft device would erase the radio firmware, and it has none to put back")
    return FirmwareFile(name, platform, tuple(images.values()), tuple(decks))


def _starts_in_itself(image: bytes) -> bool:
    """The bootloader jumps to the address in the image's second word."""
    (entry,) = struct.unpack_from("<I", image.ljust(8, b"\0"), 4)
    return STM32_FIRMWARE_ADDRESS <= entry < STM32_FIRMWARE_ADDRESS + len(image)
