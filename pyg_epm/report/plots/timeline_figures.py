"""The plots of a timeline."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pyg_epm._checks import check_bool
from pyg_epm.report.plots.canvas import CONTROL, CONTROL_LINE, NEUTRAL, REAL, REAL_LINE, canvas, single_panel
from pyg_epm.studies.network.timeline import Timeline, has_dates, moments, remarks

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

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
_MOST_TICKS = 5  # As many dates as fit under a panel.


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
        step = (len(places) - 1) // _MOST_TICKS + 1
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

    figure, panels = canvas(10, 6, 2, 2, sharex=True)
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
