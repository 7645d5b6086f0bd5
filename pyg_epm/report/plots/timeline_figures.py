"""The plots of a timeline."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np

from pyg_epm._checks import check_bool
from pyg_epm.report.plots.canvas import CONTROL_LINE, REAL, REAL_LINE, canvas, single_panel
from pyg_epm.studies.network.timeline import Timeline, moments

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

MEASURES = {
    "polarization": "Polarization (P)",
    "separation": "Separation",
    "opinion_polarization": "Opinion polarization (Hohmann et al.)",
    "friedkin_johnsen_polarization": "Friedkin-Johnsen polarization (Musco et al.)",
}
_MOST_TICKS = 5  # As many dates as fit under a panel.


def _label_events(panel: Any, result: Timeline) -> None:
    counts = [snapshot.events for snapshot in result.snapshots]
    texts = [f"{count:,}\n{moment}" for count, moment in zip(counts, moments(result), strict=True)]
    step = (len(counts) - 1) // _MOST_TICKS + 1
    panel.set_xticks(counts[::-step], texts[::-step], fontsize=9)
    panel.set_xlabel("events so far, and the time of the last")


def camps_over_time(result: Timeline, ax: Axes | None = None) -> Figure:
    """Draw the camp index with its interval, beside that of the shuffled copies."""
    figure, panel = single_panel(7, 3.4, ax)
    scored = [(each.events, each.camps) for each in result.snapshots if each.camps and each.camps.index is not None]
    counts = [events for events, _ in scored]
    panel.plot(counts, [camps.index for _, camps in scored], label="real network", **REAL_LINE)
    low, high = np.reshape([camps.interval or (0, 1) for _, camps in scored], (-1, 2)).T
    panel.fill_between(counts, low, high, color=REAL, alpha=0.15, linewidth=0, label="95% interval")

    shuffled = [each for each in result.snapshots if each.control_camp_index is not None]
    if shuffled:
        indices = [each.control_camp_index for each in shuffled]
        panel.plot([each.events for each in shuffled], indices, label="shuffled signs", **CONTROL_LINE)

    panel.set(ylabel="camp index", ylim=(-0.03, 1.03))
    _label_events(panel, result)
    panel.legend(frameon=False)
    return figure


def plot_timeline(result: Timeline, *, camps: bool = False, ax: Axes | None = None) -> Figure:
    """Draw the measures of a timeline, each beside its shuffled control.

    Args:
        result: What :func:`timeline` returned.
        camps: Draw the camp index with its interval, in place of P, separation and the two earlier measures.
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
    if check_bool("camps", camps):
        return camps_over_time(result, ax)
    if ax is not None:
        raise ValueError("Expected `ax` only with camps=True, since the other measures take four panels")

    figure, panels = canvas(10, 6, 2, 2, sharex=True)
    snapshots = result.snapshots
    counts = [snapshot.events for snapshot in snapshots]
    for panel, (name, title) in zip(panels, MEASURES.items(), strict=True):
        panel.plot(counts, [getattr(each, name) for each in snapshots], label="real network", **REAL_LINE)
        if snapshots[0].control is not None:
            shuffled = [getattr(each.control, name) for each in snapshots]
            panel.plot(counts, shuffled, label="shuffled signs", **CONTROL_LINE)
        panel.set_title(title, fontsize=11)
        panel.set_ylim(0, 1.08 * panel.dataLim.ymax or 1)

    for panel in panels[2:]:
        _label_events(panel, result)
    panels[0].legend(frameon=False, loc="lower right")
    return figure
