"""What a single cell means: a number, a sign, a node's name."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from decimal import Decimal

import numpy as np

from pyg_epm._checks import FloatArray
from pyg_epm.io.errors import FileError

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
