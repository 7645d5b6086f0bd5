"""The outlines of `recommend` and `simulate`: what the lists find across camps, once and round after round."""

from functools import partial
from typing import Any

from pyg_epm.io.errors import counted
from pyg_epm.report.outline import Outline, Section, Table
from pyg_epm.report.plots.canvas import REAL_LINE, count_axis, grid
from pyg_epm.report.plots.study_figures import plot_simulation
from pyg_epm.report.wording import change, scope, share
from pyg_epm.studies.recommending import ListTrial
from pyg_epm.studies.simulation.deployment import ORGANIC
from pyg_epm.studies.simulation.result import Simulation

_CAVEAT = (
    "A held-out friendship shows what formed anyway, not what a recommendation causes. A camp is an inferred and often "
    "sensitive attribute: check that you may use it."
)


def _finding(trial: ListTrial) -> str:
    plain, reranked = trial.curve[0], trial.curve[trial.reranker.boost]
    if not plain.friends_placed or not reranked.friends_placed:
        return "The lists find no held-out friendship between nodes that have a camp, so they cannot be judged."
    before, after = plain.figures(), reranked.figures()
    text = (
        f"Of the {plain.friends:,} held-out friendships that the lists find, {before['across_share']:.1%} cross camps, "
        f"against a natural share of {before['natural_share']:.1%} among all held-out friendships. "
    )
    if not trial.reranker.boost:
        return text + "The lists are not re-ranked, so there is no cost."
    cost = -change(plain.friends, reranked.friends)
    price = f"a cost of {cost:.1%} of all friendships found" if cost > 0 else "no cost"
    return text + (
        f"Re-ranked, {after['across_share']:.1%} cross: {reranked.friends_across:,} friendships in place of "
        f"{plain.friends_across:,}, at {price}."
    )


def _trade_off(trial: ListTrial) -> Any:
    figure, (panel,) = grid(7, 4.2)
    points = {boost: (hits.friends, hits.friends_across) for boost, hits in trial.curve.items()}
    panel.plot(*zip(*points.values(), strict=True), **REAL_LINE)
    for boost, text in {trial.reranker.boost: "re-ranked", 0: "as it is"}.items():
        panel.annotate(text, points[boost], (-80, -12), textcoords="offset points", arrowprops={"arrowstyle": "->"})
    panel.set(xlabel="All friends found", ylabel="Friends found across camps")
    panel.margins(0.15)
    count_axis(panel.xaxis)
    count_axis(panel.yaxis)
    return figure


def of_trial(trial: ListTrial) -> Outline:
    rows = {}
    for boost, hits in trial.curve.items():
        across = share(hits.friends_across / hits.friends_placed if hits.friends_placed else None, 1)
        rows[boost] = [f"{boost:.2f}", f"{hits.friends:,}", f"{hits.friends_across:,}", across, f"{hits.foes:,}"]
    header = ["boost", "friends", "friends across", "share across", "foes"]
    chosen = [["as it is", *rows[0]], ["re-ranked", *rows[trial.reranker.boost]]][: 2 if trial.reranker.boost else 1]
    text = "A larger boost moves candidates from other camps further up. Each dot is one row of the table."
    sections = [
        Section(f"Held-out edges in the top {trial.reranker.top}", "", Table(["", *header], chosen)),
        Section("As the boost grows", text, Table(header, list(rows.values()), ()), partial(_trade_off, trial), False),
    ]
    camps = [] if trial.camps is None else [trial.camps.finding]
    extent = scope("Judged on edges that neither the model nor the re-ranker saw", trial.num_nodes, trial.num_edges)
    return Outline("Recommendations", extent, [_finding(trial), *camps, _CAVEAT], sections)


def record_of(trial: ListTrial) -> dict[str, Any]:
    reranker = trial.reranker
    return {
        "finding": _finding(trial),
        "top": reranker.top,
        "as_is": trial.curve[0].figures(),
        "reranked": trial.curve[reranker.boost].figures(),
        "reranker": {key: getattr(reranker, key) for key in ("boost", "target", "expected_across", "expected_cost")},
        "curve": [{"boost": boost, **hits.figures()} for boost, hits in trial.curve.items()],
        "camps": trial.camps and {key: getattr(trial.camps, key) for key in ("verdict", "index", "sizes")},
    }


def _cells(found: Simulation, arm: str) -> list[str]:
    shares = [share(found.last(arm, f"{name}_share"), 1) for name in ("across", "matched", "hostile")]
    return [arm, f"{found.last(arm, 'friends'):,.0f}", *shares, found.verdicts.get(arm, "")]


def of_simulation(found: Simulation) -> Outline:
    header = ["arm", "friendships", "across", "at the same degrees", "hostile ties", "verdict"]
    table = Table(header, [_cells(found, arm) for arm in (*found.verdicts, ORGANIC)], (0, 5))
    text = (
        "An arm narrows if its share across lies below both organic's and that between nodes of the same degrees, by "
        "95% intervals. A line is the mean of the seeds, and its band runs from their lowest to their highest."
    )
    sections = [
        Section("New ties", text, table, partial(plot_simulation, found)),
        Section("New foes", "", figure=partial(plot_simulation, found, column="hostile_share")),
    ]
    seeds = counted(len({row["seed"] for row in found.rows}), "seed")
    scope = f"A replay of hidden edges in {counted(found.rows[-1]['round'], 'round')}; means over {seeds}."
    return Outline("Repeated deployment", scope, found.finding.split("\n\n"), sections)
