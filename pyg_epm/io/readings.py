"""The one place that decides what a table is: an edge list, an adjacency matrix, or members by votes."""

from dataclasses import replace

from pyg_epm.io.declarations import as_cast_votes, as_konect, as_users_and_items, without_counts
from pyg_epm.io.errors import FileError
from pyg_epm.io.formats.adjacency import EDGE_LIST_WIDTH, as_adjacency
from pyg_epm.io.formats.votes import LONG_OR_WIDE, VoteColumns, find_vote_columns, vote_edges, with_header
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table import headers
from pyg_epm.io.table.edge_table import Table
from pyg_epm.io.table.ends import OTHER_SHAPES
from pyg_epm.io.table.signs import Columns

_TELLING_ROWS = 1000  # These tell an edge list from a table of votes, however long it is.


def _names_edge_list(columns: Columns, found: VoteColumns) -> bool:
    """Say whether the header names a sign or two ends, other than by chance in the titles of votes."""
    are_votes = columns.options.two_mode and any(map(columns.is_worded, columns.called(headers.TARGET)))
    if headers.names_ends(columns.header, partly=False) and not are_votes:
        return True
    named = [columns.called(names, partly=True) for names in (headers.SOURCE, headers.TARGET)]
    ends = [named[0] + named[1]] if all(named) else headers.pairs(columns.header)
    if any({*found.signed, *found.ballots}.isdisjoint(pair) for pair in ends):
        return True

    signs = columns.called(headers.SIGN[0] | headers.SIGN[1])
    others = set(columns.filled).difference(found.signed, signs)
    if len(found.signed) > 1 and set(signs) <= set(found.ballots):  # One of the votes is on "trust" or "value".
        others = {at for at in others.difference(found.ballots) if not columns.describes_members(at)}
    return len(signs) == 1 and len(others) >= 2


def _could_be_ends(columns: Columns, found: VoteColumns) -> bool:
    """Say whether the first two columns after any index could hold nodes."""
    has_index = any(columns.header) and columns.is_numeric(0) and headers.key(columns.header[0]) in {"", *headers.INDEX}
    first_two = columns.filled[has_index : has_index + 2]
    if any(columns.describes_members(at) for at in first_two):
        return False

    for at in set(found.votes).intersection(first_two):
        are_ids = all(isinstance(value, float) and value.is_integer() for value in columns.values(at))
        if not are_ids or at in found.signed or (at in found.ballots and any(columns.header)):
            return False
    return True


def _is_table_of_votes(table: Table, options: ReadOptions) -> bool | None:
    """Say whether ``table`` is members by votes and not an edge list, or return None if it may be either."""
    if options.signs and len(table.columns) <= EDGE_LIST_WIDTH:  # Small ids may be among the codes by chance.
        options = replace(options, signs={key: sign for key, sign in options.signs.items() if isinstance(key, str)})
    columns = Columns(table, options)
    found = find_vote_columns(table, options)
    if len(found.votes) < 2 or _names_edge_list(columns, found):
        return False

    is_wide = len(found.votes) > EDGE_LIST_WIDTH
    has_names = found.names is not None and not columns.is_numeric(found.names)
    is_series = bool(table.header) and len({headers.stem(columns.header[at]) for at in found.votes}) == 1
    if has_names and is_series and (found.votes[0] == 1 or options.two_mode):
        return True
    if not _could_be_ends(columns, found):
        are_ballots = has_names and bool(table.header) and set(found.votes) <= set(found.ballots)
        return len(found.signed) > 1 or are_ballots or bool(options.two_mode)

    # Without a header, the order source, target, sign holds unless the caller expects two sides.
    has_many_votes = len(found.signed) > 1 or (is_wide and (is_series or bool(options.two_mode)))
    if has_many_votes and found.names is not None and table.header:
        return True
    if options.two_mode and has_many_votes and len(columns.filled) > EDGE_LIST_WIDTH:
        return found.names is not None or is_wide
    return None if found.names is not None and table.header and table.header[found.names] else False


def as_edge_list(table: Table, options: ReadOptions) -> Table:
    """Return the edges that ``table`` holds. Of these readings the first that fits is taken.

    1. What the file declares, by KONECT's first line or the header of Voteview or Pol.is.
    2. An adjacency matrix, unless columns or two sides were asked for.
    3. An edge list below a line of counts.
    4. A table of members by votes, which needs ``two_mode=True``.
    5. An edge list. Where the last two both fit and two sides were asked for, the caller must say which.
    """
    if not len(table) or table.is_from_matrix:
        return table
    edges = as_konect(table, options) or as_cast_votes(table, options)
    if not options.two_mode:
        edges = edges or as_adjacency(table, options)
    if edges := edges or without_counts(table, options):
        return edges
    if options.two_mode is None:
        table = as_users_and_items(table, options) or table

    # With two sides, `source` alone may name the column of members.
    if options.columns.keys() - ({"source"} if options.two_mode else set()):
        return table
    head = table.select(slice(_TELLING_ROWS))
    labelled = with_header(head, options)
    is_votes = _is_table_of_votes(labelled, options)

    if not options.two_mode:
        if is_votes:
            raise FileError(
                f"cannot tell which columns are the ends, as several hold signs; {OTHER_SHAPES}, "
                "or give source=, target= and sign= for an edge list"
            )
        return table
    if is_votes is None and not options.columns:
        raise FileError(LONG_OR_WIDE)
    if is_votes is False:
        return table
    if labelled is not head:
        table = replace(table.select(slice(1, None)), header=labelled.header)
    return vote_edges(table, options)
