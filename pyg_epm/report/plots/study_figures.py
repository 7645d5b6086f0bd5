"""The plots of the studies: each result beside its control, by stage, setting, round or period."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import cycle
from typing import TYPE_CHECKING, Any

import numpy as np

from pyg_epm._checks import check_bool, check_choice
from pyg_epm.report.plots import canvas
from pyg_epm.report.plots.canvas import CONTROL, CONTROL_LINE, NEUTRAL, REAL, REAL_LINE, single_panel
from pyg_epm.studies.evaluation.experiment import Stage
from pyg_epm.studies.evaluation.tuning import Tuning
from pyg_epm.studies.network.timeline import Timeline, has_dates, moments, remarks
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
    figure, panels = canvas.grid(10, 3.6, 2, 3, sharey=True)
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
    figure, (panel,) = canvas.grid(7, 4)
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
    canvas.count_axis(panel.xaxis)
    panel.legend(frameon=False, loc="lower left")
    return figure


def copies(measures: Mapping[str, tuple[float, list[float]]]) -> Figure:
    """Draw each measure's real value among those of the shuffled copies."""
    figure, panels = canvas.grid(7, 1.1 * len(measures), rows=len(measures))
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
        texts.append(canvas.literal(arm))
        panel.fill_between(mean.index, by_round[column].min(), by_round[column].max(), color=colour, alpha=0.12, lw=0)
        if column == "across_share" and arm != ORGANIC:
            panel.plot(by_round["matched_share"].mean(), ":.", color=colour, markersize=3)
    if column == "across_share":
        keys.append(canvas.line_key("grey", ":"))
        texts.append("organic, at an\narm's degrees")

    panel.set(xlabel="round", ylabel=_TITLES.get(column, column.replace("_", " ")))
    if column.endswith("share"):
        panel.yaxis.set_major_formatter("{x:.1%}")
    canvas.count_axis(panel.xaxis)
    canvas.legend(panel, keys, texts, loc="upper left", bbox_to_anchor=(1, 1))
    return figure


MEASURES = {
    "polarization": "Polarization (P)",
    "separation": "Separation",
    "opinion_polarization": "Opinion polarization (Hohmann et al.)",
    "friedkin_johnsen_polarization": "Friedkin-Johnsen polarization (Musco et al.)",
}
_MARKS: dict[str, dict[str, Any]] = {
    "too little to judge": {"marker": "o", "markersize": 4, "color": REAL, "markerfacecolor": "white"},
    "rose": {"marker": "^", "markersize": 9, "color": CONTROL},
    "fell": {"marker": "v", "markersize": 9, "color": CONTROL},
    "unfinished": {"marker": "o", "markersize": 13, "color": NEUTRAL, "markerfacecolor": "none"},
}
_MOST_DATES = 5  # As many dates as fit under a panel.


def _places(result: Timeline) -> Any:
    """Return where each snapshot stands on the axis: at its time, or in a plain history of growth at its events."""
    last = result.snapshots[-1]
    if last.period is None and last.start is None:
        return np.array([each.events for each in result.snapshots])
    times = np.array([each.time if each.period is None else each.period for each in result.snapshots], float)
    return times.astype("datetime64[s]") if has_dates(result) else times


def _label_axis(panel: Any, result: Timeline) -> None:
    from matplotlib.dates import ConciseDateFormatter

    places = _places(result)
    if places.dtype.kind == "i":
        texts = [f"{count:,}\n{moment}" for count, moment in zip(places, moments(result), strict=True)]
        step = (len(places) - 1) // _MOST_DATES + 1
        panel.set_xticks(places[::-step], texts[::-step], fontsize=9)
        panel.set_xlabel("events so far, and the time of the last")
        return
    if has_dates(result):
        panel.xaxis.set_major_formatter(ConciseDateFormatter(panel.xaxis.get_major_locator()))
    panel.set_xlabel("time of the last event" if result.snapshots[-1].period is None else "start of the period")


def camps_over_time(result: Timeline, ax: Axes | None = None) -> Figure:
    """Draw the camp index with its interval and its alarms, beside that of the shuffled copies."""
    figure, panel = single_panel(7, 3.4, ax)
    snapshots = result.snapshots
    places = _places(result)
    indices = np.array([each.camp_index for each in snapshots], float)  # NaN leaves a gap.
    panel.plot(places, indices, label="real network", **REAL_LINE)
    low, high = np.transpose([(each.camps and each.camps.interval) or (np.nan, np.nan) for each in snapshots])
    panel.fill_between(places, low, high, color=REAL, alpha=0.15, linewidth=0, label="95% interval")

    shuffled = np.array([each.control_camp_index for each in snapshots], float)
    if not np.isnan(shuffled).all():
        panel.plot(places, shuffled, label="shuffled signs", **CONTROL_LINE)
    for remark, style in _MARKS.items():
        marked = [remark in remarks(each) for each in snapshots]
        if any(marked):
            panel.plot(places[marked], indices[marked], label=remark, linestyle="", **style)

    panel.set(ylabel="camp index", ylim=(-0.03, 1.03))
    _label_axis(panel, result)
    panel.legend(frameon=False, fontsize=9, ncols=4, loc="lower left", bbox_to_anchor=(0, 1))
    return figure


def plot_timeline(result: Timeline, *, camps: bool = False, ax: Axes | None = None) -> Figure:
    """Draw the measures of a timeline, each beside its shuffled control.

    Args:
        result: What :func:`timeline` returned.
        camps: Draw the camp index with its interval and alarms, in place of P, separation and the two earlier
            measures. A timeline without P is always drawn so.
        ax: The matplotlib axes to draw the camp index on; ``None`` makes a new figure.

    Returns:
        The figure, which shows itself in a notebook.

    Example:
        >>> import torch
        >>> from torch_geometric.data import Data
        >>> import pyg_epm as epm
        >>> ends = torch.randint(50, (2, 400), generator=torch.Generator().manual_seed(0))
        >>> signs = torch.where(ends[0] % 2 == ends[1] % 2, 1.0, -1.0)
        >>> data = Data(edge_index=ends, edge_weight=signs, time=torch.arange(400), num_nodes=50)
        >>> figure = epm.plot_timeline(epm.timeline(data, snapshots=2, control=False, epochs=5))
        >>> figure.axes[0].get_title()
        'Polarization (P)'
    """
    if not isinstance(result, Timeline):
        raise TypeError(f"Expected `result` to come from timeline, but got {type(result).__name__}")
    if check_bool("camps", camps) or result.k is None:
        return camps_over_time(result, ax)
    if ax is not None:
        raise ValueError("Expected `ax` only with camps=True, since the other measures take four panels")

    figure, panels = canvas.grid(10, 6, 2, 2, sharex=True)
    snapshots = result.snapshots
    places = _places(result)
    for panel, (name, title) in zip(panels, MEASURES.items(), strict=True):
        panel.plot(places, [getattr(each, name) for each in snapshots], label="real network", **REAL_LINE)
        if any(each.control for each in snapshots):
            shuffled = [getattr(each.control, name, None) for each in snapshots]
            panel.plot(places, shuffled, label="shuffled signs", **CONTROL_LINE)
        panel.set_title(title, fontsize=11)
        panel.set_ylim(0, 1.08 * panel.dataLim.ymax or 1)

    for panel in panels[2:]:
        _label_axis(panel, result)
    panels[0].legend(frameon=False, loc="lower right")
    return figure
