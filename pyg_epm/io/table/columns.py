"""What each column of a table holds, and which are still without a role."""

from collections.abc import Iterable

import numpy as np

from pyg_epm.io.errors import FileError, show, show_some
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table import headers
from pyg_epm.io.table.cells import MISSING, NO_VOTE, SAMPLE_ROWS, code, number
from pyg_epm.io.table.edge_table import Table, distinct
from pyg_epm.io.table.signs import meanings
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
