"""An outline's parts, and the outline as text for a terminal. Its text is plain, and is escaped only where shown."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

from pyg_epm._display import printable

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True)
class Table:
    """Cells under a header. The columns at the positions ``words`` are set left, the numbers right."""

    header: Sequence[str]
    rows: Sequence[Sequence[str]]
    words: Collection[int] = (0,)


@dataclass(frozen=True)
class Section:
    """One topic. A terminal shows only its table, and that only if it is ``printed``."""

    title: str
    text: str
    table: Table | None = None
    figure: Callable[[], Figure] | None = None
    printed: bool = True


@dataclass(frozen=True)
class Outline:
    """A ``finding`` in paragraphs, the ``scope`` of what was measured, and the ``sections`` that it rests on.

    ``terms`` are the entries of the glossary that ``page.html`` ends with.
    """

    title: str
    scope: str
    finding: list[str]
    sections: list[Section]
    terms: Sequence[str] = ()


_WIDTH = 100  # Fixed, so that the output is the same in a pipe and in any window.


def _cells_wide(text: str) -> int:
    return sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text if not unicodedata.combining(c))


def _table(table: Table) -> str:
    rows = [[printable(cell) for cell in row] for row in (table.header, *table.rows)]
    widths = [max(map(_cells_wide, column)) for column in zip(*rows, strict=True)]

    def padded(at: int, cell: str) -> str:
        gap = " " * (widths[at] - _cells_wide(cell))
        return cell + gap if at in table.words else gap + cell

    return "\n".join("  ".join(padded(at, cell) for at, cell in enumerate(row)).rstrip() for row in rows)


def _paragraph(text: str) -> str:
    return textwrap.fill(printable(text), _WIDTH, break_on_hyphens=False)


def as_text(outline: Outline) -> str:
    """Return the finding, its scope, and the tables that are not for the report only."""
    blocks = [*map(_paragraph, outline.finding), _paragraph(outline.scope)]
    for section in outline.sections:
        if section.table and section.table.rows and section.printed:
            blocks.append(f"{section.title}\n{_table(section.table)}")
    return "\n\n".join(blocks)
