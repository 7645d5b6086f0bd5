"""From text to rows of cells, and what a single cell means: a number, a sign, the name of a node."""

import re
import unicodedata
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from decimal import Decimal
from functools import cache
from typing import NamedTuple

import numpy as np

from pyg_epm._checks import FloatArray
from pyg_epm.io.errors import FileError, show
from pyg_epm.io.table.headers import SIGN, called, names_ends

SPACES = " "  # As a separator: any run of blanks.
# The rarer a character is inside a cell, the earlier it comes.
_SEPARATORS = ("\t", ";", "|", ",", SPACES)
MARKERS = ("#", "%", "//")
_PLAIN_COMMENT = re.compile(r"(#+|%+|//+)(\s|$)")
# Rows that settle the dialect, and how many hashtags to pass in looking for them.
SAMPLE_ROWS = 100
_SAMPLE_REACH = 10_000
_EXCEL_HINT = re.compile(r'"?sep=(.)"?[,;\t]*\n', re.IGNORECASE)
_CLOCK = r"\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?: ?[AaPp][Mm])?(?: ?(?:Z|UTC|GMT|[+-]\d\d:?\d\d))?"
_DATE = r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}"


class Row(NamedTuple):
    """The trimmed cells of one row. It is ``marked`` if it starts like a comment, which a hashtag does too."""

    line: int
    cells: list[str]
    marked: bool


def is_plain_comment(row: Row) -> bool:
    """Say whether the row's comment marker stands apart from the first word."""
    return row.marked and bool(_PLAIN_COMMENT.match(row.cells[0]))


@cache
def _cell_pattern(separator: str) -> re.Pattern[str]:
    """Match a cell as (in quotes, in quotes with R's backslashes, bare, what ends it)."""
    quoted = r'"((?:[^"]++|"")*+)"|"((?:[^"\\\n]++|\\.)*+)"'
    if separator == SPACES:
        return re.compile(rf"[ \t]*+(?:{quoted}|({_DATE} {_CLOCK}|[^ \t\n]*+))([ \t]*+(?:\n|\Z)|[ \t])")
    end = re.escape(separator)
    blanks = rf"[^\S\n{end}]*+"
    return re.compile(rf"{blanks}(?:{quoted}|([^{end}\n]*+)){blanks}({end}|\n|\Z)")


def _quoted_row(text: str, start: int, separator: str) -> tuple[list[str], int]:
    """Split the row at ``start``, which may run over several lines. Return its cells and where the next one starts."""
    cells = []
    match = _cell_pattern(separator).match
    while cell := match(text, start):
        doubled, slashed, bare, end = cell.groups()
        if bare is None:
            bare = slashed.replace('\\"', '"') if doubled is None else doubled.replace('""', '"')
        elif bare.startswith('"') and bare.count('"') == 1:
            raise FileError(f"the quote in {show(bare)} is never closed")
        cells.append(bare.strip())
        start = cell.end()
        if end.endswith("\n") or (start == len(text) and (end != separator or separator == SPACES)):
            break
    return cells, start


def split_rows(text: str, separator: str) -> Iterator[Row]:
    """Yield the rows that are not blank.

    The csv module and pandas cannot do this: they accept an unclosed quote or refuse a space after a closed one,
    and know nothing of comments that hold a quote.
    """
    start = line = 0
    while start < len(text):
        end = text.find("\n", start) + 1 or len(text)
        content = text[start:end]
        line += 1
        first = line
        marked = content.lstrip(" ").startswith(MARKERS)
        cells = None
        if '"' in content or (separator == SPACES and (":" in content or not content.isascii())):
            try:
                if marked and _PLAIN_COMMENT.match(content.lstrip()):
                    cells = _quoted_row(content, 0, separator)[0]
                else:
                    cells, end = _quoted_row(text, start, separator)
                    line += text.count("\n", start, end - 1)
            except FileError as error:
                if not marked:
                    raise FileError(f"line {line}: {error}") from None
        if cells is None:
            cells = content.split() if separator == SPACES else [cell.strip() for cell in content.split(separator)]
        if separator == SPACES and "#" in cells[3:]:
            cells = cells[: cells.index("#", 3)]
        start = end
        if any(cells):
            yield Row(first, cells, marked)


def sample(rows: Iterable[Row]) -> tuple[list[Row], list[Row]]:
    """Return the first rows that surely are no comments, and the comments among them."""
    plain: list[Row] = []
    tagged: list[Row] = []  # Every name may be a hashtag.
    comments: list[Row] = []
    for row in rows:
        if not row.marked:
            plain.append(row)
        elif len(comments) < _SAMPLE_REACH:
            comments.append(row)
        if row.marked and not is_plain_comment(row):
            tagged.append(row)
        if len(plain) == SAMPLE_ROWS or len(tagged) == _SAMPLE_REACH:
            break
    return plain if len(plain) > 1 else sorted(plain + tagged[:SAMPLE_ROWS]), comments


def usual_width(rows: Iterable[Row]) -> tuple[int, int]:
    """Return the commonest number of cells, the later row's on a tie, and how many rows have it."""
    widths = Counter(reversed([len(row.cells) for row in rows]))
    return widths.most_common(1)[0] if widths else (0, 0)


def _readable_sample(text: str, separator: str) -> list[Row]:
    def until_broken() -> Iterator[Row]:
        try:
            yield from split_rows(text, separator)
        except FileError:
            return

    # A cell with half a pair of quotes shows that the split went through a quoted cell.
    rows = sample(until_broken())[0]
    return [row for row in rows if not any(cell.count('"') % 2 for cell in row.cells)] or rows[:1]


def find_separator(text: str, is_wanted: Callable[[str], bool], width: int) -> tuple[str, str]:
    """Return the text without Excel's ``sep=`` line, and the separator.

    The right one gives most rows the same number of cells, at least ``width``, with a wanted one among them.
    """
    if hint := _EXCEL_HINT.match(text):
        return text[hint.end() - 1 :], hint[1]
    samples = {separator: _readable_sample(text, separator) for separator in _SEPARATORS}
    separator = _with_header(samples) or _most_regular(samples, is_wanted, width)
    rows = samples[separator]
    if any("\xa0" in cell for row in rows for cell in row.cells) and usual_width(rows)[0] < width:
        return find_separator(text.replace("\xa0", " "), is_wanted, width)  # No-break spaces stand between cells.
    return text, SPACES if separator == "\t" and _mixes_blanks(samples["\t"]) else separator


def _with_header(samples: dict[str, list[Row]]) -> str | None:
    for separator, rows in samples.items():
        usual, count = usual_width(rows)
        for cells in (row.cells for row in rows if len(row.cells) == usual and 2 * count > len(rows)):
            # Split at blanks, a title such as "Letters from 1900 to 1910" names both ends too.
            if names_ends(cells[:SAMPLE_ROWS]) and (separator != SPACES or called(cells, SIGN[0] | SIGN[1])):
                return separator
    return None


def _most_regular(samples: dict[str, list[Row]], is_wanted: Callable[[str], bool], width: int) -> str:
    tests: list[Callable[[list[str]], bool]] = [
        lambda cells: len(cells) >= width and any(map(is_wanted, cells)),
        lambda cells: len(cells) >= 2,
    ]
    for test in tests:
        scores = {key: usual_width(row for row in rows if test(row.cells))[1] for key, rows in samples.items()}
        for separator, score in scores.items():
            if 2 * score > max(scores.values()):
                return separator
    return ","


def _mixes_blanks(rows: list[Row]) -> bool:
    """Say whether numeric ids are separated by spaces too, as in some of KONECT's files."""
    ids = [cell.split() for row in rows[1:] or rows for cell in row.cells[:2]]
    return any(len(parts) > 1 for parts in ids) and all(number(part) is not None for parts in ids for part in parts)


Refusal = Callable[[int, str], FileError]  # From a position and a reason to an error that names the line.

MISSING = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", "\\n"})
NO_VOTE = frozenset({"?", "."})  # In a table of votes, these are empty cells too.
_POSITIVE = (
    "+ pos positive plus trust trusts friend friends friendly friendship ally allies allied alliance like likes liked "
    "support supports supportive agree agrees agreement for pro cooperation activation activates follow follows "
    "followed following friended upvote approve yea yeas aye ayes yay yes y"
)
_NEGATIVE = (
    "- neg negative minus distrust distrusts mistrust foe foes enemy enemies enmity hostile rival rivals rivalry "
    "dislike dislikes disliked oppose opposes opposing opposed disagree disagrees disagreement against con conflict "
    "inhibition inhibits block blocks blocked blocking mute mutes muted muting downvote disapprove nay nays noe noes "
    "no n"
)
_NEUTRAL = (
    "neutral,abstain,abstains,abstained,abstention,absent,absence,present,excused,paired,not voting,not_voting,"
    "not-voting,non-voting,nv,no vote,did not vote,not a member"
)
_WORDS = dict.fromkeys(_POSITIVE.split(), 1) | dict.fromkeys(_NEGATIVE.split(), -1)
_WORDS |= dict.fromkeys(_NEUTRAL.split(","), 0)
_TIES = (
    "follow follows followed following",
    "friend friends friended",
    "block blocks blocked blocking",
    "mute mutes muted muting",
)
# The kinds of tie that can be taken back, counted from 1. A word that undoes one has the negative of its number.
TIE_KINDS = {word: kind for kind, words in enumerate(_TIES, 1) for word in words.split()}
UNDOING = {f"un{word}": -kind for word, kind in TIE_KINDS.items()}
_WORDS |= dict.fromkeys(UNDOING, 0)
# Voteview's. A yea or a nay may be cast, paired or announced. The rest are not a member, present, or not voting.
CAST_CODES: dict[float | str, str] = {0: "0", 1: "+", 2: "+", 3: "+", 4: "-", 5: "-", 6: "-", 7: "0", 8: "0", 9: "0"}
YES_OR_NO = frozenset({"yes", "y", "no", "n"})  # These answer any question, so they do not make a column the sign.
_DASHES = str.maketrans(dict.fromkeys("−‐‒–—", "-"))
_NO_BREAK_SPACES = str.maketrans(dict.fromkeys("\xa0\u2007\u202f", " "))
_PLAIN = re.compile(r"[+-]?(\d+([.,]\d*)?|[.,]\d+)([eE][+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"([+-]?[1-9]\d{0,2}([,.'’ ])\d{3}(?:\2\d{3})*)((?!\2)[.,]\d+)?", re.ASCII)
_GROUP_OR_FRACTION = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_INTEGER = re.compile(r"-?[0-9]{1,30}")
# The long form is NumPy's default. A short one such as 1.2E+18 has lost digits, and is no way to write an id.
_WHOLE_FLOAT = re.compile(r"-?(?:(?:0|[1-9]\d{0,29})[.,]0+|\d\.\d{15,30}[eE]\+\d\d)", re.ASCII)
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r")


def _plain(cell: str) -> str:
    """Replace typographic dashes, spaces and full-width characters."""
    return cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_DASHES)


def with_plain_spaces(name: str) -> str:
    """Replace each no-break space, which nobody can tell from a space."""
    return name if name.isascii() else name.translate(_NO_BREAK_SPACES)


def comparable(name: str) -> str:
    """Return the form in which two names that look the same are equal: each accent is joined to its letter."""
    return unicodedata.normalize("NFC", with_plain_spaces(name))


def one_spelling(names: list[str]) -> list[str]:
    """Make one name of those that differ in the kind of space, or in whether an accent is stored with its letter."""
    if all(map(str.isascii, names)):
        return names

    names = list(map(with_plain_spaces, names))
    accented = {name for name in names if not name.isascii()}
    return [comparable(name) if name in accented and comparable(name) in accented else name for name in names]


def number(cell: str) -> float | None:
    """Return the value of a number in any usual spelling, or None."""
    text = _plain(cell)
    if text.startswith("(") and text.endswith(")"):  # Accounting style.
        text = "-" + text[1:-1]
    elif text.endswith("-"):  # As some business software writes it.
        text = "-" + text[:-1]
    if _PLAIN.fullmatch(text):
        return float(text.replace(",", "."))
    if grouped := _GROUPED.fullmatch(text):
        return float(grouped[1].replace(grouped[2], "") + (grouped[3] or "").replace(",", "."))
    return None


def column_numbers(texts: list[str], refuse: Refusal) -> FloatArray:
    """Return the distinct cells of a column as numbers, or NaN. The other cells tell whether 1,234 is a thousand."""
    try:
        values = np.array([float(text) if text else np.nan for text in texts])
    except ValueError:
        values = np.array(list(map(number, texts)), float)

    unclear = {at: match[1] for at, text in enumerate(texts) if (match := _GROUP_OR_FRACTION.fullmatch(_plain(text)))}
    clear = [text for at, text in enumerate(texts) if text and at not in unclear]
    for mark in set(unclear.values()):
        marked = [at for at, found in unclear.items() if found == mark]
        other = "." if mark == "," else ","
        is_decimal = any(text.count(mark) == 1 and text.rfind(other) < text.find(mark) for text in clear)
        if is_decimal:
            continue
        # A point is a decimal point, unless it has a needless zero after it while whole numbers have none.
        doubtful = [at for at in marked if mark == "," or texts[at].endswith("0")]
        if any(mark in text or text.count(other) == 1 for text in clear):
            values[marked] = np.round(values[marked] * 1000)
        elif doubtful and len(marked) < sum(map(bool, texts)):
            raise refuse(doubtful[0], "may have decimals or a thousands separator; save the numbers without the latter")
    return values


def code(cell: str) -> float | str:
    """Return a sign cell in the form in which spellings compare: 1.0 for "+1", "foe" for "Foe"."""
    value = number(cell.removeprefix("'"))
    return _plain(cell.removeprefix("'")).casefold() if value is None else value


def usual_sign(value: float | str) -> int | None:
    """Return the sign of a :func:`code` that is a number or a usual word, or None."""
    return _WORDS.get(value) if isinstance(value, str) else (value > 0) - (value < 0)


def is_sign(cell: str) -> bool:
    """Say whether ``cell`` is a number or a usual word for a sign."""
    return usual_sign(code(cell)) is not None


def is_whole_float(name: str) -> bool:
    """Say whether ``name`` is a whole number written as a float."""
    return bool(_WHOLE_FLOAT.fullmatch(name)) and Decimal(name.replace(",", ".")).as_integer_ratio()[1] == 1


def without_decimals(name: str) -> str:
    """Return "3" for "3.0", and any other name as it is."""
    return str(int(Decimal(name.replace(",", ".")))) if is_whole_float(name) else name


def escape(name: str, *, floats: bool) -> str:
    """Put an apostrophe before a name that a spreadsheet would run, or that would come back changed."""
    bare = name.lstrip("'")
    is_at_risk = bare.startswith(_FORMULA_STARTS) or (is_whole_float(bare) and (floats or bare != name))
    return "'" + name if is_at_risk else name


def unescape(name: str) -> str:
    """Invert :func:`escape`."""
    return name[1:] if name.startswith("'") and escape(name[1:], floats=True) == name else name


def natural_order(names: Sequence[str]) -> list[str]:
    """Sort by value if all ``names`` are integers, and otherwise as text."""
    ordered = sorted(names)
    return sorted(ordered, key=int) if all(map(_INTEGER.fullmatch, ordered)) else ordered
