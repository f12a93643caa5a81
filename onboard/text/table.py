"""CSV tables as people save them: any encoding, delimiter, letter case, title or empty rows."""

import csv
import re
import unicodedata
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

from models.arrays import Array
from models.errors import InputError
from onboard.text.decoding import INVISIBLE, encoding_of, quoted, read_head, require_text
from onboard.text.numbers import SPREADSHEET_ERROR, parse_numbers

DELIMITERS = (",", ";", "\t", "|", " ")
MAX_HEADER_LINE = 200
MAX_LINE_CHARACTERS = 100_000
MAX_LINES = 10_000_000
_CELLS_PER_BLOCK = 200_000
_NUMBER_OR_DATE = re.compile(r"[+−-]?[.,]?\d[\d .,:/eETZAPM+−-]*")
_NUMBER_LIKE = re.compile(r"[+−-]?[.,]?\d")


def column_key(name: str) -> str:
    """A column's name without what varies between saves: case, spaces and punctuation."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", name).casefold()))


@dataclass(frozen=True, eq=False)
class Rows:
    values: Array  # (rows, columns asked for); NaN where a cell is blank
    lines: list[int]  # of each row in the file, from 1
    cut: bool  # the last row was incomplete, and is left out


@dataclass(frozen=True)
class TextTable:
    """A file and its header row. The rows are read on demand, and only the columns asked for."""

    path: Path
    encoding: str
    delimiter: str
    header_line: int
    names: tuple[str, ...]

    @property
    def keys(self) -> list[str]:
        return [column_key(name) for name in self.names]

    def has(self, *names: str) -> bool:
        return set(self.keys) >= {column_key(name) for name in names}

    def read(self, names: Sequence[str]) -> Rows:
        """The columns called `names`, as numbers."""
        columns = [self._column(name) for name in names]
        blocks: list[str] = []
        cells: list[str] = []
        lines: list[int] = []
        widths = (len(self.names), len(self.names))
        for line, row in self._data_rows():
            widths = (widths[1], min(len(row), len(self.names)))
            if len(cells) >= _CELLS_PER_BLOCK:
                blocks.append("\n".join(cells))
                cells = []
            row += [""] * (len(self.names) - len(row))
            cells += [row[column].strip() for column in columns]
            lines.append(line)
        cut = widths[1] < widths[0]
        if cut:
            del cells[-len(columns) :], lines[-1]
        if cells:
            blocks.append("\n".join(cells))

        def locate(cell: int) -> str:
            row, column = divmod(cell, len(columns))
            return f"{self.path}, line {lines[row]}, column {quoted(names[column])}"

        values = parse_numbers(blocks, self.delimiter, locate)
        return Rows(values.reshape(len(lines), len(columns)), lines, cut)

    def cells(self, name: str) -> Iterator[tuple[int, str]]:
        """The line and the text of each cell in the column called `name`."""
        column = self._column(name)
        for line, row in self._data_rows():
            yield line, row[column].strip() if column < len(row) else ""

    def _column(self, name: str) -> int:
        key = column_key(name)
        matches = [index for index, other in enumerate(self.keys) if other == key]
        if len(matches) > 1:
            matches = [index for index in matches if self.names[index] == name] or matches
        if len(matches) != 1:
            problem = "is ambiguous: several columns have that name" if matches else "is missing"
            raise InputError(
                f"{self.path}, line {self.header_line}: the column {quoted(name)} {problem}; "
                "correct the header"
            )
        return matches[0]

    def _data_rows(self) -> Iterator[tuple[int, list[str]]]:
        """The rows below the header, but for those with no number: empty ones, units, notes."""
        numbered = enumerate(_lines(self.path, self.encoding), 1)
        for number, line in islice(numbered, self.header_line, None):
            row = _split(line, self.delimiter)
            comment = line.startswith("#") and not SPREADSHEET_ERROR.fullmatch(row[0].strip())
            if comment or not any(_NUMBER_LIKE.match(c.strip()) for c in row):
                continue
            if any(cell.strip() for cell in row[len(self.names) :]):
                raise InputError(
                    f"{self.path}, line {number}: ambiguous: {len(row)} cells stand under "
                    f"{len(self.names)} column names, so it is unknown which belongs to which; "
                    "if commas are both decimal marks and separators, save it with semicolons"
                )
            yield number, row


def find_table(path: Path, known_names: Collection[str], limit_bytes: int) -> TextTable | None:
    """The table whose header has the most of `known_names`, or None if no row has two."""
    head = read_head(path, limit_bytes)
    require_text(path, head)
    encoding = encoding_of(head)
    known = {column_key(name) for name in known_names}
    best, most = None, 1
    for number, line in enumerate(islice(_lines(path, encoding), MAX_HEADER_LINE), 1):
        for delimiter in DELIMITERS:
            names = [name.strip() for name in _split(line.lstrip("#% "), delimiter)]
            count = len(known.intersection(map(column_key, names)))
            if count > most:
                while not names[-1]:
                    names.pop()
                best, most = TextTable(path, encoding, delimiter, number, tuple(names)), count
    return best


def any_table(path: Path, limit_bytes: int) -> TextTable | None:
    """The table whose header is the widest row of names above a row of numbers, if there is one."""
    encoding = encoding_of(read_head(path, limit_bytes))
    lines = list(islice(_lines(path, encoding), MAX_HEADER_LINE + 1))
    best = None
    for delimiter in DELIMITERS:
        header: TextTable | None = None
        for number, line in enumerate(lines, 1):
            cells = [cell.strip() for cell in _split(line.lstrip("#% "), delimiter)]
            names = tuple(filter(None, cells))
            numbers = sum(bool(_NUMBER_OR_DATE.fullmatch(name)) for name in names)
            if not numbers and len(set(names)) > (len(header.names) if header else 1):
                header = TextTable(path, encoding, delimiter, number, names)
            elif header and 2 * numbers > max(len(names), 2):
                fits = len(names) <= len(header.names) <= len(cells)
                if fits and (best is None or len(header.names) > len(best.names)):
                    best = header
                break
    return best


def bare_table(path: Path, names: Sequence[str], limit_bytes: int) -> TextTable | None:
    """The table of a file that has no header, if it begins with one number for each of `names`."""
    encoding = encoding_of(read_head(path, limit_bytes))
    lines = islice(_lines(path, encoding), MAX_HEADER_LINE)
    first = next((line for line in lines if line and not line.startswith("#")), "")
    for delimiter in sorted(DELIMITERS, key=",".__eq__):  # a comma may be the decimal mark
        cells = [cell.strip() for cell in _split(first.rstrip(delimiter), delimiter)]
        if len(cells) == len(names) and all(map(_NUMBER_LIKE.match, cells)):
            if delimiter == " " and cells[0].endswith(","):
                continue
            return TextTable(path, encoding, delimiter, 0, tuple(names))
    return None


def _lines(path: Path, encoding: str) -> Iterator[str]:
    with path.open(encoding=encoding, errors="replace") as file:
        for number in range(1, MAX_LINES + 1):
            line = file.readline(MAX_LINE_CHARACTERS + 1)
            if not line:
                return
            if len(line) > MAX_LINE_CHARACTERS:
                raise InputError(
                    f"{path}, line {number}: over the limit of {MAX_LINE_CHARACTERS} characters, "
                    "so this is no CSV table; check the path"
                )
            yield line.strip(INVISIBLE + "\n ")
    raise InputError(f"{path}: over the limit of {MAX_LINES} lines; split the file")


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
    return line.split() if delimiter == " " else line.split(delimiter)
