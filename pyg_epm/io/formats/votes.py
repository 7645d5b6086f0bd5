"""A table of members by votes: a row for each member, and a column for each item that they voted on or rated."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from pyg_epm.io.errors import FileError, show
from pyg_epm.io.formats.adjacency import matrix_edges
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table import headers
from pyg_epm.io.table.cells import MISSING, NO_VOTE, YES_OR_NO, code, usual_sign
from pyg_epm.io.table.edge_table import Column, Table, as_text, distinct, mapped
from pyg_epm.io.table.signs import Columns, counts_up

LONG_OR_WIDE = (
    "this may be an edge list or a table of members by votes; give source=, target= and sign= for the first, "
    "or only source= (the column of members) for the second"
)
_TOTALS = frozenset({"total", "totals", "sum"})
_SHARED_BY = 3  # An unknown word in this many columns is a kind of vote, and gets its error.
_SMALL_SCALE = frozenset(range(-9, 10))  # As for degrees of agreement. Beside 1 and -1, larger numbers are no votes.
_LONG_ID = 10**6  # Beside a number this large, a negative one is rather an id, as a chat's is.


@dataclass(frozen=True)
class VoteColumns:
    """Positions of columns: the members' ``names`` if there are any, the ``votes``, and two kinds of these.

    The ``signed`` hold a negative vote, and are spelled alike. ``ballots`` hold only words for signs,
    the caller's codes, or 1, 0 and -1.
    """

    names: int | None
    votes: list[int]
    signed: list[int]
    ballots: list[int]


def _is_ballot(value: float | str, options: ReadOptions) -> bool:
    is_word = isinstance(value, str) and usual_sign(value) is not None
    return is_word or value in (-1, 0, 1) or value in (options.signs or ())


def _signed_spelling(tally: Counter[float | str], options: ReadOptions) -> str | None:
    """Say how a column spells its signs, if it holds nothing else and a negative one among them."""
    signs = [(options.signs or {}).get(value, usual_sign(value)) for value in tally]
    if None in signs or -1 not in signs:
        return None
    if all(isinstance(value, float) for value in tally):
        return "numbers" if max(abs(float(value)) for value in tally) < _LONG_ID else None
    return "words" if YES_OR_NO.isdisjoint(tally) else "yes and no"


def _tallies(table: Table) -> list[Counter[float | str]]:
    """Count each column's values, but for those that say nothing."""
    value_of = cache(code)
    tallies = []
    for column in table.columns:
        codes, texts = distinct(column)
        tally: Counter[float | str] = Counter()
        for value, count in zip(map(value_of, texts), np.bincount(codes).tolist(), strict=True):
            if value not in MISSING and value not in NO_VOTE:
                tally[value] += count
        tallies.append(tally)
    return tallies


def with_header(table: Table, options: ReadOptions) -> Table:
    """Take the first row for the header if it labels the votes with numbers, which made it look like data."""
    first = [str(column[0] or "") if column.dtype == object else str(column[0]) for column in table.columns]
    labels = list(filter(None, first))
    if table.header or len(table) < 2 or len(set(labels)) < len(labels):
        return table

    body = table.select(slice(1, None))
    tallies = _tallies(body)
    ballots = [at for at, tally in enumerate(tallies) if tally and all(_is_ballot(value, options) for value in tally)]
    num_strangers = sum(bool(first[at]) and not _is_ballot(code(first[at]), options) for at in ballots)
    is_header = headers.is_corner(first[0]) or 2 * num_strangers >= len(ballots) > 1
    return replace(body, header=first) if is_header else table


def _is_unique(column: Column) -> bool:
    texts = distinct(column)[1]
    return len(texts) == len(column) and "" not in texts


def _numbers_members(columns: Columns, tallies: list[Counter[float | str]]) -> bool:
    """Say whether the first column holds ids that are numbers."""
    cells = columns.head(0)
    if not _is_unique(columns.table.columns[0]) or not all(map(str.isdecimal, cells)):
        return False
    if any(columns.header):
        return not columns.header[0] or headers.stem(columns.header[0]) != headers.stem(columns.header[1])

    others = [abs(value) for tally in tallies[1:] for value in tally if isinstance(value, float)]
    return len(cells) > 2 and (counts_up(cells) or max(map(float, cells)) > max(others, default=0))


def _name_column(columns: Columns, others: list[int]) -> int | None:
    """Return the one of ``others`` that names the members: by its own name, or as the first that tells them apart."""
    if "source" in columns.roles:
        return columns.roles["source"]

    unique = [at for at in others if _is_unique(columns.table.columns[at])]
    named = [at for at in others if headers.kind(columns.header[at]) in headers.MEMBER | headers.NODE]
    if columns.table.has_row_ids:  # An age or a party that happens to be unique is no better than those.
        unique = [at for at in unique if at in named or not (columns.is_numeric(at) or columns.describes_members(at))]
        named = [at for at in named if at in unique]
    worded = [at for at in unique if not columns.is_numeric(at)]
    unique_named = [at for at in unique if at in named]
    surest = [at for at in worded if at in named or at == 0]
    return min(surest or unique_named or worded or unique or named, default=None)


def find_vote_columns(table: Table, options: ReadOptions) -> VoteColumns:
    """Tell the votes from the columns that name or describe the members."""
    columns = Columns(table, options)
    tallies = _tallies(table)
    spread = Counter(value for tally in tallies for value in tally)

    def is_vote(value: float | str) -> bool:
        is_common = spread[value] >= _SHARED_BY and not str(value).endswith("%")
        return usual_sign(value) is not None or value in (options.signs or ()) or is_common

    def holds_votes(at: int) -> bool:
        kind = headers.kind(columns.header[at])
        if kind in headers.ABOUT_MEMBER or kind in headers.NODE or (at == 0 and _numbers_members(columns, tallies)):
            return False
        return 2 * sum(count for value, count in tallies[at].items() if is_vote(value)) >= tallies[at].total()

    votes = [at for at in columns.free() if holds_votes(at)]
    # Yeas and nays are a vote under any title. A party that is all "Con", or a state that is "NV", is none.
    cast = {value for at in votes for value in tallies[at] if usual_sign(value)}
    for at in set(columns.free()).difference(votes):
        if columns.is_worded(at) and (1 in map(usual_sign, tallies[at]) or not cast.isdisjoint(tallies[at])):
            votes = sorted([*votes, at])
    ballots = [at for at in votes if all(_is_ballot(value, options) for value in tallies[at])]
    if 2 * len(ballots) > len(votes):  # Other numbers before or after the ballots are such as an age or a total.
        stems = {headers.stem(columns.header[at]) for at in ballots if columns.header[at]}
        outer = [at for at in votes if not ballots[0] <= at <= ballots[-1] and columns.is_numeric(at)]
        votes = sorted(set(votes).difference(at for at in outer if headers.stem(columns.header[at]) not in stems))

    spellings = {at: _signed_spelling(tallies[at], options) for at in votes}
    commonest = Counter(filter(None, spellings.values())).most_common(1)
    signed = [at for at in votes if commonest and spellings[at] == commonest[0][0]]
    others = sorted(set(columns.filled).difference(votes))
    return VoteColumns(_name_column(columns, others), votes, signed, ballots)


def _without_other_numbers(columns: Columns, found: VoteColumns) -> list[int]:
    """Return the votes without the numbers on another scale that stand among them, as percentages may."""
    sure = set(found.signed).intersection(found.ballots)
    if 2 * len(sure) <= len(found.signed):
        return found.votes  # These are ratings, or codes that will be asked about.
    are_words = columns.is_worded(min(sure))
    stems = {headers.stem(columns.header[at]) for at in sure if columns.header[at]}

    def is_vote(at: int) -> bool:
        values = set(columns.values(at)) - NO_VOTE
        if set(map(type, values)) != {float}:
            return True
        if are_words:
            return columns.is_signed(at) and values <= _SMALL_SCALE
        is_small = values <= _SMALL_SCALE and (columns.is_signed(at) or bool(columns.options.signs))
        return is_small or at in found.ballots or headers.stem(columns.header[at]) in stems

    return [at for at in found.votes if at in sure or is_vote(at)]


def _is_one_rating_a_row(columns: Columns, found: VoteColumns) -> bool:
    """Say whether the "votes" are rather the flags of a rating: only its time or its own id tells the rows apart."""
    kinds = {at: headers.kind(columns.header[at]) for at in set(columns.filled).difference(found.signed)}
    if "source" in columns.roles or kinds.get(found.names or 0) in headers.MEMBER | headers.NODE:
        return False
    has_ends = all(not names.isdisjoint(kinds.values()) for names in (headers.MEMBER, headers.ITEM))
    return has_ends or bool(found.names and columns.is_dated(found.names))


def _item_labels(header: list[str] | None, votes: list[int]) -> list[str]:
    """Return a label for each vote. Two motions may have one title, so a repeated one gets its position."""
    if not header:
        return list(map(str, range(len(votes))))
    counts = Counter(header[at] for at in votes)
    return [header[at] if header[at] and counts[header[at]] == 1 else f"{header[at]} ({at})".strip() for at in votes]


def _ends_in_totals(table: Table) -> bool:
    """Say whether the last row is called a total, or has numbers under most of the first row's votes in words."""
    first, last = ([code(str(column[row])) for column in table.columns] for row in (0, -1))
    under_words = [below for top, below in zip(first, last, strict=True) if isinstance(top, str) and usual_sign(top)]
    counts = [value for value in under_words if isinstance(value, float) and abs(value) > 1]
    return last[0] in _TOTALS or 2 * len(counts) > len(under_words)


def vote_edges(table: Table, options: ReadOptions) -> Table:
    """List the votes that were cast, with the members as sources. Without names, they count from 0."""
    while len(table) > 1 and _ends_in_totals(table):
        options.notes.append(f"skipped the row {show(table.columns[0][-1])}, which holds totals")
        table = table.select(slice(-1))
    found = find_vote_columns(table, options)
    columns = Columns(table, options)
    if _is_one_rating_a_row(columns, found):
        raise FileError(LONG_OR_WIDE)
    options.columns.pop("source", None)  # It names a column of this table, and none of the edge list.
    votes = _without_other_numbers(columns, found)
    members = list(map(str, range(len(table)) if table.row_ids is None else table.row_ids))
    options.notes.append("read as a table of members by votes")
    unused = sorted(set(columns.filled).difference(votes, [found.names]))
    if found.names is not None:
        members = as_text(table.columns[found.names]).tolist()
        options.notes.append(f"took {table.describe(found.names)} for the members")
    elif unused and not table.has_row_ids:
        options.warnings.append("numbered the members from 0; to name them, add a column that tells them all apart")

    if unused:
        options.notes.append(f"did not use {columns.listed(unused)}")
    known = {"", *headers.ABOUT_MEMBER, *headers.NODE, *headers.MEMBER, *headers.INDEX}
    unknown = [at for at in unused if not table.header or headers.kind(table.header[at]) not in known]
    if doubtful := [at for at in unknown if columns.is_numeric(at) or at > votes[0]]:
        options.warnings.append(f"did not take {columns.listed(doubtful)} for votes, as the values are of another kind")
    alike = [at for at in unused if at not in unknown and all(_is_ballot(cell, options) for cell in columns.values(at))]
    if doubtful := [at for at in alike if columns.is_signed(at) or votes[0] < at < votes[-1]]:
        options.warnings.append(f"took {columns.listed(doubtful)} for facts about the members; rename any vote")

    grid = np.stack([as_text(table.columns[at]) for at in votes], axis=1)
    blanks = NO_VOTE.difference(options.signs or ())
    grid = mapped(grid, lambda text: "" if text in blanks else text)
    edges = matrix_edges(grid, members, _item_labels(table.header, votes), table, options, keep_zeros=True)
    return replace(edges, is_two_mode=True)
