"""Numbers as text, and the words that several reports share."""

from pyg_epm.io.errors import counted

NO_CHANGE = 0.0005  # A smaller share would be printed as 0.0%.

RESISTANCE = "how hard it is to get from one camp to another"


def number(value: float | None) -> str:
    """Return about four significant digits, never with an exponent."""
    if value is None:
        return "-"
    decimals = 3 if abs(value) < 10 else 2 if abs(value) < 1000 else 0
    if 0 < abs(value) < 0.1:
        decimals = 2 - int(f"{value:e}".partition("e")[2])
    return f"{value:,.{decimals}f}"


def index(value: float | None) -> str:
    """Spell a camp index, whose third decimal would be noise."""
    return "-" if value is None else f"{value:z.2f}"


def share(value: float | None, decimals: int = 0) -> str:
    return "-" if value is None else f"{value:z.{decimals}%}"


def change(before: float, after: float) -> float:
    return after / before - 1 if before else 0.0


def percent(shift: float) -> str:
    return f"{shift:+z.1%}"


def change_cell(before: float | None, after: float | None) -> str:
    return "" if before is None or after is None else percent(change(before, after))


def moved(before: float, after: float) -> str:
    """Return "falls by 12.0%, from 50.00 to 44.00", or the like."""
    shift = change(before, after)
    if abs(shift) < NO_CHANGE:
        return f"stays at about {number(before)}"
    return f"{'falls' if shift < 0 else 'rises'} by {abs(shift):.1%}, from {number(before)} to {number(after)}"


def went(before: str, after: str) -> str:
    """Return "goes from 0.80 to 0.75", for figures that are shares themselves."""
    return f"stays at {before}" if before == after else f"goes from {before} to {after}"


def scope(what: str, nodes: int, edges: int) -> str:
    return f"{what}: {counted(nodes, 'node')}, {counted(edges, 'edge')}."


def axes(k: int) -> str:
    return f"k = {k} {'axis' if k == 1 else 'axes'}"
