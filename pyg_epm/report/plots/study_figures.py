"""The plots that set a result beside its random control, or beside other settings."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING

from pyg_epm.report.plots.canvas import (
    CONTROL,
    CONTROL_LINE,
    NEUTRAL,
    REAL,
    REAL_LINE,
    canvas,
    count_axis,
    single_panel,
)
from pyg_epm.studies.evaluation.results import Stage
from pyg_epm.studies.evaluation.tuning import Tuning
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
