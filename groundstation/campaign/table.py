"""A campaign's flights as CSV."""

import csv
import io
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from groundstation.campaign.store import COLUMNS
from groundstation.campaign.verdict import FlightVerdict
from groundstation.exporters.table import spreadsheet_text
from models.files import write_atomic


class FlightTable:
    """Only a view of the store: `rewrite` restores it, whatever was done to it."""

    def __init__(self, path: Path, drawn_keys: Sequence[str]) -> None:
        self._path, self._drawn_keys = path, drawn_keys

    def rewrite(self, verdicts: Iterable[FlightVerdict]) -> None:
        def lines() -> Iterator[bytes]:
            yield _line([*COLUMNS, *self._drawn_keys])
            yield from map(self._row, verdicts)

        write_atomic(self._path, lines())

    def append(self, verdict: FlightVerdict) -> None:
        with suppress(OSError), self._path.open("ab") as file:  # a spreadsheet may hold it
            file.write(self._row(verdict))

    def _row(self, verdict: FlightVerdict) -> bytes:
        drawn = [verdict.drawn.get(key, []) for key in self._drawn_keys]
        return _line(
            [getattr(verdict, column) for column in COLUMNS]
            + [values[0] if len(values) == 1 else "; ".join(map(str, values)) for values in drawn]
        )


def _line(cells: Iterable[object]) -> bytes:
    text = io.StringIO()
    csv.writer(text).writerow(
        spreadsheet_text(cell)
        if isinstance(cell, str)
        else int(cell)
        if isinstance(cell, bool)
        else cell
        for cell in cells
    )
    return text.getvalue().encode(errors="replace")
