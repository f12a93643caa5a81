"""`dgpmpc-onboard flash`."""

import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from firmware_bridge.errors import BridgeError
from firmware_bridge.flash import COLD_BOOT, identify, read_back, write_firmware
from firmware_bridge.flash_image import MAX_FILE_BYTES, FirmwareFile, parse_firmware
from models.errors import InputError
from models.files import read_bytes
from models.vehicle import AIRFRAMES
from onboard.cli.dispatch import JsonFlag, print_json, stderr, stdout
from onboard.config.loading import load_config
from onboard.host.flight_lock import exclusive_use


class Processor(StrEnum):
    stm32 = "stm32"
    nrf51 = "nrf51"


def flash(
    file: Annotated[
        Path, typer.Argument(metavar="FIRMWARE", help="A release zip, or a .bin for the STM32.")
    ],
    config: Annotated[Path, typer.Option(help="The configuration file.")],
    cold: Annotated[
        bool,
        typer.Option("--cold", help="The vehicle was started with its power button held for 3 s."),
    ] = False,
    only: Annotated[Processor | None, typer.Option(help="Write this processor alone.")] = None,
    yes: Annotated[bool, typer.Option("--yes", help="Do not ask for confirmation.")] = False,
    as_json: JsonFlag = False,
) -> None:
    """Write firmware to the Crazyflie over the radio, and read its version back.

    Example: dgpmpc-onboard flash --config config.toml firmware-cf2-2025.12.1.zip
    """
    settings = load_config(config)
    uri = settings.link.uri
    firmware = parse_firmware(read_bytes(file, MAX_FILE_BYTES), str(file))
    if only is not None:
        firmware = firmware.only(only.value)
    with exclusive_use(uri):
        doubts = firmware.doubts()
        if cold:
            preset = settings.vehicle.preset
            platform = "cf21bl" if AIRFRAMES[preset].brushless else "cf2"
            _check_platform(firmware, platform, f"the preset {preset} of {config}")
            doubts.append(f"a bootloader cannot tell whether its vehicle is a {preset}")
        else:
            _check_vehicle(firmware, uri)
        if doubts and not yes:
            _confirm(doubts)
        if firmware.decks:
            stderr.print("Decks keep their firmware; cfclient can update it.")
        _write_with_progress(uri, firmware, cold)
        stderr.print("Written. Reconnecting...")
        vehicle = read_back(uri, firmware)
    processors = sorted({image.processor for image in firmware.images})
    if as_json:
        print_json({"vehicle": vehicle.model_name, "version": vehicle.tag, "written": processors})
    else:
        stdout.print(f"Wrote {' and '.join(processors)}. {vehicle.model_name} runs {vehicle.tag}.")


def _check_vehicle(firmware: FirmwareFile, uri: str) -> None:
    vehicle = identify(uri)
    if vehicle is None:
        raise BridgeError(
            f"no Crazyflie answers at {uri}; switch it on, and check the channel and address in "
            f"[link] uri. If its firmware does not start, {COLD_BOOT}"
        )
    if vehicle.platform is None:
        raise InputError(f"{uri}: {vehicle.model_name!r} is no Crazyflie 2; flash it with cfclient")
    _check_platform(firmware, vehicle.platform, f"the {vehicle.model_name} at {uri}")
    stderr.print(f"{vehicle.model_name} at {uri} runs {vehicle.tag}.")


def _check_platform(firmware: FirmwareFile, platform: str, vehicle: str) -> None:
    if firmware.platform not in (None, platform):
        raise InputError(
            f"{firmware.name}: built for the platform {firmware.platform!r}, but {vehicle} needs "
            f"{platform!r}; use firmware-{platform}-*.zip. Nothing was written"
        )


def _confirm(doubts: list[str]) -> None:
    for doubt in doubts:
        stderr.print(f"Careful: {doubt}.")
    stderr.print("An image for another vehicle halts at boot. Write it? [y/N] ", end="")
    if sys.stdin.readline().strip().lower() not in ("y", "yes"):
        raise BridgeError("not confirmed, so nothing was written; answer y, or pass --yes")


def _write_with_progress(uri: str, firmware: FirmwareFile, cold: bool) -> None:
    columns = (BarColumn(), TaskProgressColumn(), TextColumn("{task.description}", markup=False))
    with Progress(*columns, console=stderr) as bar:
        task = bar.add_task("Looking for the bootloader", total=100)
        write_firmware(
            uri,
            firmware,
            cold,
            lambda text, percent: bar.update(task, description=text, completed=percent),
        )
