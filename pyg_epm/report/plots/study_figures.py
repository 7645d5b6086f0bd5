"""The plots that set a result beside its random control, or beside other settings."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING

from pyg_epm._checks import check_choice
from pyg_epm.report.plots.canvas import (
    CONTROL,
    CONTROL_LINE,
    NEUTRAL,
    REAL,
    REAL_LINE,
    canvas,
    count_axis,
    legend,
    line_key,
    literal,
    single_panel,
)
from pyg_epm.studies.evaluation.experiment import Stage
from pyg_epm.studies.evaluation.tuning import Tuning
from pyg_epm.studies.simulation.deployment import ORGANIC
from pyg_epm.studies.simulation.result import Simulation
from pyg_epm.studies.stages import Changes

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_OUTCOMES = {
    "polarization": "Polarization (P)",
    "polarization_on_original": "P on the original graph",
    "macro_f1": "Macro-F1",
    "camp_resistance": "Camp resistance",
    "camp_index": "Camp index",
    "exposure": "Exposure",
}


def stages(found: Mapping[str, Stage]) -> Figure:
    """Draw each outcome before, after, and with the control."""
    figure, panels = canvas(10, 3.6, 2, 3, sharey=True)
    for panel, (name, title) in zip(panels, _OUTCOMES.items(), strict=True):
        values = [getattr(stage, name) for stage in found.values()]
        bars = panel.barh(list(found), [value or 0 for value in values], color=[NEUTRAL, REAL, CONTROL])
        panel.bar_label(bars, ["-" if value is None else f"{value:#.3g}".rstrip(".") for value in values], padding=3)
        panel.set_title(title, fontsize=11)
        panel.margins(x=0.3)
        panel.xaxis.set_visible(False)
        panel.spines["bottom"].set_visible(False)
    panels[0].invert_yaxis()
    return figure


def settings(found: Tuning) -> Figure:
    """Draw each setting's change in P against its change in Macro-F1."""
    figure, (panel,) = canvas(7, 4)
    points = {setting: (setting.macro_f1_change, setting.polarization_change) for setting in found.settings}
    panel.scatter([0], [0], color=NEUTRAL, marker="D", label="no new edges")
    panel.scatter(*zip(*points.values(), strict=True), color=REAL, alpha=0.6, label="settings")
    if found.best is not None:
        panel.scatter(*points[found.best], s=160, facecolors="none", edgecolors=CONTROL, linewidths=2, label="best")
    for axis in (panel.xaxis, panel.yaxis):
        axis.set_major_formatter("{x:+z.1%}")
    panel.set(xlabel="change in Macro-F1", ylabel="change in P")
    panel.margins(0.1)
    figure.legend(frameon=False, loc="outside right upper")
    return figure


def curves(
    chosen: Changes,
    control: Changes | None,
    measure: str = "polarization",
    control_name: str = "random edges",
    steps: str = "edges added",
    ax: Axes | None = None,
) -> Figure:
    """Draw a ``measure`` against the number of ``steps`` taken, beside the control."""
    figure, panel = single_panel(7, 3.8, ax)
    panel.plot(*zip(*chosen.curve(measure), strict=True), label="chosen edges", **REAL_LINE)
    if control is not None:
        panel.plot(*zip(*control.curve(measure), strict=True), label=control_name, **CONTROL_LINE)

    panel.set(xlabel=steps, ylabel="polarization (P)" if measure == "polarization" else "camp resistance")
    panel.set_ylim(0, 1.08 * panel.dataLim.ymax or 1)
    count_axis(panel.xaxis)
    panel.legend(frameon=False, loc="lower left")
    return figure


def copies(measures: Mapping[str, tuple[float, list[float]]]) -> Figure:
    """Draw each measure's real value among those of the shuffled copies."""
    figure, panels = canvas(7, 1.1 * len(measures), rows=len(measures))
    for panel, (name, (real, values)) in zip(panels, measures.items(), strict=True):
        panel.scatter(values, [0] * len(values), color=CONTROL, marker="s", alpha=0.5)
        panel.scatter([real], [1], color=REAL)
        panel.set_yticks([0, 1], ["shuffled copies", "real network"])
        panel.set(xlabel=name, ylim=(-0.6, 1.6))
    return figure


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
