"""The plot of a simulation."""

from __future__ import annotations

from itertools import cycle
from typing import TYPE_CHECKING

from pyg_epm._checks import check_choice
from pyg_epm.report.plots.canvas import CONTROL, REAL, count_axis, legend, line_key, literal, single_panel
from pyg_epm.studies.simulation.deployment import ORGANIC
from pyg_epm.studies.simulation.result import Simulation

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_COLOURS = (REAL, CONTROL, "#009e73", "#cc79a7", "#e69f00", "#56b4e9")  # More of Okabe and Ito's.
_TITLES = {"across_share": "new friendships that cross camps", "hostile_share": "new ties that are hostile"}


def plot_simulation(result: Simulation, *, column: str = "across_share", ax: Axes | None = None) -> Figure:
    """Draw each arm by round against organic growth: the mean of the seeds, in a band from their lowest to highest.

    Args:
        result: What :func:`simulate` returned.
        column: What to draw, of ``result.to_frame()``. The default comes with each arm's ``matched_share``, dotted.
        ax: The matplotlib axes to draw on; ``None`` makes a new figure.

    Returns:
        The figure, which shows itself in a notebook.

    Example:
        >>> import pyg_epm as epm
        >>> data = epm.polarized_graph(300, avg_degree=20, mixing=0.4, noise=0.15)
        >>> figure = epm.plot_simulation(epm.simulate(data, {"as is": None}, rounds=2, seeds=2, n_jobs=1))
        >>> figure.axes[0].get_ylabel()
        'new friendships that cross camps'
    """
    if not isinstance(result, Simulation):
        raise TypeError(f"Expected `result` to come from simulate, but got {type(result).__name__}")
    frame = result.to_frame()
    check_choice("column", column, list(frame.columns.drop(["arm", "seed", "round"])))
    figure, panel = single_panel(7.5, 3.6, ax)

    keys, texts = [], []
    for arm, colour in [*zip(result.verdicts, cycle(_COLOURS)), (ORGANIC, "black")]:
        by_round = frame[frame.arm == arm].groupby("round")
        mean = by_round[column].mean()
        keys += panel.plot(mean, "--s" if arm == ORGANIC else "-o", color=colour, markersize=4)
        texts.append(literal(arm))
        panel.fill_between(mean.index, by_round[column].min(), by_round[column].max(), color=colour, alpha=0.12, lw=0)
        if column == "across_share" and arm != ORGANIC:
            panel.plot(by_round["matched_share"].mean(), ":.", color=colour, markersize=3)
    if column == "across_share":
        keys.append(line_key("grey"))
        keys[-1].set_linestyle(":")
        texts.append("organic, at an\narm's degrees")

    panel.set(xlabel="round", ylabel=_TITLES.get(column, column.replace("_", " ")))
    if column.endswith("share"):
        panel.yaxis.set_major_formatter("{x:.1%}")
    count_axis(panel.xaxis)
    legend(panel, keys, texts, loc="upper left", bbox_to_anchor=(1, 1))
    return figure
