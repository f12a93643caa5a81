"""Dates and times of day as a log's column of times."""

import re
from datetime import UTC, datetime
from itertools import chain, islice

import numpy as np

from models.arrays import Array
from models.errors import InputError
from onboard.text.decoding import quoted
from onboard.text.table import TextTable

DAY = 86_400.0
_TIME_OF_DAY = re.compile(
    r"(?i)(?<![\d:])(?:(\d\d?):)?(\d\d?):(\d\d(?:[.,]\d+)?)(?![\d:])\s*([ap]m)?"
)
_ISO_DATE = re.compile(r"\d{4}-\d\d-\d\d")


def seconds_of_dates(table: TextTable, column: str) -> Array | None:
    """Seconds for each row, NaN where it is blank; None if the column holds plain numbers.

    A log spans less than a day. So of any date but ISO 8601's only the time of day is read, and
    it does not matter whether the day or the month comes first.
    """
    cells = table.cells(column)
    first = list(islice(cells, 10))
    if not any(":" in text for _, text in first):
        return None
    seconds, dated = [], True
    for line, text in chain(first, cells):
        if (moment := _since_1970(text)) is not None:
            seconds.append(moment)
        elif match := _TIME_OF_DAY.search(text):
            hours = int(match[1] or 0)
            if match[4]:
                hours = hours % 12 + 12 * (match[4].lower() == "pm")
            seconds.append(3600 * hours + 60 * int(match[2]) + float(match[3].replace(",", ".")))
            dated = False
        elif not text or next(cells, None) is None:  # blank, or cut short at the file's end
            seconds.append(np.nan)
        else:
            raise InputError(
                f"{table.path}, line {line}, column {quoted(column)}: {quoted(text)} is no time; "
                "write it like 2026-03-02 10:15:07.250, or as a number"
            )
    times = np.array(seconds)
    if not dated:
        known = np.isfinite(times)
        times[known] = np.unwrap(times[known] % DAY, period=DAY)
    return times


def _since_1970(text: str) -> float | None:
    try:
        moment = datetime.fromisoformat(text) if _ISO_DATE.match(text) else None
    except ValueError:
        return None
    return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp() if moment else None
