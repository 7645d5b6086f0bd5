"""The outline of `simulate`: each arm beside organic growth."""

from functools import partial

from pyg_epm.io.errors import counted
from pyg_epm.report.outline import Outline, Section, Table
from pyg_epm.report.plots.simulation_figures import plot_simulation
from pyg_epm.report.wording import index, number, share
from pyg_epm.studies.simulation.deployment import ORGANIC
from pyg_epm.studies.simulation.result import Simulation


def _tie_cells(found: Simulation, arm: str) -> list[str]:
    shares = [share(found.last(arm, f"{name}_share"), 1) for name in ("across", "matched", "hostile")]
    return [arm, f"{found.last(arm, 'friends'):,.0f}", *shares, found.verdicts.get(arm, "")]


def _state_cells(found: Simulation, arm: str) -> list[str]:
    last = partial(found.last, arm)
    return [arm, index(last("camp_index")), number(last("camp_resistance")), number(last("polarization"))]


def of_simulation(found: Simulation) -> Outline:
    arms = [*found.verdicts, ORGANIC]
    header = ["arm", "friendships", "across", "at the same degrees", "hostile ties", "verdict"]
    sections = [
        Section(
            "New ties",
            "An arm narrows if its share across lies below both organic's and that between nodes of the same degrees, "
            "by 95% intervals. A line is the mean of the seeds, and its band runs from their lowest to their highest.",
            Table(header, [_tie_cells(found, arm) for arm in arms], (0, 5)),
            partial(plot_simulation, found),
        ),
        Section(
            "The network at the end",
            "These mostly follow which nodes got edges, and are no verdict. The plot shows the foes made.",
            Table(["arm", "camp index", "camp resistance", "P"], [_state_cells(found, arm) for arm in arms]),
            partial(plot_simulation, found, column="hostile_share"),
            printed=False,
        ),
    ]
    seeds = counted(len({row.seed for row in found.rows}), "seed")
    scope = f"A replay of hidden edges in {counted(found.rows[-1].round, 'round')}; means over {seeds}."
    return Outline(
        "Repeated deployment", scope, found.finding.split("\n\n"), sections, ["Camp index", "Camp resistance", "P"]
    )
