"""pandas' ``DataFrame``, and Parquet files through it."""

import numpy as np
import pandas as pd

from pyg_epm._checks import require
from pyg_epm.io.errors import SIZE, damaged
from pyg_epm.io.table.edge_table import Column, Table

PARQUET_MAGIC = b"PAR1\x15"
_CELL_BYTES = 8  # What a cell takes once loaded. In the file, a run of equal ones takes next to nothing.


def _column(values: pd.Series) -> Column:
    """Return numbers as they are, and anything else as text."""
    if isinstance(values.dtype, np.dtype) and values.dtype.kind in "if":
        # float32 stays, as its type tells which ids lost digits.
        return values.to_numpy(np.int64 if values.dtype.kind == "i" else np.promote_types(values.dtype, np.float32))

    try:
        codes, found = pd.factorize(values)
    except (TypeError, NotImplementedError):  # Lists and the like.
        codes, found = pd.factorize(values.map(str))
    return np.array([*(str(value).strip() for value in found), ""], object)[codes]


def frame_table(frame: pd.DataFrame) -> Table:
    """Return the columns of ``frame``, after its index unless that is unnamed and holds integers."""
    index, labels = frame.index, frame.columns
    if labels.nlevels == 2 and labels.names[1] and len(labels.unique(0)) == 1:
        labels = labels.droplevel(0)  # pivot() puts the name of the values above the labels.
    header = [" ".join(map(str, name)) if isinstance(name, tuple) else str(name).strip() for name in labels]
    columns = [_column(frame.iloc[:, at]) for at in range(frame.shape[1])]
    is_unnamed = labels.equals(pd.RangeIndex(len(labels))) and labels.name is None

    if index.dtype.kind in "iu" and index.name is None:
        return Table(None if is_unnamed else header, columns, range(len(frame)), "row", row_ids=index)

    levels = [_column(index.get_level_values(at).to_series()) for at in range(index.nlevels)]
    titles = ["" if name is None else str(name) for name in index.names]
    axis = str(labels.name) if index.name is not None and labels.name is not None else ""
    return Table(titles + header, levels + columns, range(len(frame)), "row", column_axis=axis)


def read_parquet(content: bytes) -> Table:
    """Return the table in a Parquet file."""
    parquet = require("pyarrow.parquet", "parquet")
    reader = require("pyarrow", "parquet").BufferReader
    with damaged("Parquet file"):
        metadata = parquet.read_metadata(reader(content))
        groups = map(metadata.row_group, range(metadata.num_row_groups))
        SIZE.check(sum(group.total_byte_size for group in groups))
        SIZE.check(_CELL_BYTES * metadata.num_rows * metadata.num_columns)

        # As a dictionary, a long text that fills a column is held once.
        paths = [metadata.schema.column(at).path for at in range(metadata.num_columns)]
        file = parquet.ParquetFile(reader(content), read_dictionary=paths)
        return frame_table(file.read(use_threads=False).to_pandas(use_threads=False))
