"""The sections on P that `measure` and `mitigate` share: the embedding's communities, their pairs, and the nodes."""

from collections.abc import Sequence
from functools import partial

from pyg_epm.io.errors import counted
from pyg_epm.report.outline import Section, Table
from pyg_epm.report.plots import embedding_figures
from pyg_epm.report.wording import number, scope
from pyg_epm.studies.network.measurement import Measurement, Node

NODE_COLUMNS = ["node", "community", "positive edges", "negative edges", "share of P²"]
SPACE = (
    "Each dot is a node, placed by the two strongest axes of the aligned embedding, so communities that differ only "
    "on other axes overlap here."
)


def measured_scope(found: Measurement) -> str:
    what = "The network"
    if len(found.nodes) < found.graph.num_nodes:
        what = f"Of the network's {found.graph.num_nodes:,} nodes, P covers the largest component"
    return scope(what, len(found.nodes), found.num_edges)


def node_cells(node: Node, found: Measurement) -> list[str]:
    digits = max(1, len(str(len(found.nodes))) - 2)  # Enough to show the share of an average node.
    community = "-" if node.community is None else node.community
    return [node.name, community, f"{node.positive_edges:,}", f"{node.negative_edges:,}", f"{node.share:z.{digits}%}"]


def space(found: Measurement) -> Section:
    return Section("The embedding that P measures", SPACE, figure=partial(embedding_figures.space, found))


def top_nodes(found: Measurement, top: int, printed: bool) -> Section:
    return Section(
        "Nodes that contribute most to P",
        "A node's share is large when it lies far out in the embedding and is weakly tied to the rest, as with few "
        "edges or only negative ones. That is no measure of influence or of blame.",
        Table(NODE_COLUMNS, [node_cells(node, found) for node in found.top_nodes(top)], (0, 1)),
        printed=printed,
    )


def communities(found: Measurement, are_given: bool) -> Section:
    title = "Communities of the embedding, which need not be camps"
    text = "These are k-means clusters of the embedding. Some gather nodes of like degree."
    if are_given:
        title = "Communities"
        text = "These are the groups that you gave."

    num_loose = int((found.labels[found.nodes] < 0).sum())
    if num_loose:
        text += f" No community holds the other {counted(num_loose, 'node')}."
    rows = [[each.name, f"{each.nodes:,}", "; ".join(each.best_connected)] for each in found.communities()]
    return Section(title, text, Table(["community", "nodes", "members with most edges"], rows, (0, 2)))


def pair_scores(found: Measurement, top: int, selected: Sequence[tuple[int, int]] = ()) -> list[Section]:
    """Return the section on the pairs of communities, if there is a pair."""
    if not found.top_pairs(1):
        return []

    text = "A pair's score is P on the two communities alone, with the edges among their members."
    if selected:
        text += " Outlined pairs were selected."
    rows = [[*pair.communities, number(pair.polarization)] for pair in found.top_pairs(top)]
    table = Table(["community", "other community", "P of the pair"], rows, (0, 1))
    figure = partial(embedding_figures.heat_map, found.scores, found.labels, found.names, selected)
    return [Section("Most polarized pairs of communities", text, table, figure, printed=not selected)]
