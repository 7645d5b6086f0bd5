"""The sheet of an xlsx workbook as rows of cells."""

import io
import re
import warnings
from collections.abc import Iterator
from itertools import islice
from typing import Any

from pyg_epm._checks import require
from pyg_epm.io.errors import SIZE, damaged
from pyg_epm.io.table.cells import SAMPLE_ROWS, Row, is_plain_comment
from pyg_epm.io.table.edge_table import EXACT_FLOATS
from pyg_epm.io.unpack import choose

_SHEET_ROWS = 2**20  # Excel's own limit. A damaged row number would otherwise be counted up to.
_CELL_BYTES = 32  # About what a cell takes in the file. Empty ones take none there, but cost us as much.


def _text(cell: Any) -> str:
    value = cell.value
    if isinstance(value, float) and value.is_integer() and abs(value) < EXACT_FLOATS:
        value = int(value)
    if isinstance(value, int) and re.fullmatch("00+", cell.number_format or ""):  # Shown as 007.
        return str(value).zfill(len(cell.number_format))
    return "" if value is None else str(value).strip()


def _rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # Many programs state a wrong size, and openpyxl would stop there.
    size = 0
    for line, cells in enumerate(islice(sheet.iter_rows(), _SHEET_ROWS), 1):
        size += _CELL_BYTES * len(cells)
        SIZE.check(size)
        texts = list(map(_text, cells))
        while texts and not texts[-1]:
            texts.pop()
        if texts:
            yield Row(line, texts, is_plain_comment(Row(line, texts, True)))


def read_sheet(data: bytes) -> list[Row]:
    """Return the rows of the one sheet that holds a table, all of the same width."""
    openpyxl = require("openpyxl", "excel")
    with damaged("workbook"), warnings.catch_warnings(action="ignore"):  # It warns of styles that it cannot keep.
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True)
        sheets = {sheet.title: sheet for sheet in book.worksheets}
        widths = {
            name: max((len(row.cells) for row in islice(_rows(sheet), SAMPLE_ROWS)), default=0)
            for name, sheet in sheets.items()
        }
        tables = [name for name in sheets if widths[name] > 2] or [name for name in sheets if widths[name]]
        name = tables[0] if len(tables) == 1 else choose(tables, "workbook", "save the sheet you mean on its own")
        rows = list(_rows(sheets[name]))
    width = max(len(row.cells) for row in rows)
    SIZE.check(_CELL_BYTES * width * len(rows))
    return [row._replace(cells=row.cells + [""] * (width - len(row.cells))) for row in rows]
