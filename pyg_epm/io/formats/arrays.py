"""Arrays and matrices as NumPy, SciPy, MATLAB and Matrix Market store them. Nothing in them is unpickled."""

import io
import math
import re
import struct
import warnings
import zipfile
import zlib
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.io import loadmat, whosmat

from pyg_epm.io.errors import NODES, SIZE, FileError, damaged, show, show_some
from pyg_epm.io.formats.adjacency import EDGE_LIST_WIDTH, cell_table, matrix_edges
from pyg_epm.io.formats.frames import frame_table
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table import headers
from pyg_epm.io.table.cells import SPACES
from pyg_epm.io.table.delimited import read_body
from pyg_epm.io.table.edge_table import EXACT_FLOATS, Column, Table, mapped
from pyg_epm.io.table.preamble import Preamble

NPY_MAGIC = b"\x93NUMPY"
MAT_MAGIC = b"MATLAB 5.0 MAT"
_MAT_HEADER = 128  # Bytes. The last two tell the byte order.
_MAT_COMPRESSED = 15
_PACKED_CHUNK = 2**14  # This unpacks to 16 MiB at most.
_SIZES = re.compile(
    r"(?:[ \t]*+(?:%[^\n]*+)?\n)*+[ \t]*(\d{1,30})[ \t]+(\d{1,30})(?:[ \t]+(\d{1,30}))?[ \t]*$", re.MULTILINE
)


def load_npy(content: bytes) -> np.ndarray:
    """Return the array in a ``.npy`` file. ``np.load`` would set aside the declared size, however short the file."""
    with damaged("NumPy file"):
        stream = io.BytesIO(content)
        is_first_version = np.lib.format.read_magic(stream) == (1, 0)
        read_header = np.lib.format.read_array_header_1_0 if is_first_version else np.lib.format.read_array_header_2_0
        shape, is_fortran, dtype = read_header(stream)
        if dtype.hasobject:
            raise FileError("this array has dtype object, which only unpickling could read; save it as numbers or text")
        return np.frombuffer(content, dtype, offset=stream.tell()).reshape(shape, order="F" if is_fortran else "C")


def summed_entries(matrix: Any) -> Any:
    """Return a sparse matrix as COO, row by row. Repeated entries add up, as SciPy defines them."""
    rows = matrix.tocsr(copy=not getattr(matrix, "has_canonical_format", True))
    rows.sum_duplicates()
    return rows.tocoo(copy=False)


def _sparse_table(matrix: Any) -> Table:
    """Return the entries of a sparse matrix, row by row. One that is not square has two sets of nodes."""
    NODES.check(max(matrix.shape))
    if matrix.ndim != 2 or matrix.dtype.kind not in "biuf":
        raise FileError(f"expected a matrix of real numbers, but found shape {matrix.shape} and dtype {matrix.dtype}")
    with damaged("sparse matrix"):
        if hasattr(matrix, "check_format"):
            matrix.check_format(full_check=True)  # SciPy's conversions trust the indices.
        entries = summed_entries(matrix.astype(np.float64))

    columns = [entries.row, entries.col, entries.data]
    return cell_table(columns, entries.row, "row", matrix.shape[0] != matrix.shape[1])


def array_table(array: Any, options: ReadOptions) -> Table:
    """Return a sparse matrix as its edges, and a dense array as the table that it would be as text."""
    if sparse.issparse(array):
        return _sparse_table(array)
    if array.dtype.names and array.ndim == 1:
        return _vector_table({name: array[name] for name in array.dtype.names})
    if array.ndim != 2 or array.dtype.kind not in "biufSU":
        raise FileError(f"expected a matrix or rows of edges, but found shape {list(array.shape)}, dtype {array.dtype}")
    if not array.size:
        raise FileError("this array is empty")

    cells = _cells(array)
    if cells.dtype.kind != "U" and not options.columns:
        if len(cells) == 3 and cells.shape[1] > EDGE_LIST_WIDTH and _are_ids(cells[:2]):
            cells = cells.T  # As `edge_index` above a row of signs.
        elif _is_matrix(cells, options) and 0 not in (options.signs or ()):
            return _sparse_table(sparse.csr_array(np.where(np.isnan(cells), 0, cells)))
    NODES.check(cells.shape[1])
    with damaged("array"):  # Its text may be no Unicode.
        return frame_table(pd.DataFrame(cells))


def _are_ids(cells: np.ndarray) -> bool:
    return bool(((cells >= 0) & (cells == np.round(cells))).all() and cells.max() > 1)


def _is_matrix(cells: np.ndarray, options: ReadOptions) -> bool:
    """Say whether an array is surely no edge list. An array has no labels, so its shape must mostly tell."""
    if cells.shape[0] != cells.shape[1]:
        return bool(options.two_mode) and cells.shape[1] > EDGE_LIST_WIDTH
    return len(cells) != 3 or bool((cells == cells.T).all() or not cells.diagonal().any())


def _cells(array: np.ndarray) -> np.ndarray:
    """Return text as text, and numbers as int64 if all are whole and otherwise as float64."""
    if array.dtype.kind in "SU":
        return np.char.decode(array, "utf-8", "replace") if array.dtype.kind == "S" else array
    if array.dtype.kind in "bi" or ((array == np.round(array)) & (np.abs(array, dtype=float) < EXACT_FLOATS)).all():
        return array.astype(np.int64)
    return array.astype(np.uint64 if array.dtype.kind == "u" else np.float64)


def _vector_table(vectors: dict[str, np.ndarray]) -> Table:
    with damaged("array"):
        columns = {name: _cells(array) if array.dtype.kind in "biufSU" else array for name, array in vectors.items()}
        return frame_table(pd.DataFrame(columns))


def _chosen_table(arrays: dict[str, Any], options: ReadOptions) -> Table:
    """Return the one of a file's arrays that is the network. If ``sign`` names an array, it names no column."""
    tables = [name for name, array in arrays.items() if array.ndim == 2 and min(array.shape) > 1]
    if options.columns.get("sign") in tables:
        tables = [str(options.columns.pop("sign"))]
    else:
        signed = [name for name in tables if arrays[name].dtype.kind in "if" and (arrays[name] < 0).sum()]
        tables = signed or tables
        tables = [name for name in tables if arrays[name].shape[0] == arrays[name].shape[1]] or tables
    if not tables:
        raise FileError(f"this file holds no matrix and no edge list, only {show_some(arrays) or 'other data'}")
    if len(tables) > 1:
        raise FileError(f"this file holds several matrices ({show_some(tables)}); name the signed one with sign=")

    others = [name for name in arrays if name != tables[0]]
    options.notes.append(f"took the array {show(tables[0])}" + f" and not {show_some(others)}" * bool(others))
    return array_table(arrays[tables[0]], options)


def _listed_edges(arrays: dict[str, Any]) -> Table | None:
    """Return PyG's ``edge_index``, or arrays named as the two ends, with each other array that is as long."""
    vectors = {name: array.ravel() for name, array in arrays.items() if array.size in array.shape}
    if "edge_index" in arrays and arrays["edge_index"].ndim == 2 and len(arrays["edge_index"]) == 2:
        vectors = dict(zip(("source", "target"), arrays["edge_index"], strict=True)) | vectors
    names = list(vectors)
    ends = headers.called(names, headers.SOURCE) or [pair[0] for pair in headers.pairs(names)]
    if not ends:
        return None

    length = len(vectors[names[ends[0]]])
    return _vector_table({name: array for name, array in vectors.items() if len(array) == length})


def read_npz(content: bytes, options: ReadOptions) -> Table:
    """Return what SciPy's ``save_npz`` or NumPy's ``savez`` wrote."""
    with damaged("NumPy archive"), zipfile.ZipFile(io.BytesIO(content)) as archive:
        arrays = {name.removesuffix(".npy"): load_npy(archive.read(name)) for name in archive.namelist()}
        if arrays.keys() >= {"format", "shape", "data"}:
            NODES.check(int(arrays["shape"].max()))
            return _sparse_table(sparse.load_npz(io.BytesIO(content)))
    return _listed_edges(arrays) or _chosen_table(arrays, options)


def _check_unpacked_size(content: bytes) -> None:
    """Measure the variables of a MATLAB file. Each is a type, a length, and data that may be compressed."""
    order = "<" if content[_MAT_HEADER - 2 : _MAT_HEADER] == b"IM" else ">"
    start = _MAT_HEADER
    size = 0
    while start < len(content):
        kind, length = struct.unpack_from(f"{order}II", content, start)
        start += 8 + length
        if kind != _MAT_COMPRESSED:
            continue
        stream = zlib.decompressobj()
        for offset in range(start - length, min(start, len(content)), _PACKED_CHUNK):
            size += len(stream.decompress(content[offset : min(offset + _PACKED_CHUNK, start)]))
            SIZE.check(size)


def read_mat(content: bytes, options: ReadOptions) -> Table:
    """Return the matrix in a MATLAB file, which may be a field of a struct, as SuiteSparse's ``Problem.A`` is."""
    with damaged("MATLAB file"), warnings.catch_warnings(action="ignore"):
        _check_unpacked_size(content)
        for _, shape, kind in whosmat(io.BytesIO(content)):
            NODES.check(max(shape, default=0) if kind == "sparse" else 0)
            SIZE.check(0 if kind == "sparse" else math.prod(shape))
        variables = loadmat(io.BytesIO(content))

    arrays: dict[str, Any] = {}
    for name, value in variables.items():
        if getattr(value, "dtype", None) is not None and value.dtype.names and value.size == 1:
            arrays |= {f"{name}.{key}": value[key].item() for key in value.dtype.names}
        else:
            arrays[name] = value
    arrays = {name: value for name, value in arrays.items() if hasattr(value, "dtype") and not name.startswith("__")}

    # A saved workspace may hold an i and a j beside its matrix.
    squares = [each for each in arrays.values() if each.ndim == 2 and each.shape[0] == each.shape[1] > 2]
    if any(sparse.issparse(each) or (each.dtype.kind in "if" and (each < 0).any()) for each in squares):
        return _chosen_table(arrays, options)
    dense = {name: each for name, each in arrays.items() if not sparse.issparse(each) and each.dtype != object}
    edges = _listed_edges({name.rpartition(".")[2]: each for name, each in dense.items() if each.size > 1})
    return edges or _chosen_table(arrays, options)


def _check_ids(table: Table, column: int, size: int) -> None:
    ids = table.columns[column]
    if ids.dtype == object:
        outside = ~mapped(ids, lambda text: text.isdecimal() and len(text) < 30 and 1 <= int(text) <= size, bool)
    else:
        outside = (ids < 1) | (ids > size)
    if outside.any():
        raise table.error(outside, f"{show(ids[outside.argmax()])} is not a number from 1 to {size}")


def _dense_edges(cells: Column, shape: tuple[int, int], is_symmetric: bool, options: ReadOptions) -> Table:
    """Return the edges of an array, which is listed column by column."""
    grid = np.full(shape, "0", object)
    column, row = np.triu_indices(shape[0]) if is_symmetric else np.divmod(np.arange(len(cells)), shape[0])
    grid[row, column] = cells
    labels = [str(node + 1) for node in range(max(shape))]
    places = Table(None, [], range(1, shape[0] + 1), "row")
    return matrix_edges(grid, labels[: shape[0]], labels[: shape[1]], places, options)


def read_market(text: str, options: ReadOptions) -> Table:
    """Return the entries under their numbers from 1. A matrix that is not square has two sets of nodes.

    SciPy's reader loses the file's order, which the sign of a pair depends on, and its line numbers.
    """
    banner = text.lstrip().partition("\n")[0].lower().split()
    for kind in ("complex", "skew-symmetric", "hermitian"):
        if kind in banner:
            raise FileError(f"a {kind} Matrix Market file is not a signed network")
    if "pattern" in banner:
        raise FileError("there is no sign column in a Matrix Market file of type pattern")
    is_dense = "array" in banner
    is_symmetric = "symmetric" in banner

    sizes = _SIZES.match(text)
    if not sizes or is_dense != (sizes[3] is None):
        raise FileError("this Matrix Market file lacks its line of sizes")
    shape = int(sizes[1]), int(sizes[2])
    NODES.check(max(shape))
    if is_symmetric and shape[0] != shape[1]:
        raise FileError(f"a symmetric matrix is square, but this one is {shape[0]} by {shape[1]}")
    if is_symmetric and options.two_mode:
        raise FileError("a symmetric matrix has one set of nodes; leave out two_mode=True")

    preamble = Preamble(None, 1 if is_dense else 3, text.count("\n", 0, sizes.end()) + 1)
    table = read_body(text, SPACES, preamble, options)
    num_cells = shape[0] * (shape[0] + 1) // 2 if is_symmetric else shape[0] * shape[1]
    expected = num_cells if is_dense else int(sizes[3])
    if len(table) != expected or not expected:
        raise FileError(f"this Matrix Market file declares {expected:,} entries and has {len(table):,}")

    if is_dense:
        table = _dense_edges(table.columns[0], shape, is_symmetric, options)
    else:
        _check_ids(table, 0, shape[0])
        _check_ids(table, 1, shape[1])
    return cell_table(table.columns, table.places, table.unit, shape[0] != shape[1])
