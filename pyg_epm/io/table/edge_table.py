"""The table of cells that every format is brought into, and what each of its columns holds."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyg_epm._checks import BoolArray, IntArray
from pyg_epm.io.errors import FileError, show, show_some
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table import headers
from pyg_epm.io.table.cells import SAMPLE_ROWS
from pyg_epm.io.table.signs import meanings
from pyg_epm.io.table.times import is_date
from pyg_epm.io.table.values import MISSING, NO_VOTE, code, number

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


# Trimmed strings, with None where a row ended early; integers, if printing them gives the cells as typed; or floats,
# with NaN for an empty cell.
Column = NDArray[Any]
EXACT_FLOATS = 2**53  # From here on, a float cannot hold every whole number.
# More kinds of edge attribute than any real file has. Each becomes a column, so this keeps memory linear.
_MAX_ATTRIBUTES = 256


def distinct(column: Column) -> tuple[IntArray, list[str]]:
    """Return each cell's index among the column's distinct texts, and those texts in order of appearance."""
    codes, values = pd.factorize(column)
    texts = list(map(str, values.tolist()))
    if (codes < 0).any():
        return distinct(np.where(codes < 0, "", column.astype(object)))
    return codes, texts


def mapped(cells: Column, function: Callable[[str], object], dtype: type = object) -> Column:
    """Return what ``function`` gives for the text of each cell. It is called once for each distinct one."""
    codes, texts = distinct(cells.reshape(-1))
    return np.array(list(map(function, texts)), dtype)[codes].reshape(cells.shape)


def as_text(column: Column) -> Column:
    """Return ``column`` with its numbers as strings."""
    return column if column.dtype == object else mapped(column, str)


@dataclass(frozen=True)
class Table:
    """Columns of equal length. ``places`` holds each row's line, or whatever else ``unit`` counts.

    ``roles`` (a column for some of source, target, sign and time) and ``is_two_mode`` are what the format declares.
    ``is_from_matrix`` says that the rows are the cells of a matrix. ``heading`` holds the lines above the data.
    ``row_ids`` is a ``DataFrame``'s unnamed index of integers: ids in a matrix or a table of votes, and nothing in an
    edge list. ``column_axis`` is what the labels above the columns stand for, as after ``pivot``.
    """

    header: list[str] | None
    columns: list[Column]
    places: Sequence[int] | IntArray
    unit: str = "line"
    roles: dict[str, int] = field(default_factory=dict)
    is_two_mode: bool = False
    is_from_matrix: bool = False
    heading: tuple[str, ...] = ()
    row_ids: pd.Index | None = None
    column_axis: str = ""

    @classmethod
    def of(cls, header: list[str], cells: Sequence[str], places: Sequence[int], unit: str = "line") -> Table:
        """Build from ``cells`` that are listed row by row."""
        return cls(header, list(np.array(cells, object).reshape(-1, len(header)).T), places, unit)

    @classmethod
    def of_edges(cls, edges: Iterable[tuple[int, str, str, dict[str, str]]], unit: str = "line") -> Table:
        """Build from (place, source, target, attributes), with a column for each attribute."""
        rows = list(edges)
        keys = list(dict.fromkeys(key for row in rows for key in row[3]))
        if len(keys) > _MAX_ATTRIBUTES:
            raise FileError(f"the edges have {len(keys):,} kinds of attribute; save only the sign and the time")
        cells = [cell for _, u, v, found in rows for cell in (u, v, *(found.get(key, "") for key in keys))]
        # An attribute may itself be called "source", as in "where this was reported".
        header = ["source", "target", *(f"edge {key}" if key.lower() in ("source", "target") else key for key in keys)]
        return cls.of(header, [cell.strip() for cell in cells], [row[0] for row in rows], unit)

    def __len__(self) -> int:
        return len(self.places)

    @property
    def has_row_ids(self) -> bool:
        """Whether there are ``row_ids`` that do more than count from 0."""
        return self.row_ids is not None and not self.row_ids.equals(pd.RangeIndex(len(self)))

    def select(self, rows: BoolArray | slice) -> Table:
        """Keep only ``rows``."""
        places = self.places[rows] if isinstance(rows, slice) else np.asarray(self.places)[rows]
        row_ids = None if self.row_ids is None else self.row_ids[rows]
        return replace(self, columns=[column[rows] for column in self.columns], places=places, row_ids=row_ids)

    def label(self, column: int) -> str:
        """Return what a user would call a column."""
        return self.header[column] if self.header and self.header[column] else str(column)

    def describe(self, column: int) -> str:
        """Return a column as a message names it."""
        if self.is_from_matrix:
            return "the cells"
        return f"column {show(self.header[column]) if self.header and self.header[column] else column}"

    def error(self, rows: BoolArray, message: str) -> FileError:
        """Return an error about the first of ``rows``."""
        return FileError(f"{self.unit} {self.places[int(rows.argmax())]}: {message}")
