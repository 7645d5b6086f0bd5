"""The outline of `simulate`: each arm beside organic growth."""

from functools import partial

from pyg_epm.io.errors import counted
from pyg_epm.report.outline import Outline, Section, Table
from pyg_epm.report.plots.study_figures import plot_simulation
from pyg_epm.report.wording import share
from pyg_epm.studies.simulation.deployment import ORGANIC
from pyg_epm.studies.simulation.result import Simulation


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
