"""The outline of `positions`, with its figures: where the voters stand, and how far apart their groups are."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from pyg_epm import _defaults
from pyg_epm.camps.ideal_points import IdealPoints
from pyg_epm.io import Groups
from pyg_epm.io.errors import counted
from pyg_epm.report.outline import Outline, Section, Table
from pyg_epm.report.plots.canvas import CONTROL, NEUTRAL, REAL, REAL_LINE, dot_key, legend, literal, single_panel
from pyg_epm.report.wording import index, share, went

_LISTED_VOTERS = 600  # A parliament. More are for the CSV.
_MOST_TICKS = 10


def tables_of(points: IdealPoints, groups: Groups | None) -> dict[str, pd.DataFrame]:
    """Return the ``voters``, the ``gap`` in each period that has one, who is ``between``, and the ``divisive`` items.

    Between are the last period's voters nearest to the midpoint of its two largest groups, or else to their median.
    """
    voters = points.to_frame()
    if groups is not None:
        voters["group"] = np.append(groups.names, "")[groups.labels.numpy()]
        if groups.display_names is not None:
            voters["name"] = groups.display_names
    gaps = points.gap(list(voters.get("group", [None] * len(voters))))

    latest = voters[points.votes[:, -1].numpy() > 0]
    position = latest.filter(like="position")
    pair = gaps[["first", "second"]].iloc[-1].dropna()
    middle = position.groupby(latest.group).mean().loc[pair].mean() if len(pair) else position.median()
    # Doubt counts as distance, or else whoever hardly voted would stand in the middle.
    distance = ((position - middle) ** 2).sum(axis=1) + (latest.filter(like="error") ** 2).sum(axis=1)
    between = latest.loc[distance.nsmallest(_defaults.TOP).index].sort_values("position")

    items = pd.DataFrame({"item": points.items, "discrimination": points.discrimination.norm(dim=1).numpy()})
    divisive = items.nlargest(_defaults.TOP, "discrimination")
    return {"voters": voters, "gap": gaps.dropna(subset="gap"), "between": between, "divisive": divisive}


def _position_figure(voters: pd.DataFrame, gaps: pd.DataFrame) -> Any:
    """Draw the voters in their order, or with more dimensions in the plane of the first two."""
    figure, panel = single_panel(7, 4, None)
    palette = dict(zip(gaps[["first", "second"]].tail(1).to_numpy().ravel(), (REAL, CONTROL), strict=False))
    colours = [palette.get(group, NEUTRAL) for group in voters.get("group", [""] * len(voters))]
    panel.scatter(voters.position, voters.get("position_2", voters.position.rank()), 10, colours, rasterized=True)
    panel.set(xlabel="position", ylabel="second dimension" if "position_2" in voters else "voters, in order")
    legend(panel, list(map(dot_key, palette.values())), list(map(literal, palette)))
    return figure


def _gap_figure(gaps: pd.DataFrame) -> Any:
    figure, panel = single_panel(7, 3.4, None)
    panel.plot(gaps.gap, **REAL_LINE)
    panel.fill_between(gaps.index, gaps.low, gaps.high, color=REAL, alpha=0.15, linewidth=0)
    ticks = gaps.period.iloc[:: -((len(gaps) - 1) // _MOST_TICKS + 1)]
    panel.set_xticks(ticks.index, ticks.map(literal), rotation=30, ha="right")
    panel.set(ylabel="gap between the groups", ylim=(0, None))
    return figure


def _table(frame: pd.DataFrame) -> Table:
    cells = frame.map(lambda value: index(value) if isinstance(value, float) else str(value))
    words = [at for at, dtype in enumerate(frame.dtypes) if dtype.kind == "O"]
    return Table(list(frame), cells.to_numpy().tolist(), words)


def of_positions(points: IdealPoints, tables: dict[str, pd.DataFrame], left_out: int) -> Outline:
    voters, gaps, between, divisive = tables.values()
    finding = [
        f"The groups {last.first} and {last.second} stand {index(last.gap)} standard deviations apart (95% interval "
        f"{index(last.low)} to {index(last.high)})."
        for last in gaps.tail(1).itertuples()
    ]
    sections = []
    if len(gaps) > 1:
        trend = went(index(gaps.gap.iloc[0]), index(gaps.gap.iloc[-1]))
        finding[0] += f" From {gaps.period.iloc[0]} to {gaps.period.iloc[-1]}, the gap {trend}."
        text = "Each voter keeps one position, so the gap moves only as voters come and go. The band is a 95% interval."
        sections.append(Section("The gap over time", text, _table(gaps), partial(_gap_figure, gaps)))
    finding.append(
        f"Positions in {counted(points.position.size(1), 'dimension')} predict {share(points.accuracy, 1)} of held-out "
        f"votes, and each item's majority {share(points.baseline, 1)}. Which end is positive means nothing."
    )

    title = "Between the groups" if len(gaps) else "In the middle"
    text = "Positions are in standard deviations of all voters. The table is of the last period."
    sections.append(Section(title, text, _table(between), partial(_position_figure, voters, gaps)))
    text = "Discrimination is what a step of 1 in position adds to the log odds of a vote."
    sections.append(Section("The votes that divide most", text, _table(divisive)))
    if len(voters) <= _LISTED_VOTERS:
        sections.append(Section("All voters", "", _table(voters.sort_values("position"))))

    scope = f"{counted(len(voters), 'voter')} and {counted(len(points.items), 'item')}; -o writes every position."
    return Outline(
        "Positions", scope + f" Left out, as excluded or as President: {left_out}." * bool(left_out), finding, sections
    )
