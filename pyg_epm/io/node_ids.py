"""From the ids in two columns to numbered nodes."""

import re
from dataclasses import dataclass
from decimal import Decimal

import numpy as np
import pandas as pd

from pyg_epm._checks import IntArray
from pyg_epm.io.errors import FileError, show
from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table.cells import is_whole_float, natural_order, one_spelling, unescape, without_decimals
from pyg_epm.io.table.edge_table import EXACT_FLOATS, Column, Table, as_text, distinct

_DENSE_IDS = 4  # Integer ids that span at most this many times the rows are numbered through a plain array.
_EXACT_FLOAT32 = 2**24
_FLOAT = re.compile(r"-?(?:[1-9]\d{0,29}[.,]0+|[1-9](?:[.,]\d{1,30})?[eE]\+?\d\d?)", re.ASCII)
_FLOAT_IDS = "the id {} is a float that lost digits or also stands in full, so nodes may be wrong; keep ids as text"


@dataclass(frozen=True)
class Ends:
    """Each row's ends, as positions in ``names``, of which some may be unused.

    In a two-mode network the names from ``second_side`` on are those of the targets.
    """

    source: IntArray
    target: IntArray
    names: Column
    second_side: int | None = None


def _number_integers(columns: list[Column]) -> tuple[list[IntArray], Column]:
    low = min(int(column.min()) for column in columns)
    high = max(int(column.max()) for column in columns)
    if low >= 0 and high <= _DENSE_IDS * len(columns[0]):
        return columns, np.arange(high + 1)

    codes, values = pd.factorize(np.concatenate(columns), sort=True)
    return np.split(codes, len(columns)), values


def _are_floats(texts: list[str], codes: list[IntArray]) -> bool:
    """Say whether every id is a whole number written as a float. Refuse 3.0 in one column beside 3 in the other."""
    floats = [all(is_whole_float(texts[at]) for at in pd.unique(column)) for column in codes]
    if any(floats) and not all(floats):
        written = {without_decimals(texts[at]) for at in pd.unique(codes[floats.index(True)])}
        others = [texts[at] for at in pd.unique(codes[floats.index(False)])]
        twins = written.intersection(others)
        if twins and all(name.isdecimal() for name in others):
            raise FileError(f"one column has ids like {min(twins)}.0 and the other like {min(twins)}; write both alike")
    return all(floats)


def _whole(column: Column) -> Column:
    """Return floats as integers if all are whole, as ids are in a table that once had an empty cell."""
    is_whole = column.dtype.kind == "f" and ((column == np.round(column)) & (np.abs(column) < EXACT_FLOATS)).all()
    return column.astype(np.int64) if is_whole else column


def _check_floats(texts: list[str], options: ReadOptions) -> None:
    """Warn of ids that are written as floats and have lost digits, or that stand beside the same number in full.

    1.23457E+11 has lost some, and so may any float from 2**53 on. R's 1e+05 has not, and 7e52 is rather a short hash.
    """
    floats = {text: Decimal(text.replace(",", ".")) for text in filter(_FLOAT.fullmatch, texts)}
    in_full = set(texts if floats else ())
    for text, value in floats.items():
        is_rounded = abs(value) >= EXACT_FLOATS or 2 < len(value.as_tuple().digits) <= value.adjusted()
        if (is_rounded and not text.isalnum()) or f"{value.normalize():f}" in in_full:
            return options.warnings.append(_FLOAT_IDS.format(show(text)))


def _number(table: Table, roles: dict[str, int], options: ReadOptions) -> tuple[list[IntArray], Column]:
    """Return the cells of some columns as positions in their sorted names, and those names."""
    for column in (table.columns[at] for at in roles.values()):
        if column.dtype == np.float32 and column.max() >= _EXACT_FLOAT32:
            options.warnings.append(_FLOAT_IDS.format(show(column.max())))
    columns = [_whole(table.columns[at]) for at in roles.values()]
    if all(column.dtype.kind == "i" for column in columns):
        return _number_integers(columns)

    joined, texts = distinct(np.concatenate([as_text(column) for column in columns]))
    codes = np.split(joined, len(columns))
    for role, column in zip(roles, codes, strict=True):
        if "" in texts and (missing := column == texts.index("")).any():
            raise table.error(missing, f"the {role} is missing")

    _check_floats(texts, options)
    texts = one_spelling(list(map(without_decimals if _are_floats(texts, codes) else unescape, texts)))
    names = natural_order(list(dict.fromkeys(texts)))
    position = pd.Index(names, dtype=object).get_indexer(pd.Index(texts, dtype=object))
    return [position[column] for column in codes], np.array(names, object)


def number_ends(table: Table, source: int, target: int, two_mode: bool, options: ReadOptions) -> Ends:
    """Number the ids in the columns ``source`` and ``target``: together, or as two sets with the sources first."""
    if not two_mode:
        columns, names = _number(table, {"source": source, "target": target}, options)
        return Ends(columns[0], columns[1], names)

    (sources,), source_names = _number(table, {"source": source}, options)
    (targets,), target_names = _number(table, {"target": target}, options)
    names = np.concatenate([source_names, target_names])
    return Ends(sources, targets.astype(np.int64) + len(source_names), names, len(source_names))
