"""Tell titles, counts and the header from the first row of data."""

import re
from dataclasses import dataclass
from itertools import pairwise

from pyg_epm.io.errors import FileError, show
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table.cells import MISSING, SAMPLE_ROWS, SPACES, Row, number, usual_width, without_decimals
from pyg_epm.io.table.headers import SIGN, called, names_ends, pairs

# With this many signs, all of them 1, 0 or -1, a lone 2 in the first row is no longer chance.
_TELLING_ROWS = 5
_COUNT_LINES = 4  # Counts stand at the very top: below a title at most, and each on its own line at most.
_COUNTED = re.compile(r"(?:num_?|n_?)?(?:nodes?|vertices|vertex|edges?|arcs|links|ties|users|items|rows|col(?:umn)?s)")
_COUNT_LETTERS = frozenset("nmve")
_FILLERS = frozenset({"number", "of", "no", "total", "and", "count", "p"})
_YEAR = re.compile(r"(18|19|20)\d\d")
_LARGEST_RATING = 100  # Scales for ratings end at 1, 5, 10 or 100.


@dataclass(frozen=True)
class Preamble:
    """The header, the number of cells in a row, the last line before the data, and the text of such lines."""

    header: list[str] | None
    width: int
    end: int
    heading: tuple[str, ...] = ()


def _is_number(cell: str) -> bool:
    return number(cell) is not None


def _labels_matrix(cells: list[str], later: list[Row]) -> bool:
    """Say whether ``cells`` list the labels that the later rows start with, or other ids as after ``pivot``."""
    if not later or len(later[0].cells) - len(cells) not in (0, 1):
        return False
    has_corner = len(later[0].cells) == len(cells)
    labels = cells[has_corner:]
    starts = {row.cells[0] for row in later}
    ids = [without_decimals(cell) for cell in (*labels, *starts) if cell]
    are_ids = has_corner and all(map(str.isdecimal, ids)) and len(set(labels)) == len(labels)
    num_unlisted = 1 if len(starts) > 3 else 0  # An upper triangle has no column for its first row.
    are_listed = len(starts.difference(labels)) <= num_unlisted and len(later) >= min(len(labels), SAMPLE_ROWS // 2)
    return (
        not (has_corner and _is_number(cells[0]))
        and len(labels) >= (3 if any(map(_is_number, labels)) else 2)
        and len(starts) == len(later)
        and (are_ids or are_listed)
        and all(_is_number(cell) or cell.lower() in MISSING | {"-"} for cell in later[0].cells[1:])
    )


def _counts_columns(row: Row, later: list[Row]) -> bool:
    """Recognise 0, 1, 2, which is pandas' header for columns that have no names."""
    indexed = not row.cells[0]
    if len(row.cells) - indexed < 3 or any(cell != str(at) for at, cell in enumerate(row.cells[indexed:])):
        return False
    if indexed or (later and not any(_is_number(other.cells[0]) for other in later)):
        return True
    signs = [other.cells[2] for other in later if len(other.cells) > 2]
    if signs and not any(sign.lstrip("+-").isdecimal() for sign in signs):
        return True
    is_matrix = len(later) >= min(len(row.cells), SAMPLE_ROWS - 1) and len(row.cells) > 4
    if len(signs) >= _TELLING_ROWS and set(signs) <= {"1", "0", "-1"} and not is_matrix:
        raise FileError(
            f"line {row.line} may be pandas' column numbers or an edge of weight 2; "
            "replace it, or precede it, with a header such as source,target,sign"
        )
    return False


def _names_years(cells: list[str], later: list[Row]) -> bool:
    """Say whether each number in ``cells`` is a year above a column of far smaller numbers: a wave of a survey."""
    numbered = [at for at, cell in enumerate(cells) if _is_number(cell)]
    below = [number(cell) for row in later for at in numbered for cell in row.cells[at : at + 1]]
    are_small = bool(below) and all(abs(value or 0) <= _LARGEST_RATING for value in below)
    return are_small and numbered[0] > 1 and all(_YEAR.fullmatch(cells[at]) for at in numbered)


def _is_data(row: Row, later: list[Row], width: int, separator: str, options: ReadOptions) -> bool:
    """Say whether ``row`` is an edge. One that might be a broken edge counts, so that it gets its error."""
    cells = row.cells
    filled = [cell for cell in cells if cell]
    known = {cell for other in later for cell in other.cells} - {""}
    if _labels_matrix(cells, later) or _counts_columns(row, later):
        return False
    if len(filled) == 1:
        parts = re.split(r"[\s,;|]+", filled[0])
        return len(parts) > 2 and options.is_sign(parts[2]) and not known.isdisjoint(parts[:2])
    if len(cells) == 2 < width and all(cell.isdecimal() for cell in cells):
        return False
    recurs = not known.isdisjoint(filled)
    if names_ends(cells, partly=False) and (known.isdisjoint(cells[:2]) or called(cells, SIGN[0])):
        return False
    if any(name in cells and name not in known for name in map(str, options.columns.values()) if not name.isdecimal()):
        return False
    if separator == SPACES and later and not any(map(_is_number, cells[:2])):
        numbered = all(_is_number(cell) for other in later[1:] for cell in other.cells[:2]) and len(later) > 2
        if numbered and cells[-1] not in known and number(cells[-1]) not in (1, -1):
            return False
    if len(cells) != width:
        signed = cells[-1:] if separator == SPACES else cells[2:]
        return not known.isdisjoint(cells[:2]) or (len(cells) > 2 and any(map(_is_number, signed)))
    if any(map(_is_number, cells)):
        return recurs or not _names_years(cells, later)
    if not cells[0] and all(other.cells[0] for other in later):  # The corner above an index or row labels.
        return False
    last = later[-1].cells if later else cells
    for cell, below in zip(cells, last, strict=False):
        if options.is_sign(cell) and not _is_number(below) and (options.is_sign(below) or cell in ("+", "-")):
            return True
    names_sign = known.isdisjoint(cells[:2]) and called(cells, SIGN[0] | SIGN[1])
    is_repeated = any(other.cells == cells for other in later)  # As the header is in files that were joined.
    return recurs and not names_sign and not is_repeated


def _has_row_names(header: list[str], body: list[Row]) -> bool:
    """Say whether the rows start with a name that the header leaves out, as R writes them."""
    names = [row.cells[0] for row in body]
    if len(set(names)) < len(names) or not any(row.cells[-1] for row in body):
        return False
    if not all(name.isdecimal() and len(name) < 10 for name in names):
        # Without row names, the third cell would be the sign.
        return set(names) <= set(header) or not any(_is_number(cell) for row in body for cell in row.cells[2:3])
    third = [cell for row in body for cell in row.cells[2:3]]
    is_shifted = set(names) <= set(header) or not any(cell.startswith("-") for cell in third)
    return is_shifted or (len(header) > 3 and all(int(b) == int(a) + 1 for a, b in pairwise(names)))


def _commented_header(comments: list[Row], width: int, options: ReadOptions) -> Row | None:
    """Return the last comment that names the columns, as SNAP's and NumPy's do."""
    for row in reversed(comments):
        cells = [row.cells[0].lstrip("#%/ "), *row.cells[1:]]
        if len(cells) == width + 1 and not cells[0]:
            cells = cells[1:]
        elif len(cells) == 1:
            cells = re.split(r"[\s,;]+", cells[0])
        if len(cells) == width and not any(map(_is_number, cells)):
            asked = any(column in cells for column in options.columns.values())
            signed = any(called(cells, names) for names in SIGN[:2])
            if names_ends(cells, partly=signed) or asked or (signed and pairs(cells)):
                return Row(row.line, cells, False)
    return None


def _data_start(rows: list[Row], separator: str, options: ReadOptions) -> int:
    """Return how many of ``rows`` come before the first edge."""
    width = usual_width([row for row in rows if sum(map(bool, row.cells)) > 1] or rows)[0]
    sure = next((at for at, row in enumerate(rows) if names_ends(row.cells, partly=False)), None)
    # Whatever stands above an unmistakable header is a title, unless its cells come again below.
    below = {cell for row in rows[sure:] for cell in row.cells if cell}
    above = [row.cells for row in rows[:sure] if len(row.cells) >= width and all(row.cells[:3])]
    has_edges_above = any(not below.isdisjoint([*cells[:2], cells[-1]]) for cells in above)
    for at in range(0 if sure is None or has_edges_above else sure, len(rows)):
        if _is_data(rows[at], rows[at + 1 :], width, separator, options):
            return at
        # The first row of a lower triangle has nothing but its label.
        is_bare_label = at + 2 < len(rows) and len(rows[at + 1].cells) == len(rows[at].cells) == width
        is_bare_label = is_bare_label and all(rows[at].cells[1:]) and not any(rows[at + 1].cells[1:])
        if (at == sure and len(rows[at].cells) <= width) or (is_bare_label and rows[at + 1].cells[0] in rows[at].cells):
            return at + 1
    # No row has a sign that we know. The last one serves to say so.
    return len(rows) - (bool(rows) and len(rows[-1].cells) == width and not names_ends(rows[-1].cells))


def _header_row(skipped: list[Row], body: list[Row], width: int, separator: str) -> Row | None:
    """Return the row among ``skipped`` that names the columns, with a cell added above R's row names."""
    # Rows may end in empty cells that the header lacks, and in a CSV file the header may have more than the rows.
    needed = max((at + 1 for row in body for at, cell in enumerate(row.cells[:width]) if cell), default=width)
    candidates = []
    for row in skipped:
        cells = row.cells
        if sum(map(bool, cells)) < 2 or (len(cells) == 2 and all(map(str.isdecimal, cells))):
            continue
        if len(cells) == width - 1 and row is skipped[-1] and _has_row_names(cells, body):
            candidates.append(row._replace(cells=["", *cells]))
        elif needed <= len(cells) <= width or (names_ends(cells) and (separator != SPACES or called(cells, SIGN[0]))):
            candidates.append(row)
    candidates = [row for row in candidates if names_ends(row.cells)] or candidates
    # A row of units below the header repeats cells, or leaves some empty.
    candidates = [row for row in candidates if len(set(row.cells)) > 2] or candidates
    candidates = [row for row in candidates if all(row.cells) and called(row.cells, SIGN[0] | SIGN[1])] or candidates
    return candidates[-1] if candidates else None


def _is_counts(row: Row, later: list[Row]) -> bool:
    """Recognise a line such as "vertices: 4 edges: 5", "n=4" or DIMACS's "p edge 4 5"."""
    cells = row.cells
    tokens = re.findall(r"\d+(?:,\d{3})*|[^\W\d]+", " ".join(cells).lower())
    tokens = [token for token in tokens if token not in _FILLERS]
    words = [token for token in tokens if not token[0].isdecimal()]
    is_dimacs = cells[0].split()[:1] == ["p"] and words == ["edge"]
    is_paired = is_dimacs or 0 < 2 * len(words) == 2 * len(set(words)) == len(tokens)
    if not is_paired or not all(word in _COUNT_LETTERS or _COUNTED.fullmatch(word) for word in words):
        return False
    return not any(cell in other.cells for cell in cells if cell and number(cell) is None for other in later)


def find_preamble(rows: list[Row], comments: list[Row], separator: str, options: ReadOptions) -> Preamble:
    """Find where the data starts in a file's first ``rows``, and note any line that is skipped."""
    counts = [row for at, row in enumerate(rows[:_COUNT_LINES]) if _is_counts(row, rows[at + 1 :])]
    others = [row for row in rows if row not in counts]
    start = _data_start(others, separator, options)
    body = others[start:]
    width = usual_width(body or rows)[0]
    skipped = [row for row in rows if not body or row.line < body[0].line]
    before = [row for row in comments if not body or row.line < body[0].line]

    top = _header_row(others[:start], body, width, separator) or _commented_header(before, width, options)
    if titles := [row for row in skipped if not (top and row.line == top.line)]:
        more = " and more" * (len(titles) > 1)
        options.notes.append(f"skipped {show(' '.join(titles[0].cells).strip())}{more} at the top")

    end = skipped[-1].line if skipped else 0
    heading = tuple(" ".join(row.cells).strip() for row in sorted(before + skipped))
    if top:
        return Preamble(top.cells, len(top.cells), max(end, top.line), heading)
    return Preamble(None, width, end, heading)
