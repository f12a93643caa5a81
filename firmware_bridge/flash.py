"""Writing firmware through cflib's bootloader, with the checks and deadlines that it lacks."""

import contextlib
import io
import queue
import re
import tempfile
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import cflib.crtp
from cflib.bootloader import Bootloader, Target
from cflib.bootloader.boottypes import BootVersion, TargetTypes

from firmware_bridge.crazyflie import load_drivers
from firmware_bridge.errors import BridgeError, BridgeInputError
from firmware_bridge.flash_image import BOARD, SOFT_DEVICE, FirmwareFile
from firmware_bridge.version_port import FIRMWARE_TAG, MODEL_NAME, answer_in, question_packet

ANSWER_DEADLINE = 5.0
REBOOT_DEADLINE = 20.0  # an AI deck holds the boot back by 5 s
# The longest that a sound flash is silent: the radio restarts into a new bootloader.
STALL_DEADLINE = 45.0
RESEND_PERIOD = 0.2
FIRST_PAGE_AFTER = {"sd-s110": 88, "sd-s130": 108}  # of the nRF51, by soft device
COLD_BOOT = (
    "switch the Crazyflie off, hold its power button for 3 s until the blue lights blink, "
    "and flash with --cold"
)

Progress = Callable[[str, int], None]  # what is going on, and the percentage of that image


@dataclass(frozen=True)
class Identity:
    """What running firmware says of itself."""

    model_name: str
    tag: str

    @property
    def platform(self) -> str | None:
        if self.model_name.startswith("Crazyflie 2.1 Brush"):
            return "cf21bl"
        return "cf2" if self.model_name in ("Crazyflie 2.0", "Crazyflie 2.1") else None


def identify(uri: str, deadline: float = ANSWER_DEADLINE) -> Identity | None:
    """Ask over a bare link, which needs no TOC and sends no setpoint. None if nothing answers."""
    load_drivers()
    try:
        link = cflib.crtp.get_link_driver(uri, None, lambda _: None)
    except Exception as error:  # cflib raises plain Exception
        raise BridgeError(_no_radio(uri, error)) from error
    if link is None:
        raise BridgeInputError(
            f"[link] uri {uri!r} is unusable; write it like radio://0/80/2M/E7E7E7E7E7"
        )
    answers: dict[int, str] = {}
    give_up, resend = time.monotonic() + deadline, 0.0
    try:
        while (missing := {FIRMWARE_TAG, MODEL_NAME} - {*answers}) and time.monotonic() < give_up:
            if time.monotonic() >= resend:
                link.send_packet(question_packet(min(missing)))
                resend = time.monotonic() + RESEND_PERIOD
            packet = link.receive_packet(RESEND_PERIOD)
            if packet and missing & (answer := answer_in(packet)).keys():
                answers |= answer
                resend = 0.0
    finally:
        link.close()
    return None if missing else Identity(answers[MODEL_NAME], answers[FIRMWARE_TAG])


def write_firmware(uri: str, firmware: FirmwareFile, cold: bool, progress: Progress) -> None:
    """Enter the bootloader, write every image, and restart the vehicle.

    cflib runs in a thread that is abandoned if it stalls: once the vehicle is gone, it waits 2 s
    for each packet of the image.
    """
    load_drivers()
    news: queue.Queue[tuple[str, int] | Exception | None] = queue.Queue()

    def work() -> None:
        try:
            _write(uri, firmware, cold, lambda text, percent: news.put((text, percent)))
            news.put(None)
        except Exception as error:
            news.put(error)

    with contextlib.redirect_stdout(io.StringIO()):  # cflib prints as it goes
        threading.Thread(target=work, name="flash", daemon=True).start()
        try:
            while (item := news.get(timeout=STALL_DEADLINE)) is not None:
                if isinstance(item, Exception):
                    raise item
                progress(*item)
        except queue.Empty:
            raise BridgeError(_half_written("the vehicle stopped answering")) from None
        except KeyboardInterrupt:
            raise BridgeError(_half_written("interrupted")) from None


def read_back(uri: str, firmware: FirmwareFile) -> Identity:
    """Reconnect after flashing, and make sure that the release which was written is running."""
    identity = identify(uri, REBOOT_DEADLINE)
    if identity is None:
        raise BridgeError(
            f"{firmware.name} was written, but nothing answers at {uri}; check the channel and "
            f"address in [link] uri. An image for another vehicle halts at boot: then {COLD_BOOT}"
        )
    stm32 = firmware.image("stm32")
    written, running = (
        _release_number(stm32.release if stm32 else ""),
        _release_number(identity.tag),
    )
    if written and running and written != running:
        raise BridgeError(
            f"release {written} was written, but the vehicle at {uri} runs {identity.tag}; check "
            "that no other Crazyflie has that address, and flash again"
        )
    return identity


def _write(uri: str, firmware: FirmwareFile, cold: bool, progress: Progress) -> None:
    bootloader = Bootloader(uri.partition("?")[0])  # cflib appends a query of its own
    last_step = ""

    def note(text: str, percent: int) -> None:
        nonlocal last_step
        last_step = text
        progress(text, min(percent, 100))

    bootloader.progress_cb = note
    with contextlib.closing(bootloader), tempfile.TemporaryDirectory() as folder:
        processors = _enter(bootloader, uri, cold)
        try:
            _check_fit(firmware, processors)
        except BridgeInputError:
            bootloader.reset_to_firmware()
            raise
        path = Path(folder) / "firmware.zip"
        path.write_bytes(firmware.as_zip())
        try:
            # Any target that is no deck: with none at all, cflib would go on to the decks.
            bootloader.flash(str(path), [Target(BOARD, "stm32", "fw", [], [])])
            bootloader.reset_to_firmware()
        except Exception as error:
            raise BridgeError(_half_written(f"{last_step} {error}".strip())) from error


def _enter(bootloader: Bootloader, uri: str, cold: bool) -> dict[str, Any]:
    """Start the bootloader. Returns cflib's description of each processor's flash."""
    try:
        if bootloader.start_bootloader(warm_boot=not cold):
            if not BootVersion.is_cf2(bootloader.protocol_version):
                raise KeyError(bootloader.protocol_version)
            return {
                name: bootloader.get_target(TargetTypes.from_string(name))
                for name in ("stm32", "nrf51")
            }
    except KeyError:
        pass  # a processor did not answer, or this is no Crazyflie 2
    except Exception as error:
        raise BridgeError(_no_radio(uri, error)) from error
    raise BridgeError(
        "no Crazyflie 2 bootloader answered, and nothing was written. Flashing needs a real "
        f"vehicle and a Crazyradio: {COLD_BOOT}"
    )


def _check_fit(firmware: FirmwareFile, processors: dict[str, Any]) -> None:
    """cflib would find these faults only after it has written the images before."""
    first_page = {name: flash.start_page for name, flash in processors.items()}
    if radio := firmware.image("nrf51"):
        soft_device = firmware.image("nrf51", SOFT_DEVICE)
        # For firmware that states no need, cflib brings the S110 itself.
        needed = radio.requires[0] if radio.requires else "sd-s110"
        brought = not radio.requires or (soft_device and needed in soft_device.provides)
        if not brought and FIRST_PAGE_AFTER.get(needed) != first_page["nrf51"]:
            raise BridgeInputError(
                f"{firmware.name}: its radio firmware needs the soft device {needed!r}, which "
                "neither it nor the vehicle has; flash a whole release zip. Nothing was written"
            )
        first_page["nrf51"] = FIRST_PAGE_AFTER.get(needed, first_page["nrf51"])
    for image in firmware.images:
        flash = processors[image.processor]
        # A soft device is staged in the firmware's pages, under the layout that it replaces.
        first = flash.start_page if image.kind == SOFT_DEVICE else first_page[image.processor]
        room = (flash.flash_pages - first) * flash.page_size
        if len(image.content) > room:
            raise BridgeInputError(
                f"{firmware.name}: its {image.processor} image has {len(image.content)} bytes, and "
                f"there is room for {room}; build a smaller one. Nothing was written"
            )


def _release_number(text: str) -> str | None:
    """2025.12.1 from a tag or a release's name. Nightly builds are named by commit instead."""
    match = re.match(r"\d{4}(\.\d+)+", text)
    return match[0] if match else None


def _no_radio(uri: str, error: Exception) -> str:
    return (
        f"cannot open {uri} ({error}); plug in the Crazyradio, close other programs that use it, "
        "and check that this user is in the group plugdev"
    )


def _half_written(cause: str) -> str:
    return f"flashing stopped ({cause}), and the firmware may be half written; {COLD_BOOT}"
