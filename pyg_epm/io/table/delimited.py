"""Rows of cells to a table: the body of an edge list or a matrix."""

import sys
from array import array
from collections.abc import Iterable

import numpy as np

from pyg_epm._display import progress
from pyg_epm.io.errors import FileError, counted, show
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table.cells import MARKERS, SPACES, Row, is_plain_comment, split_rows
from pyg_epm.io.table.edge_table import Table, distinct
from pyg_epm.io.table.plain_rows import PANDAS_WIDTH, plain_table
from pyg_epm.io.table.preamble import Preamble
from pyg_epm.io.table.values import number


def read_body(text: str, separator: str, preamble: Preamble, options: ReadOptions) -> Table:
    """Return the table that follows ``preamble``."""
    return plain_table(text, separator, preamble) or gather(split_rows(text, separator), separator, preamble, options)


def gather(rows: Iterable[Row], separator: str, preamble: Preamble, options: ReadOptions, unit: str = "line") -> Table:
    """Return the rows after ``preamble`` as a table, without comments and repeats of the header."""
    width = preamble.width
    header = preamble.header
    flat: list[str | None] = []
    places = array("q")
    marked: dict[int, bool] = {}
    padding = 0
    for row in progress(rows, "Parsing", unit=" rows", unit_scale=True):
        line, cells, is_marked = row
        if line <= preamble.end or cells == header or (cells[0].startswith(MARKERS) and not any(cells[1:])):
            continue
        may_be_counts = not places and len(cells) == 3 and all(map(str.isdecimal, cells))
        misfit = any(cells[width:]) or (separator == SPACES and len(cells) < width and not may_be_counts)
        if is_marked:
            if len(cells) < 3 or not any(map(options.is_sign, cells[1:])):
                continue
            if misfit and (separator == SPACES or is_plain_comment(row)):
                continue
            marked[len(places)] = is_plain_comment(row)
        padding += max(width - len(cells), 0)
        if misfit or padding > PANDAS_WIDTH * (len(places) + 1) + len(flat) // 2:
            advice = "; put quotes around a cell that holds the separator" * (len(cells) > width)
            raise FileError(f"{unit} {line}: expected {counted(width, 'cell')}, but found {len(cells)}{advice}")
        flat.extend(map(sys.intern, cells[:width]))
        if len(cells) < width:
            flat.extend([None] * (width - len(cells)))
        places.append(line)
    grid = np.array(flat, object).reshape(len(places), width)
    table = Table(header, list(grid.T) if places else [], places, unit, heading=preamble.heading)
    return _without_comments(table, marked, options) if marked else table


def _without_comments(table: Table, marked: dict[int, bool], options: ReadOptions) -> Table:
    """Of the rows that start with # or % and look like edges, drop those that were commented out."""
    keep = np.ones(len(table), bool)
    keep[list(marked)] = False
    firsts = table.columns[0]
    unmarked = set(firsts[keep])
    names = unmarked.union(table.columns[1], table.header or ())
    numbered = bool(unmarked) and all(number(name) is not None for name in distinct(table.columns[1][keep])[1])
    numbered = numbered and all(number(name) is not None for name in unmarked)
    tagged = {name[0] for name in names if name and name.startswith(MARKERS)}
    hashtags: list[int] = []
    doubtful: list[int] = []
    for row, is_plain in marked.items():
        name = firsts[row]
        if name in names or (not is_plain and name[0] in tagged):
            hashtags.append(row)
        elif not is_plain and not numbered:
            (doubtful if name.lstrip("#%/") in names else hashtags).append(row)
    keep[hashtags] = True
    if hashtags and doubtful:
        raise table.error(
            np.arange(len(table)) == doubtful[0],
            f"{show(firsts[doubtful[0]])} may be a name or start a comment; "
            "put quotes around a name, or a space after the sign of a comment",
        )
    if not keep.all():
        options.notes.append(f"skipped {counted(int((~keep).sum()), 'row')} commented out")
    return table.select(keep)
