"""What each column of a table holds, and a column of signs or weights as numbers."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd

from pyg_epm._checks import BoolArray, FloatArray, IntArray
from pyg_epm.io.errors import FileError, show, show_some
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table import headers
from pyg_epm.io.table.cells import (
    CAST_CODES,
    MISSING,
    NO_VOTE,
    SAMPLE_ROWS,
    TIE_KINDS,
    UNDOING,
    code,
    column_numbers,
    number,
    usual_sign,
)
from pyg_epm.io.table.edge_table import Table, distinct
from pyg_epm.io.table.times import is_date

_EPOCH_SECONDS = 10**8  # From 1973 on.


class Columns:
    """The columns of a table, by position. ``roles`` starts with what the caller and the format have settled."""

    def __init__(self, table: Table, options: ReadOptions) -> None:
        self.table = table
        self.options = options
        self.header = table.header or [""] * len(table.columns)
        self.filled = [at for at, cells in enumerate(table.columns) if cells.dtype != object or any(cells)]
        self._values: dict[int, list[float | str]] = {}

        self.roles = {role: self._locate(role, column) for role, column in options.columns.items()}
        if len(set(self.roles.values())) < len(self.roles):
            raise FileError(f"{' and '.join(f'{role}=' for role in self.roles)} must be different columns")
        for role, at in table.roles.items():
            if at not in self.roles.values():
                self.roles.setdefault(role, at)

    def _locate(self, role: str, column: str | int) -> int:
        if isinstance(column, str):
            named = [at for at, name in enumerate(self.header) if name == column]
            named = named or [at for at, name in enumerate(self.header) if name.casefold() == column.casefold()]
            if len(named) > 1:
                raise FileError(f"several columns are called {show(column)}; give {role}= as a position from 0")
            if named:
                return named[0]
        if str(column).isdecimal() and int(column) < len(self.header):
            return int(column)
        raise FileError(f"{role}={show(column)} is not among the columns {self.listed(range(len(self.header)))}")

    def listed(self, columns: Iterable[int]) -> str:
        """Return the first few of ``columns`` as a message names them."""
        return show_some(map(self.table.label, columns))

    def unclear(self, columns: Iterable[int], question: str) -> FileError:
        """Return the error that asks which of ``columns`` has a role."""
        return FileError(f"cannot tell which of the columns {self.listed(columns)} {question}")

    def free(self) -> list[int]:
        """Return the columns that are not empty and have no role."""
        return [at for at in self.filled if at not in self.roles.values()]

    def called(self, names: frozenset[str], *, partly: bool = False) -> list[int]:
        """Return the free columns that have one of ``names``."""
        free = self.free()
        return [free[at] for at in headers.called([self.header[at] for at in free], names, partly=partly)]

    def head(self, column: int) -> list[str]:
        """Return the first cells that are not empty."""
        cells = map(str, self.table.columns[column][:SAMPLE_ROWS])
        return [cell for cell in cells if cell.lower() not in MISSING]

    def values(self, column: int) -> list[float | str]:
        """Return the distinct values that are not empty: numbers, or text in lower case."""
        if column not in self._values:
            found = dict.fromkeys(map(code, distinct(self.table.columns[column])[1]))
            self._values[column] = [value for value in found if value not in MISSING]
        return self._values[column]

    def signs(self, column: int) -> set[int | None]:
        """Return the signs that occur in a column, and None if it holds anything else."""
        cells = self.table.columns[column]
        if cells.dtype != object and not self.options.signs:
            return {int(np.sign(extreme.reduce(cells, initial=0))) for extreme in (np.fmin, np.fmax)}
        if not all(map(self.options.is_sign, self.head(column))):
            return {None}
        return set(meanings(self.values(column), self.options.signs))

    def is_signed(self, column: int) -> bool:
        """Say whether a column holds only signs, and a negative one among them."""
        signs = self.signs(column)
        return -1 in signs and None not in signs

    def is_worded(self, column: int) -> bool:
        """Say whether a column holds only words for signs, such as Yea and Nay."""
        words = set(self.values(column)) - NO_VOTE
        return bool(words) and all(isinstance(word, str) and self.options.is_sign(word) for word in words)

    def is_numeric(self, column: int) -> bool:
        """Say whether the first cells are all numbers."""
        return all(number(cell) is not None for cell in self.head(column))

    def has_magnitudes(self, column: int) -> bool:
        """Say whether a column holds a number other than 1, 0, -1 and the caller's codes."""
        cells = self.table.columns[column]
        if cells.dtype != object and not self.options.signs:
            return bool(((cells != np.sign(cells)) & (cells == cells)).any())
        plain = {-1, 0, 1, *(self.options.signs or ())}
        return any(isinstance(value, float) and value not in plain for value in self.values(column))

    def is_dated(self, column: int) -> bool:
        """Say whether most of the first cells are dates, or seconds since 1970."""
        cells = self.head(column)
        return 2 * sum(is_date(cell) or (number(cell) or 0) >= _EPOCH_SECONDS for cell in cells) > len(cells)

    def describes_members(self, column: int) -> bool:
        """Say whether a column has a title such as party or age."""
        return headers.kind(self.header[column]) in headers.ABOUT_MEMBER - headers.MEMBER

    def is_index(self, column: int) -> bool:
        """Say whether a column only numbers the rows."""
        name = headers.key(self.header[column])
        is_corner = not name and any(self.header) and column == 0
        return name in headers.INDEX or is_corner or counts_up(self.head(column))


def counts_up(cells: Iterable[str]) -> bool:
    """Say whether ``cells`` are the whole numbers from 0 or from 1."""
    cells = list(cells)
    return any(cells == [str(first + at) for at in range(len(cells))] for first in (0, 1))


_EXAMPLE_CODES = 10  # Five stars with their halves.
_RATING_WORDS = frozenset({"rating", "ratings", "star", "stars"})
_OTHER_COLUMNS = "; if the ends or the signs stand in other columns, give source=, target= and sign="


def meanings(values: Sequence[float | str], codes: dict[float | str, int] | None) -> list[int | None]:
    """Return the sign of each value of a column, or None where it has none.

    A number that ``codes`` leaves out keeps its own sign only if some such number is negative. If none is, it is
    rather a code that was forgotten.
    """
    if codes is None:
        return [0 if value in MISSING else usual_sign(value) for value in values]

    are_signed = any(isinstance(value, float) and value < 0 and value not in codes for value in values)
    signs = []
    for value, usual in zip(values, meanings(values, None), strict=True):
        is_forgotten = isinstance(value, float) and value != 0 and not are_signed
        signs.append(codes.get(value, None if is_forgotten else usual))
    return signs


def _check_dash(values: list[float | str], codes: dict[float | str, int]) -> None:
    """Refuse a dash where it may as well stand for an empty cell: among numbers, or beside a word for negative."""
    if "-" not in values or "+" in values or "-" in codes:
        return
    if any(value != 0 if isinstance(value, float) else value != "-" and usual_sign(value) == -1 for value in values):
        raise FileError("a '-' among other signs may mean negative or no value; say which with signs= (-=- or -=0)")


def _example_codes(numbers: list[float], title: str) -> str:
    """Return the signs of ascending ``numbers`` if they are on a known scale, and otherwise only how to write them."""
    are_stars = not _RATING_WORDS.isdisjoint(headers.words(title))
    if are_stars and 0 < numbers[0] <= 1 and numbers[-1] == 5:
        kind, signs = "for five stars, such as", ["-0+"[int(np.sign(value - 3)) + 1] for value in numbers]
    elif not are_stars and len(numbers) > 2 and [value for value in numbers if CAST_CODES.get(value) != "0"] == [1, 6]:
        kind, signs = "for Voteview's codes, such as", [CAST_CODES[value] for value in numbers]
    else:
        kind, signs = "put +, - or 0 for each ? in", ["?"] * len(numbers)
    pairs = zip(numbers[:_EXAMPLE_CODES], signs, strict=False)
    return f"{kind} " + ",".join(f"{value:g}={sign}" for value, sign in pairs)


def _check_uncoded(values: list[float | str], where: str, doubt: str) -> None:
    """Refuse numbers without a negative one, unless they are all 1: they are probably codes."""
    numbers = sorted({value for value in values if isinstance(value, float)})
    if any(usual_sign(value) == -1 for value in values) or numbers in ([], [0], [1]):
        return
    if numbers == [0, 1]:
        raise FileError(
            f"the signs in {where} are 0 and 1, and 0 may mean negative or neutral; "
            f"if 1 is positive, say which with signs= (1=+,0=- or 1=+,0=0){doubt}"
        )

    listed = show_some(f"{value:g}" for value in numbers)
    raise FileError(
        f"no sign in {where} is negative ({listed}), so they may be codes or ratings; "
        f"say what each means with signs= ({_example_codes(numbers, where)}){doubt}"
    )


def _note_words(values: list[float | str], signs: list[int | None], options: ReadOptions) -> None:
    """Say how the words were understood that the caller did not explain."""
    explained = {"+", "-", *MISSING, *UNDOING, *(options.signs or ())}
    words = {value: sign for value, sign in zip(values, signs, strict=True) if isinstance(value, str)}
    parts = []
    for sign, meaning in ((1, "positive"), (-1, "negative"), (0, "no edge")):
        if listed := sorted(word for word in words if words[word] == sign and word not in explained):
            parts.append(f"{show_some(listed)} as {meaning}")
    if parts:
        options.notes.append(f"read {', '.join(parts)}")


def undoes(value: float | str, options: ReadOptions) -> bool:
    """Say whether ``value`` is a word such as "unfollow", to which the caller has given no sign."""
    return value in UNDOING and value not in (options.signs or ())


def _tie_kinds(values: list[float | str], codes: IntArray, options: ReadOptions) -> IntArray | None:
    blocks = [value in TIE_KINDS and usual_sign(value) == -1 and value not in (options.signs or ()) for value in values]
    if not any(blocks) and not any(undoes(value, options) for value in values):
        return None
    kinds = [(UNDOING if undoes(value, options) else TIE_KINDS).get(str(value), 0) for value in values]
    return np.array(kinds, np.int8).take(codes)


def read_signs(
    table: Table, column: int, loops: BoolArray, options: ReadOptions
) -> tuple[IntArray, BoolArray, IntArray | None]:
    """Return each row's sign, whether its cell is empty, and its kind of tie if any row blocks or undoes one."""
    cells = table.columns[column]
    if cells.dtype == object and (short := pd.isna(cells)).any():
        raise table.error(short, "the row ends before its sign")
    if cells.dtype != object and options.signs is None and (cells < 0).any():
        return (cells > 0).astype(np.int8) - (cells < 0), np.isnan(cells), None

    codes, texts = distinct(cells)
    values = list(map(code, texts))
    signs = meanings(values, options.signs)
    # Codes that are explained for the wrong column would give a wrong network, so the advice names both remedies.
    is_named = len(table.columns) == 3 and headers.names_ends(table.header or ()) and not table.is_two_mode
    doubt = "" if is_named or "sign" in options.columns else _OTHER_COLUMNS
    if None in signs:
        at = signs.index(None)
        problem = "is not in signs="
        if options.signs is None:
            unknown = show_some(text for text, sign in zip(texts, signs, strict=True) if sign is None)
            problem = f"is not a sign; correct it, or say with signs= what only {unknown} should mean"
        found = f"found {show_some(texts)} in {table.describe(column)}"
        raise table.error(codes == at, f"{show(texts[at])} {problem} ({found}){doubt}")

    # Loops do not count: a first line of counts such as "16 16 58" is one.
    in_loops = np.bincount(codes[loops], minlength=len(values))
    used = [values[at] for at in np.flatnonzero(np.bincount(codes) > in_loops)]
    _check_dash(used, options.signs or {})
    if options.signs is None:
        _check_uncoded(used, table.describe(column), doubt)
    _note_words(values, signs, options)

    is_empty = np.array([value in MISSING and sign == 0 for value, sign in zip(values, signs, strict=True)])
    return np.array(signs, np.int8).take(codes), is_empty.take(codes), _tie_kinds(values, codes, options)


def _magnitudes(table: Table, column: int, options: ReadOptions, *, holds_signs: bool) -> FloatArray:
    """Return the size of each number, or NaN. Among signs, a word or one of the caller's codes weighs 1."""
    cells = table.columns[column]
    listed = (options.signs or {}) if holds_signs else {}
    if cells.dtype != object and not listed:
        return np.abs(cells, dtype=np.float64)

    codes, texts = distinct(cells)
    is_number = [isinstance(value, float) and value not in listed for value in map(code, texts)]
    numbers = [text.removeprefix("'") if flag else "" for text, flag in zip(texts, is_number, strict=True)]
    sizes = column_numbers(numbers, lambda at, reason: table.error(codes == at, f"{show(texts[at])} {reason}"))
    return np.where(is_number, np.abs(sizes), 1 if holds_signs else np.nan)[codes]


def read_weights(
    table: Table, sign_column: int, weight_column: int | None, sign: IntArray, options: ReadOptions
) -> FloatArray:
    """Return each row's weight with its ``sign``. Without a column of their own, the signs' numbers are the weights."""
    column = sign_column if weight_column is None else weight_column
    weight = _magnitudes(table, column, options, holds_signs=weight_column is None)
    weight[sign == 0] = 0

    if (broken := ~np.isfinite(weight)).any():
        cell = table.columns[column][broken.argmax()]
        raise table.error(broken, f"{show('' if pd.isna(cell) else cell)} in {table.describe(column)} is not a weight")
    if ((weight == 1) | (weight == 0)).all():
        options.notes.append("every edge weighs 1")
    weight *= sign
    return weight
