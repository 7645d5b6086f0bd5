"""Files that speak of a network's nodes: finding each by its name, and reading groups, nodes and pairs."""

from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import torch

from pyg_epm._checks import warn
from pyg_epm.io.decode import decode
from pyg_epm.io.errors import FileError, FilePath, about, counted, report, show, show_some
from pyg_epm.io.formats.excel import read_sheet
from pyg_epm.io.table import headers
from pyg_epm.io.table.cells import (
    Row,
    code,
    comparable,
    find_separator,
    is_plain_comment,
    natural_order,
    number,
    split_rows,
    unescape,
    without_decimals,
)
from pyg_epm.io.unpack import read_bytes, zipped_format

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


_NO_GROUP = ("", "-1", "-1.0")
_LIST_TITLES = headers.NODE | headers.MEMBER | {"handle", "handles", "username", "screenname", "account", "login"}


class Groups(NamedTuple):
    """Each node's group or -1, the groups' names, and each node's display name if the file has such a column."""

    labels: torch.Tensor
    names: list[str]
    display_names: list[str] | None


def _as_tensor(values: list[int]) -> torch.Tensor:
    """Return ``values`` on the CPU, beside the network that was read, whatever the default device is."""
    return torch.tensor(values, dtype=torch.long, device="cpu")


def _group_column(header: list[str], columns: list[int]) -> int:
    """Return the one of ``columns`` that holds the groups."""
    if header[:1] == ["node"] and [header[at] for at in columns[:2]] == ["camp", "confidence"]:  # As `measure` writes.
        return columns[0]
    if header and len(columns) > 1:
        named = [at for at in headers.called(header, headers.GROUP, partly=True) if at in columns]
        # Beside another candidate, "Label" is Gephi's caption of the node.
        surer = [at for at in named if headers.key(header[at]) != "label"]
        columns = surer or named or [at for at in columns if header[at]]

    if len(columns) != 1:
        rivals = f", but found {show_some(header[at] for at in columns)}" if header and columns else ""
        raise FileError(f"expected one column of names and one of groups{rivals}; call just that one community")
    return columns[0]


def read_communities(
    path: FilePath, names: Sequence[str], node_type: torch.Tensor | None = None
) -> tuple[torch.Tensor, list[str]]:
    """Return each node's group, counted from 0, and the groups' names. An empty label or -1 gives -1: no group."""
    return read_groups(path, names, node_type)[:2]


def _latest_rows(header: list[str], rows: list[Row], column: int, found: list[int], nodes: NodeLookup) -> list[Row]:
    """Return a row for each node. If its rows name several groups, only a column of Congresses can settle it."""
    congress = headers.called(header, frozenset({"congress"}))
    listings = list(zip(found, rows, strict=True))
    if congress:
        listings.sort(key=lambda listing: number(listing[1].cells[congress[0]]) or 0)
    latest = dict(listings)

    changed = {node for node, row in listings if code(row.cells[column]) != code(latest[node].cells[column])}
    if changed:
        problem = f"listed twice, in different groups: {show_some(nodes.names[node] for node in sorted(changed))}"
        if not congress:
            raise FileError(problem)
        warn(f"{problem}; took the {show(header[column])} of the latest Congress")
    return [latest[node] for node in range(len(nodes.names))]


def read_groups(
    path: FilePath, names: Sequence[str], node_type: torch.Tensor | None = None, *, column: str | None = None
) -> Groups:
    """Return what :func:`read_communities` does, and any display names.

    ``column`` is the title of the column of groups, such as ``"chamber"``. (default: found from the file)
    """
    with about(path):
        nodes = NodeLookup(names, node_type)
        top, *rows = nodes.rows(read_bytes(path))[0]
        first = top.cells
        rows = [row for row in rows if row.cells != first]  # Files that were joined repeat their header.
        below = {cell for row in rows for cell in row.cells if cell}
        titles = [first[at] for at in headers.called(first, headers.GROUP)]
        is_named = bool(titles) or not any(map(nodes.has, first))
        header, rows = split_header([top, *rows], is_named and below.isdisjoint(titles or first))
        width = len(header or first)
        check_widths(rows, width)

        # Someone without an edge is in the file and not in the network. Where a node is missing too, a name may be
        # misspelled, and the error lists both.
        listed, name_columns = nodes.name_column(header, rows)
        strangers = [name for name in dict.fromkeys(listed) if not nodes.has(name)]
        if len(set(map(nodes.find, listed)) - {None}) == len(names):
            rows = [row for row, name in zip(rows, listed, strict=True) if nodes.has(name)]
            listed = list(filter(nodes.has, listed))
        found = nodes.match(listed, each=True)

        filled = [at for at in range(width) if at not in name_columns and any(row.cells[at] for row in rows)]
        if column is not None and column not in header:
            raise FileError(f"there is no column {show(column)}")
        chosen = _group_column(header, filled) if column is None else header.index(column)
        captions = [at for at in headers.called(header, headers.DISPLAY_NAME) if at in filled and at != chosen]
        rows = _latest_rows(header, rows, chosen, found, nodes)

    groups = [comparable(row.cells[chosen]) for row in rows]
    spellings = set(groups)
    groups = [without_decimals(group) if without_decimals(group) in spellings else group for group in groups]
    distinct = natural_order(list(set(groups).difference(_NO_GROUP)))
    number_of = {group: at for at, group in enumerate(distinct)}

    notes = [f"{counted(len(distinct), 'group')}: {show_some(distinct)}"]
    if header:
        taken = zip([name_columns[0], chosen, *captions], ["nodes", "groups", "display names"], strict=False)
        notes.append("took " + ", ".join(f"column {show(header[at] or at)} for the {role}" for at, role in taken))
    if strangers:
        notes.append(f"skipped {counted(len(strangers), 'name')} not in the network: {show_some(strangers)}")
    if column is None:  # Whoever names a column knows what was taken.
        report(path, *notes)

    display_names = [row.cells[captions[0]] for row in rows] if captions else None
    return Groups(_as_tensor([number_of.get(group, -1) for group in groups]), distinct, display_names)


def read_nodes(path: FilePath, names: Sequence[str], node_type: torch.Tensor | None = None) -> torch.Tensor:
    """Return the nodes in a list of names, one a line."""
    with about(path):
        nodes = NodeLookup(names, node_type)
        cells = []
        for line in map(str.strip, decode(read_bytes(path))[0].split("\n")):
            if not nodes.has(line):
                if not line or is_plain_comment(Row(0, [line], True)):
                    continue
                if len(line) > 1 and line[0] == line[-1] == '"':
                    line = line[1:-1].replace('""', '"').strip()
            cells.append(line)

        if cells and not nodes.has(cells[0]) and headers.key(cells[0]) in _LIST_TITLES:
            del cells[0]
        return _as_tensor(nodes.match(cells))


def read_pairs(path: FilePath, names: Sequence[str], node_type: torch.Tensor | None = None) -> torch.Tensor:
    """Return the pairs in two columns of names as ``[2, count]``: source and target, or else the first two.

    In a two-mode network, a name that both sides have is on side 0 as a source and on side 1 as a target.
    """
    with about(path):
        nodes = NodeLookup(names, node_type)
        rows = nodes.rows(read_bytes(path))[0]
        first = rows[0].cells
        named = headers.pairs(first)
        if headers.names_ends(first):
            source = headers.called(first, headers.SOURCE, partly=True)[0]
            target = headers.called(first, headers.TARGET, partly=True)[0]
            named = [(source, target)]

        is_ours = first[:3] == ["source", "target", "sign"]
        names_no_node = any(not any(nodes.has(first[at]) for at in pair) for pair in named)
        header, rows = split_header(rows, is_ours or names_no_node)
        check_widths(rows, max(len(header or first), 2))

        columns = [at + len(header) - len(first) for at in named[0]] if header else [0, 1]
        cells = [nodes.on_side(row.cells[at], side) for side, at in enumerate(columns) for row in rows]
        return _as_tensor(nodes.match(cells)).view(2, -1)
