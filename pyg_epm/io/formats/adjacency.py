"""Adjacency matrices: recognise one in a table, and list its cells as edges."""

from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm.io.errors import FileError, show, show_some
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table import headers
from pyg_epm.io.table.cells import (
    MISSING,
    Row,
    code,
    is_plain_comment,
    is_sign,
    number,
    usual_sign,
    with_plain_spaces,
    without_decimals,
)
from pyg_epm.io.table.edge_table import Column, Table, as_text, mapped
from pyg_epm.io.table.ends import WIDEST_UNNAMED
from pyg_epm.io.table.signs import counts_up

# An edge list without a header has up to four columns: source, target, sign and time.
EDGE_LIST_WIDTH = 4
_LINES_ABOVE = 3  # A triangle starts below a title, a count and a header at most.


def _value(text: str) -> float | None:
    value = 0 if text.lower() in MISSING else number(text)
    return usual_sign(code(text)) if value is None else value


def _values(grid: Column) -> FloatArray | None:
    """Return the cells as numbers, with 0 for an empty one, or None if any is other text."""
    values = mapped(grid, _value, float)
    return None if np.isnan(values).any() else values


def _is_matrix(grid: Column, *, expected: bool) -> bool:
    """Decide whether a square of cells is a matrix or an edge list. ``expected`` says that its frame suggests one."""
    values = _values(grid)
    if values is None or len(values) < 2:
        return False
    first = values[:, 0]
    are_ids = len(set(first)) == len(first) and first.min() >= 0 and first.max() >= EDGE_LIST_WIDTH
    if are_ids and np.isin(values[:, 1:], (-1, 0, 1)).all():
        return False  # The first column numbers the members of a table of votes.

    diagonal = values.diagonal()
    symmetric = (values == values.T).all()
    alike = symmetric or not diagonal.any() or (np.abs(values) <= 1).all()
    ids = values[:, :2]
    if (ids < 0).any() or (ids != np.round(ids)).any() or not all(cell and cell != "+" for cell in grid[:, :2].flat):
        return bool(alike or len(values) > EDGE_LIST_WIDTH or (diagonal == diagonal[0]).all())
    if len(values) == 2 or not alike:
        return False
    if len(values) > EDGE_LIST_WIDTH or not expected:
        return len(values) > EDGE_LIST_WIDTH
    raise FileError(
        f"these {len(values)} rows may be an adjacency matrix or an edge list; for an edge list give source= and "
        "target=, and for a matrix put the same labels above the columns and before the rows"
    )


def _counts_up(labels: Sequence[str]) -> bool:
    return counts_up(label.lstrip("VX") for label in labels)


def _spelled_alike(rows: list[str], columns: list[str]) -> list[list[str]]:
    """Return labels that can be compared. pandas makes floats of the ids on a side that once had an empty cell."""
    sides = [list(map(with_plain_spaces, labels)) for labels in (rows, columns)]
    return sides if set(rows) == set(columns) else [list(map(without_decimals, labels)) for labels in sides]


def _is_triangle(rows: list[str], columns: list[str]) -> bool:
    """Say whether the labels are those of a triangle without its empty row and column."""
    return len(rows) > 1 and (rows[:-1] == columns[1:] or rows[1:] == columns[:-1])


def _both_labels(
    rows: list[str], columns: list[str], grid: Column, options: ReadOptions
) -> tuple[list[str], list[str]] | None:
    """Return the labels of rows and columns as the same names, or None if this is no matrix."""
    rows, columns = _spelled_alike(rows, columns)
    if set(rows) == set(columns):
        # pandas numbers the rows and the unnamed columns of an edge list just as those of a matrix.
        values = _values(grid[np.argsort(rows)])
        may_be_edges = len(rows) in (3, EDGE_LIST_WIDTH) and columns[0] == "0" and _counts_up(columns)
        if may_be_edges and (values is None or (values.diagonal().any() and (values != values.T).any())):
            return None
        return rows, columns
    if _is_triangle(rows, columns) and (number(rows[0]) is None or _values(grid) is None):
        return rows, columns

    # R turns "Ann Lee" into "Ann.Lee" and "1" into "X1" above a column.
    keys = zip(map(headers.key, rows), map(headers.key, columns), strict=True)
    if all(top in (side, f"x{side}") for side, top in keys):
        return rows, rows
    if len(rows) == 2 or not _is_matrix(grid, expected=True):
        return None
    if not _counts_up(columns) and not _counts_up(rows):
        raise FileError(
            f"the rows and columns of this matrix have different labels ({show_some(sorted({*rows} ^ {*columns}))}); "
            "correct them, or give two_mode=True for a table of members by votes"
        )
    if len(set(grid.diagonal())) > 1 and (grid != grid.T).any() and options.two_mode is None:
        options.warnings.append(
            "took the columns of this square table for the same nodes as its rows; "
            "give two_mode=True if they are votes or items, or two_mode=False if they are the same"
        )
    return (rows, rows) if _counts_up(columns) else (columns, columns)


def _misfit(values: FloatArray) -> tuple[bool, bool]:
    """Say whether a square lacks the marks of an adjacency matrix: one value along its diagonal, and symmetry."""
    return len(set(values.diagonal())) > 1, bool((values != values.T).any())


def _is_in_order(rows: list[str], columns: list[str], values: FloatArray) -> bool:
    """Say whether one side only counts, and the cells show that the n-th row is the n-th column whatever its label.

    pivot() of the pairs u < v has the rows 0 to 6 and the columns 1 to 7. So has a whole matrix whose columns were
    numbered from 1. The part whose labels are on both sides tells the two apart.
    """
    if len(rows) != len(columns) or not (_counts_up(rows) or _counts_up(columns)):
        return False
    shared, in_rows, in_columns = np.intersect1d(rows, columns, return_indices=True)
    by_label = _misfit(values[np.ix_(in_rows, in_columns)])
    if len(shared) == len(rows):
        return _misfit(values) < by_label
    return 2 * len(shared) < len(rows) or by_label[0] or not any(_misfit(values))


def _by_label(table: Table, options: ReadOptions) -> Table | None:
    """Return the edges of a pivot table, or of one with numbers on both sides. Equal labels are one node."""
    title, *top = table.header or [""]
    if top[-1:] == [""] and not any(table.columns[-1]):
        top.pop()  # Each row ends in a separator.
    is_numbered = number(title) is None and None not in map(number, top)
    if not top or not (table.column_axis or is_numbered):
        return None
    # A few numbers are also what pandas calls the columns of an edge list that has no names.
    may_be_edges = not table.column_axis and not title.isalpha() and len(top) <= WIDEST_UNNAMED
    if may_be_edges and len(top) != len(table):
        return None

    rows, columns = _spelled_alike(as_text(table.columns[0]).tolist(), top)
    if rows == columns:
        return None
    grid = np.array(list(map(as_text, table.columns[1 : len(top) + 1]))).T
    axes = [title, table.column_axis]
    shared = set(rows).intersection(columns)
    are_ends = headers.names_ends(axes) or bool(headers.pairs(axes)) or None in map(number, shared)
    if not table.column_axis:
        values = _values(grid)
        is_edge_list = may_be_edges and not _is_matrix(grid, expected=False)
        if values is None or is_edge_list or _is_in_order(rows, columns, values):
            return None
        are_ends = _is_triangle(rows, columns) and bool(values.diagonal().any())

    if options.two_mode is None and set(rows) != set(columns) and not (shared and are_ends):
        raise FileError(
            "the rows and columns have different labels; correct them, or give two_mode=True if they are two sets of "
            "nodes, such as members and votes, or two_mode=False if equal labels are one node"
        )
    return matrix_edges(grid, rows, columns, table, options)


def _with_index(table: Table) -> Table:
    """Put a ``DataFrame``'s unnamed index before its columns, if those may be a matrix's."""
    top = table.header or list(map(str, range(len(table.columns))))
    may_be_matrix = len(top) == len(table) or None not in map(number, top)
    if table.row_ids is None or not may_be_matrix or not (table.header or table.has_row_ids):
        return table
    return replace(table, header=["", *top], columns=[table.row_ids.to_numpy(), *table.columns])


def as_adjacency(table: Table, options: ReadOptions) -> Table | None:
    """Return the edges of ``table`` if it is an adjacency matrix, and otherwise None."""
    header = table.header or []
    if options.columns or (headers.names_ends(header, partly=False) and headers.called(header, headers.SIGN[0])):
        return None

    indexed = _with_index(table)
    edges = _by_label(indexed, options) or _from_square(indexed if table.has_row_ids else table, options)
    if edges is not None:
        options.notes.append("read as an adjacency matrix")
        return edges

    labels = [name for name in header if name and not name.isdecimal()]
    if len(labels) > 2 and 2 * len(set(table.columns[0][: len(labels)]).intersection(labels)) > len(labels):
        raise FileError(f"this looks like an adjacency matrix, but it has {len(table)} rows and {len(labels)} labels")
    return None


def _from_square(table: Table, options: ReadOptions) -> Table | None:
    header = table.header
    columns = table.columns
    size = len(table)
    if not -2 <= len(columns) - size <= 2 or size < 2:
        return None
    grid = np.array(list(map(as_text, columns))).T
    grid[pd.isna(grid)] = ""  # Rows may end early.
    is_labelled = header or grid.shape[1] == size + 2 or number(grid[0, 0]) is not None
    if is_labelled and grid.shape[1] > size and not any(grid[:, -1]) and not (header and header[-1]):
        grid = grid[:, :-1]  # Each row ends in a separator.
        header = header and header[:-1]

    extra = grid.shape[1] - size
    side = list(grid[:, 0])
    if header and set(side) != set(header[1:]):
        is_small = size <= EDGE_LIST_WIDTH
        has_ends = headers.names_ends(header, partly=is_small) or (extra == 1 and (0, 1) in headers.pairs(header))
        if has_ends or headers.called(header, headers.SIGN[0] | headers.SIGN[1] if is_small else headers.SIGN[0]):
            return None

    labels: tuple[list[str], list[str]] | None = None
    if header and extra == 1:
        grid = grid[:, 1:]
        labels = _both_labels(side, header[1:], grid, options)
    elif not header and extra == 0 and size > 3 and side == list(grid[0]) and _counts_up(side):
        grid = grid[1:, 1:]
        labels = side[1:], side[1:]
        table = replace(table, places=table.places[1:])
    elif extra == 0 and not (header and headers.is_corner(header[0])) and _is_matrix(grid, expected=True):
        labels = (header, header) if header else ([str(node) for node in range(size)],) * 2
    elif not header and extra == 1 and len(set(side)) == size > 2:
        grid = grid[:, 1:]
        if (number(side[0]) is None or _counts_up(side)) and _is_matrix(grid, expected=True):
            labels = side, side
    elif not header and extra == -1 and len(set(grid[0])) == size - 1:
        top = list(grid[0])
        grid = grid[1:]
        labels = (top, top) if _is_matrix(grid, expected=_counts_up(top)) else None
        table = replace(table, places=table.places[1:])
    return None if labels is None else matrix_edges(grid, *labels, table, options)


def cell_table(columns: list[Column], places: Sequence[int] | IntArray, unit: str, is_two_mode: bool = False) -> Table:
    """Return the cells of a matrix as an edge list, from their rows, columns and values."""
    return Table(["source", "target", "sign"], columns, places, unit, is_two_mode=is_two_mode, is_from_matrix=True)


def matrix_edges(
    grid: Column, rows: list[str], columns: list[str], table: Table, options: ReadOptions, *, keep_zeros: bool = False
) -> Table:
    """List the cells that are not zero or empty, row by row. ``table`` says where each row stands in the file."""
    for labels in (rows, columns):
        if repeated := [label for label, count in Counter(labels).items() if count > 1]:
            raise FileError(f"the label {show(repeated[0])} stands twice in this matrix; give each a label of its own")

    blanks = (MISSING if keep_zeros else MISSING | {0}).difference(options.signs or ())
    row, column = np.nonzero(mapped(grid, lambda text: code(text) not in blanks, bool))
    if not len(row):
        raise FileError("there are no edges in this matrix")
    cells = [np.array(rows, object)[row], np.array(columns, object)[column], grid[row, column]]
    return cell_table(cells, np.asarray(table.places)[row], table.unit)


def _trimmed(cells: list[str]) -> list[str]:
    return cells[: max(at for at, cell in enumerate(cells) if cell) + 1]


def triangle_start(rows: list[Row], options: ReadOptions) -> int | None:
    """Return where a lower triangle starts among a file's first ``rows``: each has one cell more than the last."""
    if options.columns or options.two_mode:
        return None
    lengths = [len(_trimmed(row.cells)) for row in rows]
    for start, length in enumerate(lengths[: _LINES_ABOVE + 1]):
        steps = lengths[start:]
        if length <= 2 and len(steps) > 2 and steps == list(range(length, length + len(steps))):
            cells = [cell for row in rows[start:] for cell in row.cells[1:]]
            return start if all(options.is_sign(cell) or cell.lower() in MISSING for cell in cells) else None
    return None


def _triangle_labels(steps: list[list[str]], header: list[str]) -> tuple[list[str], list[str], list[list[str]]]:
    """Return the labels of a triangle's rows and columns, and its rows without their labels."""
    size = len(steps)
    side = [cells[0] for cells in steps]
    if len(steps[0]) == 2 or counts_up(side) or not all(is_sign(cell) or cell.lower() in MISSING for cell in side):
        top = header[-size:]
        return side, top if top[1:] == side[:-1] else side, [cells[1:] for cells in steps]

    # Without labels, only its equal cells tell that the diagonal is there.
    diagonal = {code(cells[-1]) for cells in steps}
    has_diagonal = len(header) == size or (len(header) != size + 1 and len(diagonal) == 1 and diagonal != {-1})
    count = size + (not has_diagonal)
    labels = header if len(header) == count else list(map(str, range(count)))
    return labels[-size:], labels[:size], steps


def triangle_edges(rows: Iterable[Row], start: int, options: ReadOptions, unit: str) -> Table:
    """Return the edges of a lower triangle, with or without its diagonal and labels."""
    rows = [row for row in rows if not is_plain_comment(row)]
    header = list(filter(None, rows[start - 1].cells)) if start else []
    steps = [_trimmed(row.cells) for row in rows[start:]]
    for at, cells in enumerate(steps):
        if len(cells) != len(steps[0]) + at:
            raise FileError(f"{unit} {rows[start + at].line}: expected {len(steps[0]) + at} cells in this triangle")

    side, top, steps = _triangle_labels(steps, header)
    grid = np.full((len(steps), len(steps)), "", object)
    for at, cells in enumerate(steps):
        grid[at, : len(cells)] = cells
    options.notes.append("read as the lower triangle of an adjacency matrix")
    return matrix_edges(grid, side, top, Table(None, [], [row.line for row in rows[start:]], unit), options)
