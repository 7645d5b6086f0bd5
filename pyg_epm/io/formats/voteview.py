"""Voteview's roll calls: a row for each vote that a member cast."""

from dataclasses import replace

import numpy as np

from pyg_epm.io.options import ReadOptions
from pyg_epm.io.table import headers
from pyg_epm.io.table.edge_table import Column, Table, as_text, distinct
from pyg_epm.io.table.values import CAST_CODES, code, without_decimals

_ROLES = {"source": "icpsr", "target": "rollnumber", "sign": "castcode"}


def _without_decimals(column: Column) -> Column:
    """Write 14009.0 as 14009. Some Congresses come one way and some the other."""
    codes, texts = distinct(column)
    return np.array(list(map(without_decimals, texts)), object)[codes]


def as_roll_calls(table: Table, options: ReadOptions) -> Table | None:
    """Return a table of Voteview's with members and roll calls as its two sides, or None for any other table."""
    position = {headers.key(name): at for at, name in enumerate(table.header or ())}
    if not all(name in position for name in _ROLES.values()):
        return None
    roles = {role: position[name] for role, name in _ROLES.items()}
    columns = list(table.columns)
    for role in ("source", "target"):
        columns[roles[role]] = _without_decimals(columns[roles[role]])

    # Each chamber of each Congress counts its roll calls from 1.
    for name in ("chamber", "congress"):
        if name in position and len(set(distinct(columns[position[name]])[1]) - {"President"}) > 1:
            columns[roles["target"]] = as_text(columns[position[name]]) + "-" + columns[roles["target"]]
            options.notes.append(f"named each roll call with its {name}")

    options.notes.append("read as Voteview's roll calls")
    if options.signs is None:
        codes, texts = distinct(columns[roles["sign"]])
        signs = [CAST_CODES.get(code(text), text and f"code {text}") for text in texts]
        columns[roles["sign"]] = np.array(signs, object)[codes]
        options.notes.append("took the codes 1 to 3 for yea and 4 to 6 for nay")

    table = replace(table, columns=columns, roles=roles, is_two_mode=True)
    if "chamber" in position and (presidents := as_text(columns[position["chamber"]]) == "President").any():
        options.notes.append("left out the rows whose chamber is President")
        return table.select(~presidents)
    return table
