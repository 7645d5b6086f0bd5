"""From the names in a file to the nodes of a network."""

from collections import Counter
from collections.abc import Sequence

import torch

from pyg_epm.io.decode import decode
from pyg_epm.io.errors import FileError, counted, show_some
from pyg_epm.io.formats.excel import read_sheet
from pyg_epm.io.table import headers
from pyg_epm.io.table.cells import Row, find_separator, split_rows
from pyg_epm.io.table.values import comparable, unescape, without_decimals
from pyg_epm.io.unpack import zipped_format

SIDE_COLUMN = frozenset({"side", "nodetype"})


def with_side(name: str, side: int | str) -> str:
    """Return a name that says which side of a two-mode network it is on."""
    return f"{name} (side {side})"


def sided_names(names: Sequence[str], node_type: torch.Tensor | None = None) -> list[str]:
    """Return names that tell all nodes apart: in a two-mode network each says its side."""
    if node_type is None:
        return list(names)
    return [with_side(name, side) for name, side in zip(names, node_type.tolist(), strict=True)]


def _loosely(name: str) -> str:
    return comparable(name).lstrip("'@#").casefold()


class NodeLookup:
    """The network's nodes by name. A name that stands on both sides of a two-mode network needs its side."""

    def __init__(self, names: Sequence[str], node_type: torch.Tensor | None = None) -> None:
        self.is_two_mode = node_type is not None
        self.names = sided_names(names, node_type)
        self.positions = {comparable(name): node for node, name in enumerate(self.names)}
        plain = list(map(comparable, names)) if self.is_two_mode else []
        self.on_both_sides = {name for name, count in Counter(plain).items() if count > 1}
        self.positions |= {name: node for node, name in enumerate(plain) if name not in self.on_both_sides}

    def _spelling(self, cell: str) -> str:
        name = comparable(unescape(cell))
        return name if name in self.positions or name in self.on_both_sides else without_decimals(name)

    def has(self, cell: str) -> bool:
        """Say whether ``cell`` names a node, on whichever side."""
        name = self._spelling(cell)
        return name in self.positions or name in self.on_both_sides

    def find(self, cell: str) -> int | None:
        """Return the one node that ``cell`` names."""
        return self.positions.get(self._spelling(cell))

    def on_side(self, cell: str, side: int | str) -> str:
        """Return ``cell`` with its side, if the network has sides and knows the name."""
        sided = with_side(self._spelling(cell), side)
        return sided if self.is_two_mode and sided in self.positions else cell

    def match(self, cells: list[str], *, each: bool = False, once: bool = False) -> list[int]:
        """Return the node that each cell names. The cells must list ``each`` node, or none but ``once``, if asked."""
        if unclear := [cell for cell in cells if self._spelling(cell) in self.on_both_sides]:
            raise FileError(
                f"both sides have a node {show_some(dict.fromkeys(unclear))}; write {with_side(unclear[0], 0)!r}, "
                "or give a table a column called side with 0 and 1"
            )

        found = list(map(self.find, cells))
        counts = Counter(found)
        strangers = list(dict.fromkeys(cell for cell, node in zip(cells, found, strict=True) if node is None))
        problems = {"not in the network": strangers}
        if each:
            problems["missing"] = [name for node, name in enumerate(self.names) if node not in counts]
        if once:
            problems["listed twice"] = [name for node, name in enumerate(self.names) if counts[node] > 1]
        if not any(problems.values()):
            return [node for node in found if node is not None]

        parts = [f"{counted(len(some), 'node')} {kind}: {show_some(some)}" for kind, some in problems.items() if some]
        wanted = set(map(_loosely, strangers))
        if close := [name for name in (*self.positions, *sorted(self.on_both_sides)) if _loosely(name) in wanted]:
            parts.append(f"did you mean {show_some(close)}?")
        elif set(counts) == {None}:
            parts.append("is there a column of names?")
        elif strangers:
            parts.append("the network holds only nodes that have an edge")
        raise FileError("; ".join(parts))

    def rows(self, content: bytes) -> tuple[list[Row], str]:
        """Return the rows of a table without its comments and title, and its separator."""
        if zipped_format(content) == "xlsx":
            separator = "\t"
            rows = read_sheet(content)
        else:
            text, separator = find_separator(decode(content)[0], self.has, 2)
            rows = list(split_rows(text, separator))

        rows = [row for row in rows if not row.marked or self.has(row.cells[0])]
        start = next((at for at, row in enumerate(rows) if any(row.cells[1:]) or self.has(row.cells[0])), None)
        if start is None:
            raise FileError("expected a table of two or more columns, with the names of nodes")
        return rows[start:], separator

    def name_column(self, header: list[str], rows: list[Row]) -> tuple[list[str], list[int]]:
        """Return each row's name, and the columns that hold it and its side.

        The names are in the column that names most nodes. On a tie it is the one called so, not an index that
        counts too.
        """
        columns = range(min(len(rows[0].cells), max(len(header), 2)))
        named = headers.called(header, headers.NODE)
        hits = [sum(map(self.has, {row.cells[column] for row in rows})) for column in columns]
        best = max(columns, key=lambda column: (hits[column], column in named))

        sides = headers.called(header, SIDE_COLUMN) if self.is_two_mode else []
        if not sides:
            return [row.cells[best] for row in rows], [best]
        names = [with_side(self._spelling(row.cells[best]), row.cells[sides[0]]) for row in rows]
        return names, [best, sides[0]]


def find_nodes(cells: Sequence[str], names: Sequence[str], node_type: torch.Tensor | None = None) -> list[int]:
    """Return the node that each of ``cells`` names, plainly or as :func:`sided_names` does."""
    return NodeLookup(names, node_type).match([cell.strip() for cell in cells])


def check_widths(rows: list[Row], width: int) -> None:
    """Refuse a row that has not ``width`` cells."""
    for row in rows:
        if len(row.cells) < width or any(row.cells[width:]):
            raise FileError(f"line {row.line}: expected {counted(width, 'cell')}, but found {len(row.cells)}")


def split_header(rows: list[Row], has_header: bool) -> tuple[list[str], list[Row]]:
    """Return the header, which is empty if there is none, and the rows below it."""
    if not has_header:
        return [], rows
    if len(rows) == 1:
        raise FileError("there are no rows below the header")

    header = rows[0].cells
    if len(rows[1].cells) == len(header) + 1:  # R leaves out the cell above its row names.
        header = ["", *header]
    return header, rows[1:]
