"""The arguments of ``read_graph``, checked once."""

import numbers
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from pyg_epm.io.table.cells import code, is_sign, usual_sign


@dataclass(frozen=True)
class ReadOptions:
    """How to read a file. ``columns`` holds those that the caller named, by role.

    The reader adds what it will report to ``notes``, and what it will warn of to ``warnings``.
    """

    columns: dict[str, str | int] = field(default_factory=dict)
    signs: dict[float | str, int] | None = None
    dayfirst: bool | None = None
    encoding: str | None = None
    two_mode: bool | None = None
    weights: bool = False
    ignores_time: bool = False
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @classmethod
    def checked(cls, columns: dict[str, Any], signs: Any, encoding: Any = None, **flags: Any) -> Self:
        """Return the options, or name the argument that is wrong. Of the ``flags``, only weights cannot be None."""
        for name, value in flags.items():
            if not isinstance(value, bool) and (value is not None or name == "weights"):
                raise TypeError(f"Expected `{name}` to be True or False, but got {value!r}")
        if encoding is not None:
            try:
                " ".encode(encoding)
            except (LookupError, TypeError, UnicodeError):
                raise ValueError(f"Expected `encoding` to name a text encoding, but got {encoding!r}") from None

        ignores_time = columns.get("time") is False
        if ignores_time:
            columns = columns | {"time": None}
        named = {role: _column(role, column) for role, column in columns.items() if column is not None}
        codes = None if signs is None else _signs(signs)
        return cls(named, codes, encoding=encoding, ignores_time=ignores_time, **flags)

    def is_sign(self, cell: str) -> bool:
        """Say whether ``cell`` is a usual sign or one of the caller's codes."""
        return is_sign(cell) or code(cell) in (self.signs or ())


def _column(role: str, column: Any) -> str | int:
    if isinstance(column, str):
        return column.strip()

    message = f"Expected `{role}` to be a column's name or its position from 0, but got {column!r}"
    if isinstance(column, bool) or not isinstance(column, numbers.Integral):
        raise TypeError(message)
    if int(column) < 0:
        raise ValueError(message)
    return int(column)


def _signs(signs: Any) -> dict[float | str, int]:
    if not isinstance(signs, Mapping):
        raise TypeError(f"Expected `signs` to be a mapping such as {{1: 1, 2: -1}}, but got {signs!r}")

    checked: dict[float | str, int] = {}
    for key, value in signs.items():
        meaning = code(str(value).strip())
        sign = usual_sign(meaning) if meaning in (1, -1, 0, "+", "-") else None
        if sign is None:
            raise ValueError(f"Expected each value of `signs` to be 1, -1, 0, '+' or '-', but got {value!r}")
        if checked.setdefault(code(str(key).strip()), sign) != sign:
            raise ValueError(f"Expected `signs` to give each code one sign, but got two for {key!r}")
    return checked
