"""Telling a text file's encoding, and quoting its content safely."""

import codecs
from pathlib import Path

from models.errors import InputError
from models.files import read_bytes
from models.output_file import MCAP_MAGIC

# For bytes that are no Unicode. It is a guess, right only for the characters of ASCII.
LEGACY_ENCODING = "cp1252"
# UTF-32 first: its little-endian mark begins with that of UTF-16.
_MARKED_ENCODINGS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Which of four bytes are zero, where the text is mostly ASCII.
_UNMARKED_ENCODINGS = {
    (False, True, False, True): "utf-16-le",
    (True, False, True, False): "utf-16-be",
    (False, True, True, True): "utf-32-le",
    (True, True, True, False): "utf-32-be",
}
# Marks left inside by joined files, and the padding and end mark of old tools.
INVISIBLE = "\ufeff\u200b\x00\x1a"
_HEAD_BYTES = 65_536
_SPREADSHEET_FILES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_MODEL_FILE = b"\xa6format\xacdgpmpc-model"  # after the byte that opens its map


def require_text(path: Path, head: bytes) -> None:
    """Name the binary files that get given in place of a text file."""
    if head.startswith(_SPREADSHEET_FILES):
        raise InputError(f"{path}: a spreadsheet or an archive, not text; save it as CSV")
    if head.startswith(MCAP_MAGIC):
        raise InputError(f"{path}: a flight log, not text; check which argument it belongs to")
    if head.startswith(_MODEL_FILE, 1):
        raise InputError(f"{path}: a model file, not text; give it to --model")


def encoding_of(head: bytes) -> str:
    """The encoding of a file that begins with `head`."""
    for mark, encoding in _MARKED_ENCODINGS:
        if head.startswith(mark):
            return encoding
    lanes = [head[lane:256:4] for lane in range(4)]
    first, second, third, fourth = (2 * lane.count(0) > len(lane) for lane in lanes)
    if wide := _UNMARKED_ENCODINGS.get((first, second, third, fourth)):
        return wide
    try:
        codecs.getincrementaldecoder("utf-8")().decode(head)
    except UnicodeDecodeError:
        return LEGACY_ENCODING
    return "utf-8"


def quoted(text: str, limit: int = 60) -> str:
    """`text` for a message: short, in quotes, with control characters spelt out."""
    return repr(text if len(text) <= limit else text[:limit] + "...")


def printable(text: str) -> str:
    """`text` with no control character that a terminal would obey."""
    return "".join(letter if letter.isprintable() else "?" for letter in text)


def read_head(path: Path, limit_bytes: int) -> bytes:
    """The first bytes of a regular file of at most `limit_bytes`."""
    try:
        if path.is_file() and path.stat().st_size <= limit_bytes:
            with path.open("rb") as file:
                return file.read(_HEAD_BYTES)
    except OSError:
        pass
    return read_bytes(path, limit_bytes)[:_HEAD_BYTES]  # raises, and names what is wrong
