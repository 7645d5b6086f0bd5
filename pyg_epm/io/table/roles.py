"""The role of each column of an edge list: the ends, the sign, the time and the weight."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from pyg_epm._checks import BoolArray
from pyg_epm.io.errors import FileError, show
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table import headers
from pyg_epm.io.table.cells import YES_OR_NO, code, number
from pyg_epm.io.table.edge_table import Table, distinct
from pyg_epm.io.table.ends import take_ends
from pyg_epm.io.table.signs import Columns, meanings, undoes
from pyg_epm.io.table.times import is_date

_DIRECTIONS = {"directed", "undirected"}  # What Gephi means by "Type".
_RELATIONS = frozenset({"relation", "relationship", "stance", "attitude"})  # These say more than "type" or "label".
_FEW_KINDS = 5  # A column with this many values or fewer may be a coding of the signs.
_YEAR_OR_LATER = 1000  # Smaller numbers in an unnamed column may as well be weights.


class _Evidence(IntEnum):
    """Why a column may be the sign, from the strongest reason down. All but the last hold a negative sign."""

    NAMED_AND_IN_CODES = 0
    IN_CODES = 1
    NAME_OR_WORDS = 2
    NEGATIVE_VALUES = 3
    YES_AND_NO = 4
    NONE = 5


def _name_rank(columns: Columns, column: int) -> int | None:
    """Return the first of the lists in ``headers.SIGN`` that has the column's name, or the last word of it."""
    name = columns.header[column]
    spellings = {headers.key(name), *[word for word in headers.words(name) if not word.isdecimal()][-1:]}
    return next((rank for rank, names in enumerate(headers.SIGN) if spellings & names), None)


def _evidence(columns: Columns, column: int) -> _Evidence:
    if not columns.is_signed(column):
        return _Evidence.NONE

    is_named = _name_rank(columns, column) is not None
    codes = columns.options.signs
    if codes and any(codes.get(value) == -1 for value in columns.values(column)):
        return _Evidence.NAMED_AND_IN_CODES if is_named else _Evidence.IN_CODES
    if not columns.is_numeric(column) and any(undoes(value, columns.options) for value in columns.values(column)):
        return _Evidence.YES_AND_NO  # Beside a rating, "blocked" and "unblocked" are rather a state.
    if not is_named and columns.is_numeric(column):
        return _Evidence.NEGATIVE_VALUES
    is_answer = not is_named and YES_OR_NO.issuperset(columns.values(column))
    return _Evidence.YES_AND_NO if is_answer else _Evidence.NAME_OR_WORDS


def _holds_times(columns: Columns, column: int) -> bool:
    """Say whether a column that is not named as a sign holds dates, years or larger numbers."""
    if _name_rank(columns, column) is not None or columns.is_signed(column):
        return False
    return columns.is_dated(column) or all((number(cell) or 0) >= _YEAR_OR_LATER for cell in columns.head(column))


def _sign_candidates(columns: Columns) -> list[int]:
    """Return the free columns that could be the sign, those with the surest names first."""
    ruled_out = {at for names in (*headers.TIME, headers.INDEX | headers.EDGE_ID) for at in columns.called(names)}
    first_end = min(columns.roles["source"], columns.roles["target"])
    ranks = {}
    for at in columns.free():
        rank = _name_rank(columns, at)
        is_index = rank is None and at < first_end and columns.is_index(at)
        if at not in ruled_out and not is_index and _DIRECTIONS.isdisjoint(map(str.lower, columns.head(at))):
            ranks[at] = len(headers.SIGN) if rank is None else rank
    return sorted(ranks, key=ranks.__getitem__)


def _may_be_coding(columns: Columns, column: int) -> bool:
    """Say whether a column sorts the edges into kinds, as colours or relations do."""
    count = len(columns.values(column))
    is_named = _name_rank(columns, column) is not None
    return count > 1 and (is_named or count <= max(_FEW_KINDS, len(columns.table) // 10))


def _negative_rows(columns: Columns, column: int) -> BoolArray:
    codes, texts = distinct(columns.table.columns[column])
    signs = meanings(list(map(code, texts)), columns.options.signs)
    return np.array([sign == -1 for sign in signs])[codes]


def _warn_of_codings(columns: Columns, best: int, others: list[int]) -> None:
    if codings := [at for at in others if _may_be_coding(columns, at)]:
        columns.options.warnings.append(
            f"took {columns.table.describe(best)} for the sign since it has negative numbers; "
            f"give sign= to confirm it, or to choose {columns.listed(codings)}"
        )


def _rivals(columns: Columns, best: int, others: list[int], ends_are_guessed: bool) -> list[int]:
    """Return the columns that may be the sign, beside one for which nothing speaks but its negative values.

    The third column is the usual place of a sign, so a later one with an unknown name only gets a warning.
    """
    rivals = []
    for at in others:
        if _holds_times(columns, at):
            continue
        is_named = _name_rank(columns, at) is not None
        is_doubtful = _may_be_coding(columns, at) and columns.has_magnitudes(best)
        may_hold_codes = is_named and (columns.is_numeric(at) or _may_be_coding(columns, at))
        stands_in_its_place = at < best and (ends_are_guessed or columns.is_numeric(at) or is_doubtful)
        if may_hold_codes or stands_in_its_place:
            rivals.append(at)
        elif is_doubtful and not columns.is_numeric(at):
            _warn_of_codings(columns, best, [at])
    return rivals


def _sign_without_negatives(columns: Columns, candidates: list[int], options_needed: str) -> int:
    """Return the column that holds codes or only positive signs, if no other may be meant."""
    first, *others = [at for at in candidates if not _holds_times(columns, at)] or candidates
    is_named = _name_rank(columns, first) is not None
    codings = [at for at in others if _may_be_coding(columns, at)]
    numeric = [at for at in (first, *others) if columns.is_numeric(at) and len(columns.values(at)) > 1]
    advice = f"give {options_needed}, and say what its values mean with signs="

    if columns.values(first) == [1] and codings and (is_named or not any(columns.header)):
        raise FileError(
            f"every weight is 1, and {columns.listed(codings)} may be the sign; "
            f"to choose among {columns.listed([first, *codings])}, {advice}"
        )
    if len(numeric) == 2 and not is_named and not columns.options.signs:
        raise FileError(
            f"no column is clearly the sign, and there are two columns that may be weights, for and against "
            f"({columns.listed(numeric)}); save their difference as one column, or {advice}"
        )
    if codings and (columns.is_numeric(first) or not is_named):
        raise FileError(f"no column is clearly the sign ({columns.listed([first, *codings])}); {advice}")
    return first


def _find_sign(columns: Columns, ends_are_guessed: bool) -> int:
    """Rank the columns by their evidence. Where two are equal and disagree, ask."""
    surest = columns.called(headers.SIGN[0])
    is_ours = headers.WRITTEN.issuperset(columns.header)
    if len(surest) == 1 and (is_ours or columns.is_signed(surest[0]) or columns.values(surest[0]) != [1]):
        return surest[0]
    candidates = _sign_candidates(columns)
    if all(_holds_times(columns, at) and columns.is_dated(at) and not columns.options.signs for at in candidates):
        raise FileError(
            f"there is no sign column, only {columns.listed(columns.filled)}; if friends and foes are in two lists, "
            "give each a column called sign (1 for follows, -1 for blocks) and put all rows under one header"
        )

    options_needed = "sign= (with source= and target=)" if ends_are_guessed else "sign="
    evidence = {at: _evidence(columns, at) for at in candidates}
    strongest = min(evidence.values())
    if strongest == _Evidence.NONE:
        return _sign_without_negatives(columns, candidates, options_needed)

    best, *equals = (at for at in candidates if evidence[at] == strongest)
    rivals = []
    if any(columns.header):  # Without a header, the order of the columns decides.
        rivals = [at for at in equals if (_negative_rows(columns, at) != _negative_rows(columns, best)).any()]
    elif columns.is_signed(candidates[0]) and not columns.options.signs:
        return candidates[0]
    weaker = [at for at in candidates if evidence[at] > strongest]
    if strongest >= _Evidence.NEGATIVE_VALUES:
        rivals += _rivals(columns, best, weaker, ends_are_guessed)
    elif ends_are_guessed and _name_rank(columns, best) is None:  # An earlier column may be the true target.
        rivals += [at for at in weaker if at < best and len(columns.values(at)) > 1 and not _holds_times(columns, at)]
    if strongest == _Evidence.NAME_OR_WORDS and not rivals and columns.has_magnitudes(best):
        _warn_of_codings(columns, best, [at for at in columns.called(_RELATIONS) if at in weaker])
    if rivals:
        raise columns.unclear(sorted([best, *rivals]), f"is the sign; give {options_needed}")
    return best


@dataclass(frozen=True)
class Roles:
    """Positions of columns. The time may be spread over several, such as a date and a time of day.

    ``weight`` is a column of magnitudes beside the sign. A time is doubtful if it may as well be such a weight.
    """

    source: int
    target: int
    sign: int
    time: list[int]
    time_is_doubtful: bool
    weight: int | None


def _may_be_time(columns: Columns, column: int) -> bool:
    """Large numbers under another name are ids or amounts; dates are dates under any name."""
    words = headers.words(columns.header[column])
    is_unnamed = not words or words[-1].isdecimal()
    is_named = not headers.TIME[0].isdisjoint(words) or "at" in words
    return columns.is_dated(column) and (is_unnamed or is_named or any(map(is_date, columns.head(column))))


def _named_time(columns: Columns) -> list[int]:
    keys = {headers.key(columns.header[at]): at for at in columns.free()}
    has_both = {"date", "time"} <= keys.keys()
    if has_both and all(":" in cell and not is_date(cell) for cell in columns.head(keys["time"])):
        return [keys["date"], keys["time"]]

    named = columns.called(headers.TIME[0])
    if not named and {"year", "month"} <= keys.keys():
        return [keys[part] for part in ("year", "month", "day") if part in keys]
    named = named or columns.called(headers.TIME[1]) or [at for at in columns.free() if _may_be_time(columns, at)]
    if len(named) > 1:
        raise columns.unclear(named, "is the time; give time= or time=False")
    return named


def _numbers_after_sign(columns: Columns) -> list[float]:
    """Return the first numbers in the column after the sign, if there is no header and none is negative."""
    after = columns.roles["sign"] + 1
    if columns.table.header is not None or after not in columns.free():
        return []
    values = np.array(list(map(number, columns.head(after))), float)
    return values.tolist() if (values >= 0).all() else []


def _find_time(columns: Columns) -> tuple[list[int], bool]:
    """Return the columns of the time, and whether it may as well be a weight."""
    if columns.options.ignores_time:
        return [], False
    if "time" in columns.roles:
        return [columns.roles["time"]], False
    if named := _named_time(columns):
        return named, False
    if values := _numbers_after_sign(columns):
        return [columns.roles["sign"] + 1], max(values) < _YEAR_OR_LATER
    return [], False


def _find_weight(columns: Columns, time: list[int], time_is_doubtful: bool) -> int | None:
    """Return the column of magnitudes, unless the signs have their own."""
    sign = columns.roles["sign"]
    if columns.has_magnitudes(sign):
        return None
    if time_is_doubtful:
        raise FileError(f"column {time[0]} may be a time or a weight; give time={time[0]}, or time=False for a weight")
    if sign + 1 not in time and _numbers_after_sign(columns) and not _holds_times(columns, sign + 1):
        return sign + 1

    numeric = [at for at in columns.free() if at not in time and any(map(number, columns.head(at)))]
    for names in headers.WEIGHT:
        named = [at for at in numeric if names.intersection(headers.words(columns.header[at]))]
        named = [at for at in named if headers.key(columns.header[at]) in names] or named
        if len(named) > 1:
            raise FileError(f"the columns {columns.listed(named)} may each be the weights; call only one weight")
        if named:
            return named[0]
    return None


def _report(columns: Columns, roles: Roles) -> None:
    """Note the roles and the columns without one, and warn of ends that look like two kinds of node."""
    table = columns.table
    options = columns.options
    ends = [show(table.label(at)) for at in (roles.source, roles.target)]
    taken = [f"{table.describe(roles.sign)} for the sign"]
    if table.header and not headers.names_ends(table.header):
        taken.insert(0, f"the columns {ends[0]} and {ends[1]} for the ends")
    if roles.weight is not None:
        taken.append(f"{table.describe(roles.weight)} for the weight")
    if roles.time:
        taken.append(f"{' with '.join(map(table.describe, roles.time))} for the time")
    options.notes.append(f"took {', '.join(taken)}")

    used = {roles.source, roles.target, roles.sign, roles.weight, *roles.time}
    if unused := [at for at in columns.filled if at not in used]:
        options.notes.append(f"did not use the column{'s' * (len(unused) > 1)} {columns.listed(unused)}")

    kinds = {headers.kind(columns.header[at]) for at in (roles.source, roles.target)}
    if options.two_mode is None and not table.is_two_mode and len(kinds) == 2 and kinds & {"vote", *headers.ITEM}:
        options.warnings.append(
            f"{ends[0]} and {ends[1]} were read as one set of nodes, in which equal ids are one node; "
            "give two_mode=True if they are two sets, or two_mode=False if they are one"
        )


def find_roles(table: Table, options: ReadOptions) -> Roles:
    """Return the roles of the columns, or ask for them where the file leaves them open."""
    columns = Columns(table, options)
    ends_are_guessed = take_ends(columns)
    if "sign" not in columns.roles:
        columns.roles["sign"] = _find_sign(columns, ends_are_guessed)

    time, time_is_doubtful = _find_time(columns)
    weight = _find_weight(columns, time, time_is_doubtful) if options.weights else None
    taken = columns.roles
    roles = Roles(taken["source"], taken["target"], taken["sign"], time, time_is_doubtful, weight)
    _report(columns, roles)
    return roles
