"""Read a signed network from a file of any form that is known here."""

import os
import re
from collections.abc import Mapping
from typing import Any, Literal

from torch_geometric.data import Data

from pyg_epm.io.assembly import announce, to_network
from pyg_epm.io.decode import check_guess, decode
from pyg_epm.io.errors import FileError, FilePath, about
from pyg_epm.io.formats.adjacency import triangle_edges, triangle_start
from pyg_epm.io.formats.arrays import MAT_MAGIC, NPY_MAGIC, array_table, load_npy, read_market, read_mat, read_npz
from pyg_epm.io.formats.excel import read_sheet
from pyg_epm.io.formats.frames import PARQUET_MAGIC, read_parquet
from pyg_epm.io.formats.gml import read_gml
from pyg_epm.io.formats.graph_xml import read_markup
from pyg_epm.io.formats.keyed_lines import read_dict_lines, read_elections, read_requests
from pyg_epm.io.formats.node_link import read_node_link
from pyg_epm.io.formats.pajek import read_pajek
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.readings import as_edge_list
from pyg_epm.io.table.cells import find_separator, sample, split_rows
from pyg_epm.io.table.delimited import gather, read_body
from pyg_epm.io.table.edge_table import Table
from pyg_epm.io.table.preamble import find_preamble
from pyg_epm.io.unpack import read_bytes, zipped_format

_COMMENTS = r"(?:\s*+[#%][^\n]*+)*+\s*+"
_HEAD = 2**16  # Characters that tell the format, comments included.
_REFUSED = {
    r"(?>(<\?xml[^>]*+>|<!--.*?-->)\s*+)*+<(!doctype html|html|head|body|meta|title|script)\b": "a web page, not a "
    "network; the download may have failed",
    r"version https://git-lfs": "a Git LFS pointer, not the file itself; fetch it with git lfs pull",
    r"dl[ \t]*+(\n|,?\s*+(n|nr|nm|format)\s*+=)": "UCINET DL, which is not read; export it as Pajek or CSV",
    r"\*(node|tie) data": "NetDraw's VNA, which is not read; export it as Pajek or CSV",
    r"nodedef>": "GUESS GDF, which is not read; export it as GEXF or CSV",
    r"\(tlp ": "Tulip's TLP, which is not read; export it as GML or CSV",
    r"(strict\s++)?(di)?graph(\s++[^\s{]++)?\s*+\{(?!['}])": "Graphviz DOT, which is not read; export it as GML or CSV",
}


def _read_text(text: str, options: ReadOptions) -> Table:
    """Tell the format from the content: extensions mislead."""

    def starts(pattern: str, skip: str = _COMMENTS) -> bool:
        return bool(re.match(f"{skip}(?:{pattern})", text[:_HEAD], re.IGNORECASE | re.DOTALL))

    if not text or text.isspace():
        raise FileError("this file is empty")
    for pattern, what in _REFUSED.items():
        if starts(pattern):
            raise FileError(f"this is {what}")
    if starts(r"%+ ?MatrixMarket", r"\s*+"):
        return read_market(text, options)
    if starts(r"<(\?xml|!--|!doctype|graphml|gexf)"):
        return read_markup(text, options)
    if starts(r"""\{\s*+["}]|\[\s*+(\{|\[\s*+["\d-])"""):
        return read_node_link(text, options)
    if starts(r"\*(network|vertices|partition|vector)\b"):
        return read_pajek(text, options)
    if starts(r'(\w++\s++("[^"]*+"|[\d.]++)\s++|(creator|version|comment)\s[^\n]*+\s++)*+graph\s*+\['):
        return read_gml(text, options)
    if starts(r"E[ \t]+-?\d\s++T[ \t]+\d{4}-"):
        return read_elections(text)
    if starts(r"SRC:[^\n]*+\s++TGT:"):
        return read_requests(text, options)
    if starts(r"""[^\n{"]+[ \t,;|]\{(['"][^\n]*)?\}[ \t]*+(\n|$)""", r"(?:\s*+[#%][^\n{]*+\n)*+\s*+"):
        return read_dict_lines(text)

    text, separator = find_separator(text, options.is_sign, 3)
    head, comments = sample(split_rows(text, separator))
    if (start := triangle_start(head, options)) is not None:
        return triangle_edges(split_rows(text, separator), start, options, "line")
    preamble = find_preamble(head, comments, separator, options)
    return as_edge_list(read_body(text, separator, preamble, options), options)


def _read_workbook(content: bytes, options: ReadOptions) -> Table:
    rows = read_sheet(content)
    if not any(any(row.cells[1:]) for row in rows):  # A CSV file that Excel opened into one column.
        return _read_text("\n".join(row.cells[0] for row in rows), options)
    if not options.columns:
        margin = min(next(at for at, cell in enumerate(row.cells) if cell) for row in rows)
        rows = [row._replace(cells=row.cells[margin:]) for row in rows]

    head, comments = sample(rows)
    if (start := triangle_start(head, options)) is not None:
        return triangle_edges(rows, start, options, "row")
    preamble = find_preamble(head, comments, "\t", options)
    return as_edge_list(gather(rows, "\t", preamble, options, "row"), options)


def _read_table(path: FilePath, options: ReadOptions) -> tuple[Table, bool]:
    """Return the file's edges, and whether its code page had to be guessed."""
    content = read_bytes(path)
    zipped = zipped_format(content)
    if zipped == "torch":
        raise FileError("this is a torch file, not an edge list; load it with torch.load")
    if zipped == "xlsx":
        return _read_workbook(content, options), False

    if zipped == "npz":
        table = read_npz(content, options)
    elif content.startswith(NPY_MAGIC):
        table = array_table(load_npy(content), options)
    elif content.startswith(MAT_MAGIC):
        table = read_mat(content, options)
    elif content.startswith(PARQUET_MAGIC):
        table = read_parquet(content)
    else:
        text, is_guessed = decode(content, options.encoding)
        del content
        return _read_text(text, options), is_guessed
    return as_edge_list(table, options), False


def read_graph(
    path: FilePath,
    *,
    source: str | int | None = None,
    target: str | int | None = None,
    sign: str | int | None = None,
    time: str | int | Literal[False] | None = None,
    signs: Mapping[Any, int | str] | None = None,
    dayfirst: bool | None = None,
    encoding: str | None = None,
    two_mode: bool | None = None,
    weights: bool = False,
) -> Data:
    r"""Read a signed network from an edge list, a matrix, a table of votes, or a graph format.

    The file may be text, xlsx, Parquet, ``.npy``, ``.npz``, ``.mat``, Matrix Market, Pajek, GML, GraphML, GEXF or
    node-link JSON, also compressed or in an archive. Loops and zeros are dropped, and where a pair is listed more than
    once the latest row wins; in a two-mode network with times, so does a zero, as an abstention. Which column was the
    sign, and what was dropped, merged or not used, goes to the logger ``pyg_epm`` at level INFO. A network without a
    negative edge comes with a warning, as do ids that lost digits and a time far from all others.

    Args:
        path: The file. Its content decides the format, not its extension.
        source: The column of first ends, by name or by position from 0. In a table of members by votes, the column
            of members. (default: found from the file)
        target: The column of second ends, likewise.
        sign: The column or edge attribute of signs, likewise; or the matrix, in a file that holds several.
        time: The column or edge attribute of times, likewise. ``False`` ignores times.
        signs: What the file's codes mean, such as ``{1: 1, 2: -1}``; 0 drops the row. (default: numbers count by
            their sign, and words such as "trust", "block" and "Nay" by their meaning; "unfollow" and the like withdraw
            the earlier rows that they undo, from the events too; a block stands until its source lifts it)
        dayfirst: Whether 03/04/2024 is in April. (default: found from the other dates)
        encoding: The code page of a file that is not Unicode. (default: Windows-1252)
        two_mode: Whether sources and targets are separate sets of nodes, as members and bills are. (default: as the
            file declares)
        weights: Whether to keep the values, with their signs, in ``pos_edge_weight`` and ``neg_edge_weight``.

    Returns:
        A ``Data`` with ``pos_edge_index`` and ``neg_edge_index`` (each edge in both directions), ``num_nodes``, and
        ``names``, the sorted ids of the nodes that have an edge. A file with times also gives ``event_index``,
        ``event_sign`` and ``event_time``: every row in time order, superseded ones too. A two-mode network has
        ``two_mode=True`` and ``node_type``, which is 0 for the sources, who come first, and 1 for the targets.

    Raises:
        ValueError: If the file is damaged, ambiguous or over a limit. The message says what settles it.

    Example:
        >>> import pathlib, tempfile
        >>> from pyg_epm import read_graph
        >>> with tempfile.TemporaryDirectory() as folder:
        ...     path = pathlib.Path(folder, "votes.csv")
        ...     _ = path.write_text("member,party,tax,road\nann,Left,Yea,Nay\nbo,Right,Nay,\n")
        ...     data = read_graph(path, two_mode=True)
        >>> data.names, data.node_type.tolist()
        (['ann', 'bo', 'road', 'tax'], [0, 0, 1, 1])
        >>> data.pos_edge_index.tolist()
        [[0, 3], [3, 0]]
    """
    columns = {"source": source, "target": target, "sign": sign, "time": time}
    options = ReadOptions.checked(columns, signs, encoding, dayfirst=dayfirst, two_mode=two_mode, weights=weights)
    with about(path):
        table, is_guessed = _read_table(path, options)
        data = to_network(table, options)
        if is_guessed and not all(name.isascii() for name in data.names):
            check_guess(data.names)
            options.notes.append("read as Windows-1252")

    announce(os.path.basename(path), data, options)
    return data
