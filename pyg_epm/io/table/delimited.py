"""Rows of cells to a table: the body of an edge list or a matrix.

The careful way, :func:`gather`, takes any rows. The fast way, :func:`_plain_table`, has pandas parse a body that is one
full row a line, with no comments, block by block.
"""

import io
import re
import sys
from array import array
from collections.abc import Iterable, Iterator
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyg_epm._compiled import thread_map
from pyg_epm._display import progress
from pyg_epm.io.errors import FileError, counted, show
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table import headers
from pyg_epm.io.table.cells import MARKERS, SPACES, Row, is_plain_comment, number, split_rows
from pyg_epm.io.table.edge_table import EXACT_FLOATS, Column, Table, distinct
from pyg_epm.io.table.preamble import Preamble

_PANDAS_WIDTH = 64  # pandas pays for each column, so it is the slower way for a matrix.
_BLOCK = 2**21  # Characters. The checks of a block then stay in the processor's cache.
_BLOCKS_AT_ONCE = 16  # Enough to keep the threads busy, and few enough for the progress bar to move.
_LEADING_COMMENTS = re.compile(r"(?:(?:[#%]+(?:[ \t][^\n]*+)?)?\n)*+")
_INTEGER = re.compile(r"-?[0-9]{1,18}")
_THOUSANDS = re.compile(rb"\.\d\d0\D")  # As in 2.000, which the other cells must tell from 2.
_NUMBER_NAMES = headers.SIGN[1] | headers.WEIGHT[0] | headers.SIGN[0] | headers.TIME[0]

_Block = list[Column | None]  # None stands for a column that was parsed as numbers and must be text.


def read_body(text: str, separator: str, preamble: Preamble, options: ReadOptions) -> Table:
    """Return the table that follows ``preamble``."""
    return _plain_table(text, separator, preamble) or gather(split_rows(text, separator), separator, preamble, options)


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
        if misfit or padding > _PANDAS_WIDTH * (len(places) + 1) + len(flat) // 2:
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


def _integers_are_as_typed(block: bytes, separator: str) -> bool:
    """Say that no cell is like 007, +7 or -0, which would print differently once parsed."""
    starts_cell = np.zeros(256, bool)
    starts_cell[list(f'{separator}"\n \t\v\f'.encode())] = True
    data = np.frombuffer(block, np.uint8)
    before = np.flatnonzero((data[1:-1] == ord("0")) & (data[:-2] - ord("0") > 9))
    padded = starts_cell[data[before]] & (data[before + 2] - ord("0") <= 9)
    negative = (data[before] == ord("-")) & starts_cell[data[before - 1]] & (data[before + 2] != ord("."))
    return not (padded.any() or negative.any())


def _is_plain(block: bytes, separator: str, num_gaps: int) -> bool:
    """Say whether pandas splits ``block`` as the careful way does."""
    gap = separator.encode()
    if any(mark in block for mark in (b"#", b"%", b"\\")) or (b"/" in block and b"//" in block):
        return False
    if np.count_nonzero(np.frombuffer(block, np.uint8) == gap[0]) != num_gaps:
        return False
    if separator == SPACES and (b"\t" in block or b":" in block):
        return False
    if b'"' not in block:
        return True
    opening = block.count(gap + b'"') + block.count(b'\n"')
    closing = block.count(b'"' + gap) + block.count(b'"\n')
    return block.count(b'"') == 2 * opening == 2 * closing


def _spans(text: str, start: int, stop: int) -> Iterator[slice]:
    """Cut the text between ``start`` and ``stop`` into blocks of whole lines."""
    while start < stop:
        end = text.find("\n", start + _BLOCK, stop) + 1 or stop + 1
        yield slice(start, end - 1)
        start = end


def _has_plus_in_id(block: bytes, separator: str, are_ids: list[bool]) -> bool:
    """Say whether a plus stands in a column of ids. Signs often have one. The rows must all be full."""
    if b"+" not in block:
        return False
    data = np.frombuffer(block, np.uint8)
    delimiters = np.flatnonzero((data == ord(separator)) | (data == ord("\n")))
    columns = (np.searchsorted(delimiters, np.flatnonzero(data == ord("+"))) - 1) % len(are_ids)
    return bool(np.array(are_ids)[columns].any())


def _parse(block: bytes, separator: str, are_text: list[bool]) -> list[Column] | None:
    texts = {at: object for at, is_text in enumerate(are_text) if is_text}
    try:
        stream = io.BytesIO(block)
        frame = pd.read_csv(stream, sep=separator, header=None, dtype=texts, na_filter=False, low_memory=False)
    except (ValueError, OverflowError):
        return None
    return [frame[at].to_numpy() for at in frame] if frame.shape[1] == len(are_text) else None


def _is_exact(column: Column, block: bytes, *, is_id: bool, as_typed: bool) -> bool:
    """Say whether ``column`` holds numbers that lose nothing. An id must keep its spelling."""
    if column.dtype == np.int64:
        return as_typed or not is_id
    if is_id or column.dtype != np.float64:
        return False

    sizes = np.abs(column)
    may_group_thousands = ((sizes == 0) | ((sizes >= 1) & (sizes < 1000))).all() and _THOUSANDS.search(block)
    return bool((sizes < EXACT_FLOATS).all()) and not may_group_thousands


def _compact(column: Column) -> Column:
    """Return the column in little memory: with few bits where they will do, and with one object for equal texts."""
    if column.dtype == object:
        return np.fromiter(map(sys.intern, map(str.strip, column)), object, len(column))
    if column.dtype != np.int64:
        return column
    largest = max(-int(column.min()), int(column.max()))
    return column.astype(np.int8 if largest < 2**7 else np.int32 if largest < 2**31 else np.int64, copy=False)


def _read_block(text: str, separator: str, are_ids: list[bool], are_text: list[bool], span: slice) -> _Block | None:
    """Return the columns of some lines, or None if they need the careful way."""
    block = f"\n{text[span]}\n".encode()  # Every cell then lies between two delimiters.
    num_rows = int(np.count_nonzero(np.frombuffer(block, np.uint8) == ord("\n"))) - 1
    if not _is_plain(block, separator, num_rows * (len(are_ids) - 1)):
        return None
    columns = _parse(block, separator, are_text)
    if columns is None or len(columns[0]) != num_rows:
        return None

    as_typed = _integers_are_as_typed(block, separator) and not _has_plus_in_id(block, separator, are_ids)
    return [
        _compact(column) if is_text or _is_exact(column, block, is_id=is_id, as_typed=as_typed) else None
        for column, is_id, is_text in zip(columns, are_ids, are_text, strict=True)
    ]


def _may_hold_ids(preamble: Preamble, first_cells: list[str]) -> list[bool]:
    if preamble.header:
        return [headers.key(name) not in _NUMBER_NAMES for name in preamble.header]
    has_numbered_ends = preamble.width <= 4 and all(map(_INTEGER.fullmatch, first_cells[:2]))
    return [at < 2 or not has_numbered_ends for at in range(preamble.width)]


def _read_columns(
    text: str, spans: list[slice], separator: str, are_ids: list[bool], are_text: list[bool]
) -> list[Column] | None:
    """Return the columns of all blocks. Where numbers turn out to be text, start over."""
    read = partial(_read_block, text, separator, are_ids, are_text)
    parts: list[list[Any]] = [[] for _ in are_ids]
    for start in progress(range(0, len(spans), _BLOCKS_AT_ONCE), "Parsing", unit="block"):
        for block in thread_map(read, spans[start : start + _BLOCKS_AT_ONCE]):
            if block is None:
                return None
            if any(column is None for column in block):
                are_text = [is_text or column is None for is_text, column in zip(are_text, block, strict=True)]
                parts.clear()
                return _read_columns(text, spans, separator, are_ids, are_text)
            for part, column in zip(parts, block, strict=True):
                part.append(column)
    return [np.concatenate(parts.pop(0)) for _ in are_ids]


def _plain_table(text: str, separator: str, preamble: Preamble) -> Table | None:
    """Return the table that follows ``preamble``, or None if it needs the careful way."""
    if not 2 < preamble.width <= _PANDAS_WIDTH or not separator.isascii():
        return None
    start = 0
    for _ in range(preamble.end):
        start = text.find("\n", start) + 1 or len(text)
    if comments := _LEADING_COMMENTS.match(text, start):
        start = comments.end()
    stop = len(text)
    while stop > start and text[stop - 1] == "\n":
        stop -= 1

    first_cells = text[start : text.find("\n", start, stop) + 1 or stop].strip("\n").split(separator)
    if len(first_cells) != preamble.width:
        return None
    are_ids = _may_hold_ids(preamble, first_cells)
    are_text = [is_id and not _INTEGER.fullmatch(cell) for cell, is_id in zip(first_cells, are_ids, strict=True)]
    columns = _read_columns(text, list(_spans(text, start, stop)), separator, are_ids, are_text)
    if columns is None:
        return None
    # pandas pads a short row. A blank or a repeated header needs the careful way too.
    for at in range(preamble.width) if separator == SPACES else (0, preamble.width - 1):
        suspects = ["", preamble.header[at] if preamble.header else ""]
        if columns[at].dtype == object and pd.Series(columns[at], dtype=object).isin(suspects).any():
            return None

    first_line = text.count("\n", 0, start) + 1
    return Table(preamble.header, columns, range(first_line, first_line + len(columns[0])), heading=preamble.heading)
