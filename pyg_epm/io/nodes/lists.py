"""Lists of nodes: with their groups, alone, or in pairs."""

from collections.abc import Sequence
from typing import NamedTuple

import torch

from pyg_epm._checks import warn
from pyg_epm.io.decode import decode
from pyg_epm.io.errors import FileError, FilePath, about, counted, report, show, show_some
from pyg_epm.io.nodes.lookup import NodeLookup, check_widths, split_header
from pyg_epm.io.table import headers
from pyg_epm.io.table.cells import Row, is_plain_comment
from pyg_epm.io.table.values import code, comparable, natural_order, number, without_decimals
from pyg_epm.io.unpack import read_bytes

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
