"""Markdown tables, written into the docs between markers."""

import re
from collections.abc import Iterable
from pathlib import Path

DOCS = Path(__file__).parent.parent / "docs"
SMALLER = "itself on a tenth of the edges"  # The peer in a row on growth.


def table(header: Iterable[str], rows: Iterable[Iterable[object]]) -> str:
    header = list(header)
    lines = [header, ["---"] * len(header), *rows]
    return "\n".join("| " + " | ".join(map(str, line)) + " |" for line in lines)


def publish(page: str, name: str, text: str) -> None:
    """Print ``text``, and put it between ``<!-- name -->`` and ``<!-- end -->`` in the page."""
    print(f"\n{name}\n{text}", flush=True)
    path = DOCS / page
    pattern = re.compile(rf"(<!-- {re.escape(name)} -->\n).*?(<!-- end -->)", re.DOTALL)
    content, found = pattern.subn(lambda match: f"{match[1]}\n{text}\n\n{match[2]}", path.read_text("utf-8"))
    if found != 1:
        raise SystemExit(f"{path} has no place for the table {name!r}")
    path.write_text(content, "utf-8")


def duration(seconds: float) -> str:
    return f"{seconds * 1000:.3g} ms" if seconds < 0.9995 else f"{seconds:.3g} s"


def times(ratio: float) -> str:
    if ratio >= 20:
        return f"{ratio:.0f}×"
    return f"{round(ratio, 1):g}×" if ratio >= 1 else f"{ratio:.2g}×"
