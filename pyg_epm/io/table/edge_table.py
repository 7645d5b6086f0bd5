"""The table of cells that every format is brought into."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from pyg_epm._checks import BoolArray, IntArray
from pyg_epm.io.errors import FileError, show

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
