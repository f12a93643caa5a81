"""`dgpmpc-onboard flash` through cflib's real bootloader code, against a stand-in link."""

import io
import json
import sys

import cflib.crtp
import pytest

from firmware_bridge import flash as flashing
from onboard.cli import main
from onboard.host import flight_lock
from tests.firmware_bridge.bootloader_stand_in import (
    COLD_BOOT_URI,
    PAGE,
    RADIO_IMAGE,
    URI,
    Vehicle,
    release_files,
    release_zip,
    stm32_image,
)


@pytest.fixture
def vehicle(monkeypatch):
    stand_in = Vehicle()
    monkeypatch.setattr(cflib.crtp, "CLASSES", [stand_in.driver()])
    yield stand_in
    stand_in.found.set()


@pytest.fixture
def flash(vehicle, tmp_path, monkeypatch, capsys):
    """Runs the command in this process, where the stand-in is. Returns its status and its JSON."""
    monkeypatch.setattr(flight_lock, "SYSTEM_LOCK_DIR", tmp_path)  # not a real radio's lock
    config = tmp_path / "config.toml"
    config.write_text(f'[link]\nuri = "{URI}"\n')

    def run(content, *flags, name="firmware.zip", typed=""):
        (tmp_path / name).write_bytes(content)
        arguments = ["flash", "--config", str(config), str(tmp_path / name), "--json", *flags]
        monkeypatch.setattr(sys, "argv", ["dgpmpc-onboard", *arguments])
        monkeypatch.setattr(sys, "stdin", io.StringIO(typed))
        with pytest.raises(SystemExit) as exit_:
            main()
        return exit_.value.code, json.loads(capsys.readouterr().out)

    return run


def test_a_release_replaces_the_soft_device_and_both_images(vehicle, flash):
    vehicle.nrf51.first_page, vehicle.nrf51.version = 88, b""  # S110, as shipped before 2024
    assert flash(release_zip()) == (
        0,
        {"vehicle": "Crazyflie 2.1", "version": "2025.12.1", "written": ["nrf51", "stm32"]},
    )
    assert vehicle.soft_device_installed
    assert vehicle.stm32.holds(stm32_image("2025.12.1"), page=16)
    assert vehicle.nrf51.holds(RADIO_IMAGE, page=108)


def test_only_the_processor_asked_for_is_written(vehicle, flash):
    vehicle.model_name = "Crazyflie 2.1 Brushless"
    status, _ = flash(release_zip(fw_platform="cf21bl"), "--only", "stm32")
    assert status == 0
    assert vehicle.stm32.holds(stm32_image("2025.12.1"))
    assert vehicle.nrf51.writes == 0


def test_a_bin_is_written_from_a_cold_boot_once_confirmed(vehicle, flash):
    vehicle.uri = COLD_BOOT_URI
    image = stm32_image("mine", size=20 * PAGE)
    status, result = flash(image, "--cold", name="cf2.bin", typed="y\n")
    assert (status, result["version"]) == (0, "mine")
    assert vehicle.stm32.holds(image)
    assert vehicle.nrf51.writes == 0


@pytest.mark.parametrize("typed", ["", "\n", "n\n"])
def test_an_unknown_vehicle_or_image_needs_confirmation(vehicle, flash, typed):
    status, result = flash(stm32_image("mine"), name="cf2.bin", typed=typed)
    assert status == 1 and "--yes" in result["error"]
    vehicle.uri = COLD_BOOT_URI
    status, result = flash(release_zip(), "--cold", typed=typed)
    assert status == 1 and "--yes" in result["error"]
    assert vehicle.writes == 0


@pytest.mark.parametrize(
    ("model_name", "platform", "flags"),
    [
        ("Crazyflie 2.1", "cf21bl", []),
        ("Crazyflie 2.0", "tag", []),
        ("Crazyflie 2.1 Brushless", "cf2", []),  # the preset would have agreed
        ("Crazyflie 2.1", "cf21bl", ["--cold"]),
    ],
)
def test_a_zip_for_another_platform_writes_nothing(vehicle, flash, model_name, platform, flags):
    vehicle.model_name = model_name
    status, result = flash(release_zip(fw_platform=platform), "--yes", *flags)
    assert status == 2 and f"platform {platform!r}" in result["error"]
    assert (vehicle.writes, vehicle.uri) == (0, URI)


def test_a_damaged_zip_writes_nothing(vehicle, flash):
    sound = release_zip()
    in_last_image = sound.index(RADIO_IMAGE) + 100
    for damaged in (sound[:-30], sound[:in_last_image] + b"????" + sound[in_last_image + 4 :]):
        status, result = flash(damaged, "--yes")
        assert status == 2 and "damaged" in result["error"]
    assert (vehicle.writes, vehicle.uri) == (0, URI)


def test_a_second_image_that_does_not_fit_stops_the_first_too(vehicle, flash):
    files = release_files()
    files["nrf.bin"] = (bytes(125 * PAGE), files["nrf.bin"][1])
    status, result = flash(release_zip(files))
    assert status == 2 and "room" in result["error"]
    assert (vehicle.writes, vehicle.uri) == (0, URI)


def test_another_version_afterwards_is_a_failure(flash):
    files = release_files()
    name = "cf2-2025.12.1.bin"
    files[name] = (stm32_image("2025.02"), files[name][1])
    status, result = flash(release_zip(files))
    assert status == 1 and "runs 2025.02" in result["error"]


def test_a_vehicle_lost_halfway_ends_with_the_way_to_repair_it(vehicle, flash, monkeypatch):
    monkeypatch.setattr(flashing, "STALL_DEADLINE", 2.5)
    vehicle.lost_after_writes = 1
    status, result = flash(release_zip())
    assert status == 1 and "half written" in result["error"] and "--cold" in result["error"]


def test_a_vehicle_that_is_off_is_not_identified(vehicle):
    vehicle.uri = None
    assert flashing.identify(URI, deadline=0.3) is None


def test_it_refuses_while_the_service_flies(vehicle, flash):
    with flight_lock.exclusive_use(URI, "the service"):
        status, result = flash(release_zip())
    assert status == 1 and "in use by the service" in result["error"]
    assert (vehicle.writes, vehicle.uri) == (0, URI)
