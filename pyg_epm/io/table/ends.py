"""Which two columns of an edge list hold the nodes."""

from pyg_epm.io.errors import FileError
from pyg_epm.io.table import headers
from pyg_epm.io.table.cells import code, usual_sign
from pyg_epm.io.table.signs import Columns

# An index, the two ends, the sign and the time. More unnamed columns of numbers are rather a matrix that lost a row.
WIDEST_UNNAMED = 5
_ENDS = {"source": headers.SOURCE, "target": headers.TARGET}
OTHER_SHAPES = "give two_mode=True for a table of members by votes, and make an adjacency matrix square"


def _with_ids(columns: Columns, named: list[int]) -> list[int]:
    """Of source_id, source_name and source_party, keep the id."""
    return [at for at in named if "id" in headers.words(columns.header[at])] or named


def _take_named(columns: Columns) -> None:
    for role, names in _ENDS.items():
        if role in columns.roles:
            continue
        # An empty column counts here: its rows get their error, and no other column takes its place.
        empty = [at for at in headers.called(columns.header, names) if at not in columns.filled]
        named = _with_ids(columns, columns.called(names) or empty or columns.called(names, partly=True))
        if len(named) > 1:
            raise columns.unclear(named, f"is the {role}; give source=, target= and sign=")
        if named:
            columns.roles[role] = named[0]


def _members_and_items(columns: Columns, wanted: list[str]) -> list[int]:
    """Return a column for each of the ``wanted`` ends, if the header names who votes and on what."""
    kinds = {at: headers.kind(columns.header[at]) for at in columns.free()}
    named = {
        "source": [at for at, kind in kinds.items() if kind in headers.MEMBER],
        "target": [at for at, kind in kinds.items() if kind in headers.ITEM],
    }
    named["source"] = named["source"] or [at for at, kind in kinds.items() if kind in headers.NODE]
    if not named["target"] and any(map(columns.is_signed, kinds)):  # "Vote" may be the question or the answer.
        named["target"] = [at for at, kind in kinds.items() if kind == "vote" and not columns.is_signed(at)]
    return [_with_ids(columns, named[role])[0] for role in wanted] if all(map(named.get, wanted)) else []


def _without_index(columns: Columns, free: list[int], count: int, has_sign: bool) -> list[int]:
    is_named = headers.kind(columns.header[free[0]]) in headers.MEMBER
    if is_named or len(free) <= count + (not has_sign) or not columns.is_index(free[0]):
        return free
    if has_sign or (any(columns.header) and not columns.header[free[0]]):
        return free[1:]

    # The nodes of a path count up too, but then a sign or a time follows the second column.
    after = free[count]
    is_all_plus = columns.signs(after) - {0} == {1} and not columns.has_magnitudes(after)
    return free if columns.is_signed(after) or is_all_plus or columns.is_dated(after) else free[1:]


def _come_first(columns: Columns, candidates: list[int]) -> bool:
    """Say whether the first two columns share nodes, and each further one has other values or is a flag."""
    first, second, *others = (set(columns.values(at)) for at in candidates)
    return bool(first & second) and all(values <= {-1, 0, 1} or values.isdisjoint(first | second) for values in others)


def _by_position(columns: Columns, free: list[int], count: int) -> list[int]:
    """Return ``free`` from the source on, or nothing if anything speaks against the order source, target, sign."""
    named = [at for names in headers.SIGN for at in columns.called(names)]
    sign = columns.roles.get("sign", min(named, default=None))
    free = _without_index(columns, free, count, sign is not None)
    if sign is not None:
        before = [at for at in free if at < sign]
        fits = count in (len(before), len(free)) or (len(before) > count == 2 and _come_first(columns, before))
        return free if fits else []
    if len(free) > WIDEST_UNNAMED and all(map(columns.is_numeric, free)):
        return []

    signed = [at for at in free[:count] if columns.is_signed(at)]
    is_like_matrix = len(free) > count + 1 and any(-1 in columns.values(at) for at in signed)
    if not signed or (columns.is_signed(free[count]) and not is_like_matrix):
        return free
    if len(signed) == 1 and len(free) == count + 1 and len(columns.values(signed[0])) <= 3:
        return [at for at in free if at != signed[0]]
    return []


def _refuse_signs_as_ends(columns: Columns) -> None:
    ends = [columns.roles[role] for role in _ENDS]
    values = {code(cell) for at in ends for cell in columns.head(at)}
    if -1 in map(usual_sign, values) and all(value in (-1, 0, 1) for value in values):
        raise FileError(
            f"the columns {columns.listed(ends)} hold signs, not nodes; give source=, target= and sign= for an edge "
            f"list in another order, {OTHER_SHAPES}"
        )


def take_ends(columns: Columns) -> bool:
    """Give two columns the roles of source and target: by name, or else by position. Say whether by position."""
    _take_named(columns)
    wanted = [role for role in _ENDS if role not in columns.roles]
    if not wanted:
        return False

    spoken_for = {at for names in (*headers.SIGN, *headers.TIME) for at in columns.called(names)}
    if [headers.key(name) for name in columns.header[:2]] == ["s", "t"]:  # Anywhere else, t is the time.
        spoken_for.discard(1)
    free = [at for at in columns.free() if at not in spoken_for]
    pairs = [[free[at] for at in pair] for pair in headers.pairs([columns.header[at] for at in free])]
    pairs = [pair for pair in pairs if "id" in headers.words(columns.header[pair[0]])] or pairs
    sides = _members_and_items(columns, wanted)

    is_guessed = False
    if sides and columns.options.two_mode:
        ends = sides
    elif pairs and len(wanted) == 2:
        ends = pairs[0] if len(pairs) == 1 else []
    elif len(free) > len(wanted):
        is_guessed = True
        ends = _by_position(columns, free, len(wanted))
    elif len(free) == len(wanted):
        ends = free
    else:
        raise FileError(f"expected columns for source, target and sign, but found {columns.listed(columns.filled)}")
    if not ends:
        candidates = sorted({*free, *spoken_for})
        advice = f"; {OTHER_SHAPES}" * (len(candidates) > WIDEST_UNNAMED)
        if sides:
            advice = f", or two_mode=True if {columns.listed(sides)} are two sets of nodes"
        raise columns.unclear(candidates, f"are the ends; give source=, target= and sign={advice}")

    columns.roles.update(zip(wanted, ends, strict=False))
    if not columns.options.columns:
        _refuse_signs_as_ends(columns)
    return is_guessed
