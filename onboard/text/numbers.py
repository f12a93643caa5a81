"""Numbers as spreadsheets write them: either decimal mark, grouped digits, blanks."""

import re
from collections.abc import Callable, Sequence

import numpy as np

from models.arrays import Array
from models.errors import InputError
from onboard.text.decoding import quoted

_BLANKS = {"", "-", "--", "na", "n/a", "null", "none"}
SPREADSHEET_ERROR = re.compile(r"#(?:N/A|NV|#+|[A-Z/0]+[!?])")
_OTHER_MARK = {".": ",", ",": "."}
# 1,234 is a thousand times more in one country than in the next.
_EITHER_WAY = r"(?m)^[+−-]?[1-9]\d{{0,2}}[{marks}]\d{{3}}$"
_DECIMAL_FOR_SURE = {
    mark: re.compile(
        rf"[{mark}](?:\d{{1,2}}(?![\d.,])|\d{{4}}|\d+[eE])"  # no group of three after it
        rf"|(?<!\d)0?[{mark}]\d|\d{{4}}[{mark}]"  # nor a first group before it
        rf"|[{other}]\d{{3}}[.,]"  # the other mark groups
    )
    for mark, other in _OTHER_MARK.items()
}


def parse_numbers(blocks: Sequence[str], delimiter: str, locate: Callable[[int], str]) -> Array:
    """The numbers in `blocks`, which hold one cell a line. Blank cells give NaN.

    `locate` names the file and place of the cell with a given index.
    """
    decimal_marks = _decimal_marks(blocks, delimiter, locate)
    grouping = "".join(mark for mark in ".," if mark not in decimal_marks) + " '’\xa0\u202f"
    group_mark = re.compile(rf"(?<=\d)[{grouping}](?=\d{{3}}(?!\d))")
    parts: list[Array] = [np.empty(0)]
    for block in blocks:
        plain = group_mark.sub("", block) if any(mark in block for mark in grouping) else block
        if "," in decimal_marks:
            plain = plain.replace(",", ".")
        cells = plain.replace("−", "-").split("\n")
        try:
            parts.append(np.array(cells, dtype=float))
        except ValueError:
            values = [_number_or_blank(cell) for cell in cells]
            if None in values:
                index = values.index(None)
                cell = quoted(block.split("\n")[index])
                raise InputError(
                    f"{locate(sum(map(len, parts)) + index)}: {cell} is not a number; "
                    "correct the cell or remove its row"
                ) from None
            parts.append(np.array(values))
    return np.concatenate(parts)


def _number_or_blank(cell: str) -> float | None:
    try:
        return float(cell)
    except ValueError:
        blank = cell.casefold() in _BLANKS or SPREADSHEET_ERROR.fullmatch(cell)
        return np.nan if blank else None


def _decimal_marks(blocks: Sequence[str], delimiter: str, locate: Callable[[int], str]) -> str:
    """The marks that the cells prove to be decimal; one proof settles the whole file."""
    if delimiter != ";" and not any("," in block for block in blocks):
        return "."
    proven = "".join(
        mark for mark, proof in _DECIMAL_FOR_SURE.items() if any(map(proof.search, blocks))
    )
    if len(proven) == 1:
        return proven
    either_way = re.compile(_EITHER_WAY.format(marks=".,"))
    cells_before = 0
    for block in blocks:
        if match := either_way.search(block):
            raise InputError(
                f"{locate(cells_before + block.count(chr(10), 0, match.start()))}: "
                f"{quoted(match[0])} is ambiguous: its mark may be decimal or group thousands, "
                "and the other cells do not tell; save the file with decimal points and no grouping"
            )
        cells_before += block.count("\n") + 1
    return ".,"
