"""A column of times as numbers: as they are, or as seconds since 1970 (UTC) for dates."""

import re
import warnings

import numpy as np
import pandas as pd

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm.io.errors import FileError, show
from pyg_epm.io.table.cells import MISSING, Refusal, column_numbers, number
from pyg_epm.io.table.edge_table import Column, Table, distinct

_DAY_AND_MONTH = re.compile(r"(\d\d?)([-/.]) ?(\d\d?)\2 ?(\d{4}|\d\d)(?![\d:]),?(.*)", re.ASCII)
_YEAR_FIRST = re.compile(r"\d{4}([-/.]\d\d?[-/.]\d|-\d\d$|\d{4}T\d)", re.ASCII)
_MONTH_NAME = re.compile(r"(?<![a-z])(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)", re.IGNORECASE)
_YEAR = re.compile(r"(?<!\d)\d{4}(?!\d)|\d[- ][a-z]{3,9}[- ]\d\d(?![\d:])", re.IGNORECASE)
_LONGEST_DATE = 64
_CENTURY_PIVOT = 69  # POSIX reads the years 69 to 99 as 1969 to 1999.
_MONTHS = 12
_STRAY_SHARE = 20  # At most one time in this many, at either end, is a stray. More are a period of their own.
_FEW_TIMES = 30  # Among fewer, a long gap comes by chance, so it must be longer in proportion.
_SHORTEST_GAP = 0.01  # Of the time itself. Since 1970 that is half a year, in seconds as in milliseconds.


def is_date(cell: str) -> bool:
    """Say whether ``cell`` is spelled like a date with a year."""
    if len(cell) > _LONGEST_DATE:
        return False
    if _YEAR_FIRST.match(cell) or _DAY_AND_MONTH.fullmatch(cell):
        return True
    words = re.findall(r"[^\W\d_]{4,}", cell)
    are_calendar_words = all(_MONTH_NAME.match(word) or word.endswith("day") for word in words)
    return bool(_MONTH_NAME.search(cell) and _YEAR.search(cell)) and are_calendar_words


def _year_first(texts: list[str], dayfirst: bool | None, refuse: Refusal) -> list[str]:
    """Rewrite 03/04/2024. One order holds for the whole column, so any day above 12 settles it."""
    found = {at: match for at, text in enumerate(texts) if (match := _DAY_AND_MONTH.fullmatch(text))}
    if dayfirst is None:
        telling = next((match for match in found.values() if max(int(match[1]), int(match[3])) > _MONTHS), None)
        open_dates = [at for at, match in found.items() if match[2] != "." and int(match[1]) != int(match[3])]
        if open_dates and not telling:
            raise refuse(open_dates[0], "may have the day or the month first; give dayfirst=True or dayfirst=False")
        dayfirst = not telling or int(telling[1]) > _MONTHS
    texts = texts.copy()
    for at, match in found.items():
        day, month = (int(match[1]), int(match[3])) if dayfirst else (int(match[3]), int(match[1]))
        if month > _MONTHS:
            raise refuse(at, f"is not a date with the {'day' if dayfirst else 'month'} first")
        year = int(match[4])
        if len(match[4]) == 2:
            year += 1900 if year >= _CENTURY_PIVOT else 2000
        texts[at] = f"{year:04}-{month:02}-{day:02}{match[5]}"
    return texts


def seconds(texts: list[str], *formats: str) -> FloatArray:
    """Return dates as seconds, trying each format on those that are left. NaN marks what fits none."""
    result = np.full(len(texts), np.nan)
    cells = np.array(texts, object)
    for spelling in formats:
        left = np.isnan(result)
        if left.any():
            # Older pandas drops a time zone that it does not know, with a warning.
            with warnings.catch_warnings(action="ignore"):
                dates = pd.to_datetime(cells[left], format=spelling, utc=True, errors="coerce")
            result[left] = (dates.tz_localize(None).to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "s")
    return result


def _joined(table: Table, columns: list[int]) -> Column:
    parts = [table.columns[at] for at in columns]
    if len(parts) == 1:
        return parts[0]
    glue = " " if len(parts) == 2 and any(":" in str(cell) for cell in parts[1]) else "-"
    cells = [[str(cell).zfill(2) for cell in row if cell not in (None, "")] for row in zip(*parts, strict=True)]
    return np.array([glue.join(row) for row in cells], object)


def read_times(table: Table, columns: list[int], dayfirst: bool | None) -> Column:
    """Return each row's time, with NaN where it has none. Whole numbers stay exact."""
    column = _joined(table, columns)
    if column.dtype != object:
        return column
    codes, cells = distinct(column)
    texts = ["" if cell.lower() in MISSING else cell for cell in cells]

    def refuse(at: int, reason: str) -> FileError:
        return table.error(codes == at, f"{show(cells[at])} {reason}")

    if all(text.isdecimal() and len(text) <= 19 and int(text) < 2**63 for text in texts):
        return np.array(list(map(int, texts)))[codes]

    is_filled = np.array(list(map(bool, texts)))
    values = column_numbers(texts, refuse)
    if np.isnan(values[is_filled]).any():
        dates = [text if is_date(text) else "" for text in texts]
        values = seconds(_year_first(dates, dayfirst, refuse), "ISO8601", "mixed")

    broken = ~np.isfinite(values) & is_filled
    if broken.any():
        wordy = [at for at in np.flatnonzero(broken) if number(texts[at]) is None]
        at = int(wordy[0] if wordy else broken.argmax())
        raise refuse(at, "is not a time; correct it, name another column with time=, or ignore times with time=False")
    return values[codes]


def stray_times(ascending: FloatArray) -> IntArray:
    """Return the places of the few first or last times that a gap longer than the span of the others sets apart."""
    count = len(ascending)
    few = max(count // _STRAY_SHARE, 1)
    early, late = ascending[: few + 1], ascending[-few - 1 :]
    if count < 5 or late[0] == early[-1]:  # Nothing tells what is far.
        return np.arange(0)
    longest = max((late[0] - early[-1]) * max(_FEW_TIMES / count, 1), _SHORTEST_GAP * abs(late[0]))
    num_early = np.flatnonzero(np.diff(early) > longest).max(initial=-1) + 1
    num_late = few - np.flatnonzero(np.diff(late) > longest).min(initial=few)
    return np.r_[:num_early, count - num_late : count]
