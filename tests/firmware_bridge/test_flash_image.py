import pytest
from hypothesis import given
from hypothesis import strategies as st

from firmware_bridge.errors import BridgeInputError
from firmware_bridge.flash_image import MAX_IMAGE_BYTES, parse_firmware
from tests.firmware_bridge.bootloader_stand_in import (
    RADIO_IMAGE,
    release_files,
    release_zip,
    stm32_image,
)

RELEASE = release_zip()


def changed(member, content=..., **entry):
    files = release_files()
    old_content, old_entry = files[member]
    files[member] = (old_content if content is ... else content, {**old_entry, **entry})
    return release_zip(files)


def test_a_release_is_read_whole_and_raises_no_doubt():
    firmware = parse_firmware(RELEASE, "release.zip")
    assert firmware.platform == "cf2"
    assert firmware.image("stm32").content == stm32_image("2025.12.1")
    assert firmware.image("nrf51").content == RADIO_IMAGE
    assert firmware.decks == ("top", "bottom")
    assert firmware.doubts() == []


def test_an_old_manifest_names_its_vehicle_in_the_image_name():
    old = release_zip(release_files("tag", "2020.06"), version=1, fw_platform=None)
    assert parse_firmware(old, "old.zip").platform == "tag"


def test_radio_firmware_that_brings_back_the_old_soft_device_is_doubted():
    firmware = parse_firmware(changed("nrf.bin", requires=[]), "old.zip")
    assert "S110" in firmware.doubts()[0]
    assert firmware.only("stm32").doubts() == []


def test_a_bin_is_doubted_and_more_so_if_it_is_not_for_the_stm32():
    assert len(parse_firmware(stm32_image("x"), "cf2.bin").doubts()) == 1
    assert "STM32" in parse_firmware(RADIO_IMAGE, "cf2_nrf.bin").doubts()[1]


@pytest.mark.parametrize(
    ("content", "name", "words"),
    [
        (RELEASE[:9000], "cut.zip", "damaged"),
        (RELEASE[:9000], "cut-and-renamed.bin", "damaged"),
        (b"<html>Not found</html>", "page.zip", "damaged"),
        (b"\x7fELF", "cf2.elf", "neither"),
        (b"", "empty.bin", "0 bytes"),
        (bytes(MAX_IMAGE_BYTES + 1), "large.bin", "no image"),
        (release_zip(version=3), "new.zip", "version 3"),
        (release_zip(version="two"), "odd.zip", "manifest.json"),
        (release_zip({}), "hollow.zip", "no image"),
        (changed("nrf.bin", None), "short.zip", "'nrf.bin' is missing"),
        (changed("nrf.bin", b""), "blank.zip", "empty"),
        (changed("nrf.bin", bytes(MAX_IMAGE_BYTES + 1)), "large.zip", "over the limit"),
        (changed("nrf.bin", platform="cf1"), "cf1.zip", "platform 'cf1'"),
        (changed("nrf.bin", target="stm32"), "twice.zip", "second"),
        (changed("nrf.bin", platform="deck"), "no-radio.zip", "erase the radio firmware"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files_are_refused_by_name(content, name, words):
    with pytest.raises(BridgeInputError, match=f"^{name}: .*{words}"):
        parse_firmware(content, name)


@given(st.integers(0, 400) | st.integers(-400, -1) | st.integers(0, len(RELEASE) - 1), st.data())
def test_a_changed_byte_is_refused_or_changes_no_image(place, data):
    content = bytearray(RELEASE)
    content[place] ^= data.draw(st.integers(1, 255))
    try:
        firmware = parse_firmware(bytes(content), "release.zip")
    except BridgeInputError:
        return
    assert firmware == parse_firmware(RELEASE, "release.zip")
