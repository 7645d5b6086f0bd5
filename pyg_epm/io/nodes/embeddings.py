"""A row of numbers for each node: by position from an array, or by name from text."""

import io
from collections.abc import Sequence

import numpy as np
import torch

from pyg_epm.io.errors import FileError, FilePath, about, counted, report, show, show_some
from pyg_epm.io.formats.arrays import NPY_MAGIC, load_npy
from pyg_epm.io.nodes.lists import NodeLookup, check_widths, split_header
from pyg_epm.io.table import headers
from pyg_epm.io.table.cells import SPACES, Row, number
from pyg_epm.io.unpack import read_bytes, zipped_format


def _from_numpy(content: bytes) -> torch.Tensor:
    array = load_npy(content)
    if array.dtype.kind not in "iuf":
        raise FileError(f"expected an array of numbers, but found dtype {array.dtype}")
    return torch.from_numpy(np.array(array, np.float32 if array.itemsize <= 4 else np.float64, order="C"))


def _from_torch(content: bytes) -> torch.Tensor:
    try:
        tensor = torch.load(io.BytesIO(content), map_location="cpu", weights_only=True)
    except Exception as error:  # Unpickling can fail with any type.
        raise FileError("this torch file is damaged or holds more than tensors; use torch.save(z, path)") from error

    if not isinstance(tensor, torch.Tensor) or tensor.is_complex() or tensor.layout != torch.strided:
        raise FileError(f"expected one dense tensor of real numbers, but found a {type(tensor).__name__}")
    return tensor.detach() if tensor.dtype == torch.float64 else tensor.detach().float()


def _without_sizes(rows: list[Row], separator: str, num_nodes: int) -> list[Row]:
    """Drop word2vec's first line, the count and the width. With the width known, a name may hold spaces."""
    first = rows[0].cells
    if len(first) != 2 or len(rows) < 2 or not all(cell.isdecimal() and len(cell) < 10 for cell in first):
        return rows

    count, width = map(int, first)
    if len(rows[1].cells) <= 2 and not count == len(rows) - 1 == num_nodes:
        return rows
    if separator != SPACES or not width:
        return rows[1:]
    return [row._replace(cells=[" ".join(row.cells[:-width]), *row.cells[-width:]]) for row in rows[1:]]


def _is_header(cells: list[str], nodes: NodeLookup) -> bool:
    """Say whether ``cells`` are a header, which pandas fills with the numbers from 0."""
    is_named = any(not nodes.has(cells[at]) for at in headers.called(cells, headers.NODE))
    if is_named or all(number(cell) is None for cell in cells[1:]):
        return True

    is_counted = cells[1:] == [str(at) for at in range(len(cells) - 1)]
    return not nodes.has(cells[0]) and (is_counted or bool(headers.called(cells[:2], headers.NODE)))


def _vector(row: Row, columns: list[int]) -> Sequence[float | None]:
    cells = [row.cells[at] for at in columns]
    try:
        return list(map(float, cells))
    except ValueError:
        values = list(map(number, cells))

    if None in values:
        raise FileError(f"line {row.line}: {show(cells[values.index(None)])} is not a number")
    return values


def _from_table(content: bytes, nodes: NodeLookup) -> tuple[torch.Tensor, str]:
    """Return the rows in the order of the nodes, and a note on how they were found."""
    rows = _without_sizes(*nodes.rows(content), len(nodes.names))
    header, rows = split_header(rows, _is_header(rows[0].cells, nodes))
    first = header or rows[0].cells
    width = len(first) if first[-1] else len(first) - 1
    check_widths(rows, width)

    names, name_columns = nodes.name_column(header, rows)
    order = nodes.match(names, each=True, once=True)
    has_index = bool(header) and headers.key(header[0]) in {"", *headers.INDEX}
    columns = [at for at in range(has_index, width) if at not in name_columns]

    z = np.empty((len(rows), len(columns)))
    for node, row in zip(order, rows, strict=True):
        z[node] = _vector(row, columns)

    note = counted(len(columns), "column")
    if header and len(columns) > 1:
        note += f" from {show(header[columns[0]])} to {show(header[columns[-1]])}"
    return torch.from_numpy(z), f"{note}, matched by name"


def read_embedding(path: FilePath, names: Sequence[str], node_type: torch.Tensor | None = None) -> torch.Tensor:
    """Return a row for each of ``names``: in order from ``.npy`` or ``.pt``, by name from CSV or word2vec text."""
    with about(path):
        content = read_bytes(path)
        note = f"took the rows for the nodes {show_some(names)}"
        if content.startswith(NPY_MAGIC):
            z = _from_numpy(content)
        elif content.startswith(b"\x80\x02") or zipped_format(content) == "torch":
            z = _from_torch(content)
        else:
            z, note = _from_table(content, NodeLookup(names, node_type))

        if z.dim() == 1:
            z = z.unsqueeze(1)
        if z.dim() != 2 or len(z) != len(names) or not z.numel():
            raise FileError(
                f"expected a row for each of the {len(names):,} nodes that have an edge, but found shape "
                f"{list(z.shape)}; a CSV file with a column of names is matched by name"
            )
        if broken := (~z.isfinite().all(dim=1)).nonzero().flatten().tolist():
            raise FileError(f"the rows of {show_some(names[node] for node in broken)} hold NaN or infinity")

    report(path, note)
    return z
