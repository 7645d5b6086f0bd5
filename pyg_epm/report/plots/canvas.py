"""What all plots share: the figure, the colours, legends, and users' text."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from pyg_epm._checks import require
from pyg_epm._display import printable

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which readers with any colour vision can tell apart.
REAL = "#0072b2"
CONTROL = "#d55e00"
NEUTRAL = "#777777"
PALE = "#d4d4d4"
REAL_LINE: dict[str, Any] = {"color": REAL, "marker": "o", "markersize": 4}
CONTROL_LINE: dict[str, Any] = {"color": CONTROL, "marker": "s", "markersize": 4, "linestyle": "--"}
_LONGEST_LABEL = 20  # Longer names would crowd out the plot. The tables have them whole.


def empty_figure(width: float, height: float) -> Figure:
    """Return a figure of this size in inches."""
    require("matplotlib", "plot")
    from pyg_epm.report.plots.notebook import NotebookFigure

    return NotebookFigure((width, height), layout="constrained")


def grid(width: float, height: float, rows: int = 1, columns: int = 1, **shared: Any) -> tuple[Figure, list[Any]]:
    """Return a figure of this size in inches, and its axes row by row."""
    figure = empty_figure(width, height)
    panels = list(figure.subplots(rows, columns, squeeze=False, **shared).flat)
    for panel in panels:
        panel.spines[["top", "right"]].set_visible(False)
    return figure, panels


def single_panel(width: float, height: float, ax: Axes | None) -> tuple[Figure, Any]:
    """Return the user's axes with their figure, or else new ones."""
    if ax is None:
        figure, (panel,) = grid(width, height)
        return figure, panel

    if not isinstance(ax, require("matplotlib.axes", "plot").Axes):
        raise TypeError(f"Expected `ax` to be a matplotlib Axes, but got {type(ax).__name__}")
    return ax.figure.figure, ax  # The first may be a subfigure.


def literal(name: str) -> str:
    """Return ``name``, cut short if it is long, such that matplotlib takes no part of it for mathematics."""
    text = printable(name)
    if len(text) > _LONGEST_LABEL:
        text = text[: _LONGEST_LABEL - 1] + "…"
    return text.replace("$", r"\$")


def count_axis(axis: Any) -> None:
    """Tick ``axis`` at whole numbers, with thousands separated."""
    axis.get_major_locator().set_params(integer=True, nbins=6)
    axis.set_major_formatter("{x:,.0f}")


def dot_key(colour: Any) -> Any:
    return line_key(colour, "", marker="o")


def line_key(colour: Any, style: str = "-", **options: Any) -> Any:
    return require("matplotlib.lines", "plot").Line2D([], [], color=colour, linestyle=style, **options)


def legend(panel: Any, keys: list[Any], texts: list[str], **place: Any) -> None:
    """Explain ``keys`` with ``texts``, which may be the user's."""
    # The texts are set afterwards, since a legend may leave out one that starts with an underscore.
    drawn = panel.legend(
        keys, ["-"] * len(keys), frameon=False, fontsize=9, handletextpad=0.4, columnspacing=1, **place
    )
    for label, text in zip(drawn.get_texts(), texts, strict=True):
        label.set_text(text)
