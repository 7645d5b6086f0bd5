"""The sections that `measure` and `mitigate` share: on a network's camps, and on its embedding."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from pyg_epm._checks import IntArray, as_array
from pyg_epm.camps.finding import SPLIT, Camps
from pyg_epm.graph import SignedGraph
from pyg_epm.io.errors import counted
from pyg_epm.mitigation.gray_zone import present
from pyg_epm.report import records
from pyg_epm.report.outline import Section, Table
from pyg_epm.report.plots import embedding_figures
from pyg_epm.report.plots.signed_network import camp_figure, is_small
from pyg_epm.report.wording import index, number, scope, share
from pyg_epm.studies.network.subject import Measurement, Names
from pyg_epm.studies.network.survey import Survey
from pyg_epm.studies.network.timeline import CampSummary

_MATRIX = (
    "Rows and columns are the nodes{order}. Blue cells hold positive edges and orange cells negative ones. The paler "
    "a cell, the fewer edges it holds."
)


def interval(camps: Camps | CampSummary) -> str:
    return "-" if camps.interval is None else " to ".join(map(index, camps.interval))


def _members(graph: SignedGraph, labels: IntArray, names: Names, kind: str, by_side: bool = False) -> Table:
    header = [kind, "nodes", *(["on side 0", "on side 1"] if by_side else [])]
    rows = []
    for label, group in zip(present(labels), records.groups(graph, labels, names), strict=True):
        sides = np.bincount(graph.side[labels == label], minlength=2) if by_side and graph.side is not None else ()
        counts = [f"{count:,}" for count in (group["nodes"], *sides)]
        rows.append([group["name"], *counts, "; ".join(group["best_connected"])])
    return Table([*header, "members with most edges"], rows, (0, len(header)))


def split_into(graph: SignedGraph, labels: IntArray, names: Names, title: str = "Camps") -> Section:
    """Show the network by ``labels``, whatever the signs say of them."""
    if names.display is not None:
        names = replace(names, nodes=[name or names.plain(node) for node, name in enumerate(names.display)])
    text = "" if is_small(graph) else _MATRIX.format(order=", camp by camp")
    figure = partial(camp_figure, graph, labels, names)
    return Section(title, text, _members(graph, labels, names, "camp", graph.side is not None), figure)


def found_camps(graph: SignedGraph, camps: Camps, names: Names) -> Section:
    """Show the camps, or the network alone where there are none."""
    names = replace(names, groups=None)
    if camps.verdict in SPLIT:
        title = "Camps" if camps.verdict == "camps" else "The sides of the spectrum, whose line is arbitrary"
        return split_into(graph, as_array("camps", camps.labels), names, title)
    text = "" if is_small(graph) else _MATRIX.format(order="")
    return Section("The network", text, figure=partial(camp_figure, graph, np.full(graph.num_nodes, -1), names))


def most_disliked(found: Survey, top: int) -> list[Section]:
    """Return the section on whom the hostility falls on, if it follows reputation."""
    if found.camps.verdict != "reputation":
        return []

    measurement = found.measurement
    positive = measurement.positive_degrees
    negative = measurement.negative_degrees
    order = np.argsort(positive - negative, kind="stable")[:top]
    disliked = order[negative[order] > positive[order]]
    rows = [[measurement.names.node(node), f"{negative[node]:,}", f"{positive[node]:,}"] for node in disliked]
    text = "Their negative edges outnumber their positive ones most. Edges have no direction here, so a node that "
    text += "dislikes many counts like one that many dislike."
    table = Table(["node", "negative edges", "positive edges"], rows)
    return [Section("Nodes that the hostility gathers around", text, table)] if rows else []


def groups_finding(found: Survey, groups: Camps) -> str:
    """Say how well the user's own groups explain the signs, and how far they are the camps."""
    if groups.index is None:
        return "The groups that you gave cannot be scored, since the edges among their members have one sign."

    text = f"The groups that you gave have a camp index of {index(groups.index)} (95% interval {interval(groups)})"
    text += "." if groups.verdict == "camps" else ", which does not show them to be camps."

    overlap = found.overlap()
    if found.camps.verdict in SPLIT and overlap.any():
        agreement = share(overlap.max(axis=1).sum() / overlap.sum())
        text += f" Of their members, {agreement} are in the camp that holds most of their group."
    return text


def groups_by_camp(found: Survey) -> list[Section]:
    """Return the section that counts each group's members in each camp, if there are both."""
    if found.groups is None or found.camps.verdict not in SPLIT:
        return []

    overlap = found.overlap()
    names = found.measurement.names
    header = ["group", *(f"camp {camp}" for camp in range(overlap.shape[1]))]
    rows = [[names.group(label), *(f"{count:,}" for count in row)] for label, row in enumerate(overlap) if row.any()]
    text = "The camps were found from the signs alone, without your groups."
    return [Section("Your groups in the camps", text, Table(header, rows))]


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


def node_cells(node: records.Record, found: Measurement) -> list[str]:
    digits = max(1, len(str(len(found.nodes))) - 2)  # Enough to show the share of an average node.
    edges = [f"{node[key]:,}" for key in ("positive_edges", "negative_edges")]
    return [node["name"], node["community"] or "-", *edges, f"{node['share']:z.{digits}%}"]


def space(found: Measurement) -> Section:
    return Section("The embedding that P measures", SPACE, figure=partial(embedding_figures.space, found))


def top_nodes(found: Measurement, top: int, printed: bool) -> Section:
    text = "A node's share is large when it lies far out in the embedding and is weakly tied to the rest, as with few "
    text += "edges or only negative ones. That is no measure of influence or of blame."
    table = Table(NODE_COLUMNS, [node_cells(node, found) for node in records.top_nodes(found, top)], (0, 1))
    return Section("Nodes that contribute most to P", text, table, printed=printed)


def communities(found: Measurement, are_given: bool) -> Section:
    title = "Communities of the embedding, which need not be camps"
    text = "These are k-means clusters of the embedding. Some gather nodes of like degree."
    if are_given:
        title = "Communities"
        text = "These are the groups that you gave."

    num_loose = int((found.labels[found.nodes] < 0).sum())
    if num_loose:
        text += f" No community holds the other {counted(num_loose, 'node')}."
    return Section(title, text, _members(found.graph, found.labels, found.names, "community"))


def pair_scores(found: Measurement, top: int, selected: Sequence[tuple[int, int]] = ()) -> list[Section]:
    """Return the section on the pairs of communities, if there is a pair."""
    if len(present(found.labels)) < 2:
        return []

    text = "A pair's score is P on the two communities alone, with the edges among their members."
    if selected:
        text += " Outlined pairs were selected."
    rows = [[*pair["communities"], number(pair["polarization"])] for pair in records.top_pairs(found, top)]
    table = Table(["community", "other community", "P of the pair"], rows, (0, 1))
    figure = partial(embedding_figures.heat_map, found.scores, found.labels, found.names, selected)
    return [Section("Most polarized pairs of communities", text, table, figure, printed=not selected)]
