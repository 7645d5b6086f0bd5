"""What people call their columns."""

import re
from collections.abc import Sequence


def _names(text: str) -> frozenset[str]:
    return frozenset(text.split())


SOURCE = _names("source src from sender follower rater voter ego truster trustor origin startid")
TARGET = _names(
    "target tgt trg dst dest destination to receiver recipient followee followed ratee candidate alter trustee endid"
)
# Surest first: a file with both "sign" and "weight" keeps the strength in the second.
SIGN = (
    _names("sign signs signed polarity valence sentiment"),
    _names("weight weights w rating vote value val score trust correlation corr"),
    _names(
        "relation relationship label type kind tie interaction stance effect category class "
        "action status event outcome attitude"
    ),
)
WEIGHT = (_names("weight weights w"), _names("strength magnitude intensity"), SIGN[1] | _names("count frequency"))
TIME = (_names("time timestamp datetime date unixtime epoch ts"), _names("t when created createdat year"))
INDEX = _names("index idx unnamed0 row rowid rownames edgeid")
EDGE_ID = _names("id key networkxkey")
NODE = _names("node nodes nodeid name names id vertex user userid")
GROUP = _names(
    "community communities group groupid cluster party camp faction bloc class modularityclass membership label"
)
# The two sides of a table of votes or ratings, and what else it may say of a member. All are as `kind` gives them.
MEMBER = _names(
    "member legislator senator representative deputy mp mep politician councillor delegate judge justice voter user "
    "customer reviewer rater respondent participant person student country ccode icpsr"
)
ITEM = _names(
    "item bill roll rollcall rc rcid resolution res motion proposal amendment division ballot measure law case "
    "question issue statement topic policy product asin isbn movie film book song track album game joke business "
    "restaurant hotel place post article page comment tweet video"
)
ABOUT_MEMBER = _names(
    "party partyaffiliation affiliation group faction bloc caucus class state region district constituency chamber "
    "congress session gender sex age born year icpsr ccode total sum ncomments nvotes nagree ndisagree"
)
DISPLAY_NAME = _names("name bioname fullname displayname membername label")
# All that `write_edges` may write, in whose files nothing but the third column is the sign.
WRITTEN = _names(
    "source target sign introducer gain source_side target_side introducer_side source_camp target_camp gain_share"
)
_SUFFIXES = _names("id ids idx name number no num nr code title key abbrev")
_NODE_WORDS = NODE | _names("v n actor person player state country side")
_LETTER_PAIRS = (("u", "v"), ("i", "j"), ("row", "col"), ("head", "tail"))
_ENDINGS = (("1", "2"), ("a", "b"), ("i", "j"), ("x", "y"), ("u", "v"))
_WORD = re.compile(r"[A-Z]+(?![a-z])|[A-Z]?[a-z]+|\d+|[^\W\da-zA-Z_]+")


def words(name: str) -> list[str]:
    """Split "FromNodeId" or "from_node id" into lower-case words."""
    return [word.lower() for word in _WORD.findall(name)]


def key(name: str) -> str:
    """Return a column's name without case, spaces and punctuation."""
    return "".join(words(name))


def kind(name: str) -> str:
    """Return what a column's cells are: "bill" for "bill_id", "Bill name" or "billNumber"."""
    parts = words(name)
    bare = "".join(word for word in parts if word not in _SUFFIXES) or "".join(parts)
    return bare[:-2] if bare.endswith("id") and bare[:-2] in MEMBER | ITEM else bare


def is_corner(name: str) -> bool:
    """Say whether ``name`` stands above the labels of a table's rows: it is empty, or such as "member"."""
    return not name or kind(name) in MEMBER | NODE


def stem(name: str) -> str:
    """Return a column's name without its numbers, which is the same for "vote 1" and "vote 2"."""
    return "".join(word for word in words(name) if not word.isdecimal())


def called(header: Sequence[str], names: frozenset[str], *, partly: bool = False) -> list[int]:
    """Return the columns that have one of ``names``; or, failing that and if ``partly``, have one as a word."""
    exact = [index for index, name in enumerate(header) if key(name) in names]
    if exact or not partly:
        return exact
    return [index for index, name in enumerate(header) if names.intersection(words(name))]


def names_ends(header: Sequence[str], *, partly: bool = True) -> bool:
    """Say whether ``header`` names a source and a target column."""
    sources, targets = called(header, SOURCE, partly=partly), called(header, TARGET, partly=partly)
    return bool(sources and targets) and sources != targets


def pairs(header: Sequence[str]) -> list[tuple[int, int]]:
    """Return the columns that are named as the two ends: u and v, or id1 and id2 where there is no id0 or id3.

    A pair such as party1 and party2 may only describe the ends, so it counts in the first two places alone.
    """
    at = {tuple(words(name)): index for index, name in enumerate(header)}
    found = {(at[u,], at[v,]) for u, v in _LETTER_PAIRS if (u,) in at and (v,) in at}
    for name, index in at.items():
        stem = name[:-1]
        for first, second in _ENDINGS:
            is_pair = name[-1:] == (first,) and (*stem, second) in at and not any((*stem, end) in at for end in "03c")
            if is_pair and (_NODE_WORDS.intersection(stem) or {index, at[*stem, second]} == {0, 1}):
                found.add((index, at[*stem, second]))
    return sorted(found)
