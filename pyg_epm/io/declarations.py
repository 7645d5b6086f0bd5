"""What the top of an edge list declares: KONECT's kind of network, counts, or the header of Voteview or Pol.is."""

import re
from dataclasses import replace

import numpy as np

from pyg_epm.io.errors import NODES, FileError, show
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table import headers
from pyg_epm.io.table.cells import CAST_CODES, code, number, without_decimals
from pyg_epm.io.table.edge_table import Column, Table, as_text, distinct, mapped

_KONECT = re.compile(r"%+\s*(sym|asym|bip)(?:\s+(\w*(?:weighted|positive|signed|dynamic))\b.*)?", re.IGNORECASE)
_TWO_COUNTS = [rf"{noun}\W+\d|\d\W+{noun}" for noun in ("users", "items")]
_FAR_ABOVE = 10  # A third number this many times the largest weight is no weight.
_VOTEVIEW = {"source": "icpsr", "target": "rollnumber", "sign": "castcode"}
_POLIS = {"source": "voterid", "target": "commentid", "sign": "vote", "time": "timestamp"}


def as_konect(table: Table, options: ReadOptions) -> Table | None:
    """Return the table with what a first line such as "% bip signed" says of it, or None if it has no such line."""
    declared = next(filter(None, map(_KONECT.fullmatch, table.heading)), None)
    if declared is None:
        return None
    shape = declared[1].lower()
    kind = (declared[2] or "").lower()

    if kind == "dynamic" and options.signs is None and "sign" not in options.columns:
        raise FileError(
            "in KONECT's dynamic files -1 removes an edge, and is no sign; "
            "if it does mean a negative edge here, say so with signs= (1=+,-1=-)"
        )
    if kind == "dynamic":
        options.warnings.append("this is one of KONECT's dynamic files, in which -1 removes an edge")
    options.notes.append(f"followed KONECT's line {show(f'{shape} {kind}'.strip())}")

    roles = {}
    if table.header is None and len(table.columns) in (3, 4) and not options.columns:
        roles = dict(zip(("source", "target", "sign", "time"), range(len(table.columns)), strict=False))
    return replace(table, roles=roles, is_two_mode=shape == "bip")


def as_users_and_items(table: Table, options: ReadOptions) -> Table | None:
    """Return the table with two sides if a line above it counts both, as "users: 145, items: 1056" does."""
    if not any(all(re.search(pattern, line, re.IGNORECASE) for pattern in _TWO_COUNTS) for line in table.heading):
        return None
    options.notes.append("took the users and items that are counted at the top for two sets of nodes")
    return replace(table, is_two_mode=True)


def _extremes(column: Column) -> tuple[float, float]:
    """Return the least and the greatest number in a column, or NaN if it has none."""
    values = column if column.dtype != object else np.array(list(map(number, distinct(column)[1])), float)
    return float(np.fmin.reduce(values)), float(np.fmax.reduce(values))


def _first_row_counts(table: Table) -> list[int]:
    """Return the first row if it is three whole numbers, of which the first two bound the ids below them."""
    first = [column[0] for column in table.columns]
    counts = [number(str(cell)) or 0.0 for cell in first[:3]]
    if table.header or len(table) < 2 or len(first) < 3 or any(cell not in (None, "") for cell in first[3:]):
        return []
    if not all(count >= 1 and count.is_integer() for count in counts):
        return []

    for column, count in zip(table.columns[:2], counts, strict=False):
        low, high = _extremes(column[1:])
        if not 0 <= low <= high <= count:
            return []
    return list(map(int, counts))


def without_counts(table: Table, options: ReadOptions) -> Table | None:
    """Return the rows below a first line that counts sources, targets and edges, or None if that line is an edge.

    The third count need not match the rows: a file of training edges may state the size of the whole network.
    """
    if not (counts := _first_row_counts(table)):
        return None
    num_sources, num_targets, num_edges = counts
    num_rows = len(table) - 1
    heaviest = np.fmax(np.abs(_extremes(table.columns[2][1:])).max(), 1)
    is_alone = all(_extremes(table.columns[at][1:])[1] < counts[at] for at in (0, 1))

    matches = num_edges == num_rows > 1
    is_heavier = num_edges > heaviest and num_edges >= num_rows
    is_far_heavier = num_edges > _FAR_ABOVE * heaviest
    if not (matches or is_heavier or is_far_heavier):
        return None

    is_short = len(table.columns) > 3 and bool(table.columns[3][1])
    is_sure = is_short or is_far_heavier or (is_heavier and (matches or heaviest == 1)) or (matches and is_alone)
    if not is_sure and num_sources != num_targets:
        if options.two_mode is None:
            raise FileError(
                f"{table.unit} {table.places[0]} may count the two sides and the edges, or be an edge; "
                "give two_mode=True for counts, or two_mode=False for an edge"
            )
        is_sure = options.two_mode
    if not is_sure and num_sources != num_targets:
        return None

    NODES.check(max(num_sources, num_targets))
    options.notes.append(f"took {table.unit} {table.places[0]} for counts")
    return replace(table.select(slice(1, None)), is_two_mode=num_sources != num_targets)


def as_cast_votes(table: Table, options: ReadOptions) -> Table | None:
    """Return a table of Voteview's or of Pol.is's with the voters and the items as its two sides, or else None."""
    position = {headers.key(name): at for at, name in enumerate(table.header or ())}
    names = next((names for names in (_VOTEVIEW, _POLIS) if position.keys() >= set(names.values())), None)
    if names is None:
        return None
    table = replace(table, roles={role: position[name] for role, name in names.items()}, is_two_mode=True)
    options.notes.append("read as Pol.is's votes" if names is _POLIS else "read as Voteview's roll calls")
    return table if names is _POLIS else _roll_calls(table, position, options)


def _roll_calls(table: Table, position: dict[str, int], options: ReadOptions) -> Table:
    columns = list(table.columns)
    member, roll, cast = (position[name] for name in _VOTEVIEW.values())
    for at in (member, roll):  # Some Congresses have 14009.0 for 14009.
        columns[at] = mapped(columns[at], without_decimals)

    # Each chamber of each Congress counts its roll calls from 1.
    for name in ("chamber", "congress"):
        if name in position and len(set(distinct(columns[position[name]])[1]) - {"President"}) > 1:
            columns[roll] = as_text(columns[position[name]]) + "-" + columns[roll]
            options.notes.append(f"named each roll call with its {name}")

    if options.signs is None:
        columns[cast] = mapped(columns[cast], lambda text: CAST_CODES.get(code(text), text and f"code {text}"))
        options.notes.append("took the codes 1 to 3 for yea and 4 to 6 for nay")

    table = replace(table, columns=columns)
    if "chamber" in position and (presidents := as_text(columns[position["chamber"]]) == "President").any():
        options.notes.append("left out the rows whose chamber is President")
        return table.select(~presidents)
    return table
