"""Results as plain rows, which become JSON and the cells of tables."""

import json
from itertools import combinations
from typing import Any

import numpy as np

from pyg_epm._checks import IntArray
from pyg_epm._results import plain
from pyg_epm.camps.finding import Camps
from pyg_epm.graph import SignedGraph
from pyg_epm.mitigation.gray_zone import present
from pyg_epm.studies.network.intervention import Intervention
from pyg_epm.studies.network.subject import Measurement, Names
from pyg_epm.studies.network.survey import Survey
from pyg_epm.studies.network.timeline import CampSummary
from pyg_epm.studies.stages import Changes, State

VERSION = 1  # Raise this when a field goes or changes its meaning. New fields leave it as it is.

_EXAMPLES = 3  # Members enough to recognize a group that has only a number.

Record = dict[str, Any]


def as_json(command: str, record: Record) -> str:
    return json.dumps({"format": "pyg_epm.result", "version": VERSION, "command": command, **plain(record)}, indent=2)


def of_camps(camps: Camps, names: Names) -> Record:
    """Return every field of ``camps``, and the names and sides of the nodes in the order of its labels."""
    return {
        **vars(CampSummary.of(camps)),
        "names": list(map(names.plain, range(len(camps.labels)))),
        "sides": names.sides,
        "labels": camps.labels.tolist(),
        "confidence": camps.confidence.tolist(),
    }


def node_row(found: Measurement, node: int) -> Record:
    """Return a node with its edges, and its share of P², which can be negative."""
    label = found.labels[node]
    return {
        "name": found.names.node(node),
        "community": found.names.group(label) if label >= 0 else None,
        "positive_edges": int(found.positive_degrees[node]),
        "negative_edges": int(found.negative_degrees[node]),
        "share": float(found.explanation.per_node[node]) / (found.explanation.score**2 or 1.0),
    }


def top_nodes(found: Measurement, count: int) -> list[Record]:
    shares = found.explanation.per_node.numpy()[found.nodes]
    return [node_row(found, node) for node in found.nodes[np.argsort(-shares, kind="stable")[:count]]]


def groups(graph: SignedGraph, labels: IntArray, names: Names) -> list[Record]:
    """Return each group that has members, with those that have the most edges."""
    order = np.argsort(-graph.degrees(), kind="stable")
    ordered_labels = labels[order]
    members = {names.group(label): order[ordered_labels == label] for label in present(labels)}
    return [
        {"name": name, "nodes": len(nodes), "best_connected": list(map(names.node, nodes[:_EXAMPLES]))}
        for name, nodes in members.items()
    ]


def _pair_row(found: Measurement, i: int, j: int) -> Record:
    return {"communities": [found.names.group(i), found.names.group(j)], "polarization": float(found.scores[i, j])}


def top_pairs(found: Measurement, count: int) -> list[Record]:
    pairs = sorted(combinations(present(found.labels), 2), key=lambda pair: -found.scores[pair])
    return [_pair_row(found, *pair) for pair in pairs[:count]]


def selected_pairs(found: Intervention) -> list[Record]:
    return [
        _pair_row(found.measurement, pair.i, pair.j)
        | {"gray_nodes": len(pair.gray), "added_edges": pair.edge_index.size(1)}
        for pair in getattr(found.plan, "pairs", ())
    ]


def top_receivers(found: Intervention, count: int) -> list[Record]:
    """Return the nodes that gain most edges; of those that gain equally many, first the larger shares of P²."""
    gained = found.changes_per_node
    order = np.lexsort((-found.measurement.explanation.per_node.numpy(), -gained))[:count]
    return [node_row(found.measurement, node) | {"added_edges": int(gained[node])} for node in order if gained[node]]


def proposals(found: Intervention, count: int) -> list[Record]:
    """Return the first pairs to introduce or to reconcile, who can introduce them, and the fall in resistance."""
    rows = []
    for at, gain in enumerate(getattr(found.plan, "gain", [])[:count]):
        source, target = (node_row(found.measurement, node) for node in found.chosen.pairs[:, at])
        friend = int(found.plan.introducer[at]) if hasattr(found.plan, "introducer") else -1
        row = {"source": source["name"], "target": target["name"]}
        row |= {"source_camp": source["community"], "target_camp": target["community"]}
        row |= {"introducer": found.measurement.names.node(friend) if friend >= 0 else None, "gain": float(gain)}
        rows.append(row)
    return rows


def _measured(found: Measurement, top: int) -> Record:
    size = {"nodes": len(found.nodes), "edges": found.num_edges, "k": found.explanation.k}
    rankings = {"top_pairs": top_pairs(found, top), "top_nodes": top_nodes(found, top)}
    return {**size, "communities": groups(found.graph, found.labels, found.names), **rankings}


def _scores(found: Measurement) -> Record:
    return {"polarization": found.explanation.score, "separation": found.explanation.separation}


def of_survey(found: Survey, top: int) -> Record:
    measurement = found.measurement
    return {
        **_measured(measurement, top),
        **_scores(measurement),
        "null": found.null,
        "per_axis": measurement.explanation.per_axis,
        "groups": None if found.groups is None else CampSummary.of(found.groups),
        "camps": of_camps(found.camps, measurement.names),
    }


def _measures(state: State) -> Record:
    return {name: getattr(state, name) for name in ("polarization", "camp_resistance", "camp_index")}


def _outcome(changes: Changes, aim: str) -> Record:
    curve = [{"added_edges": count, "polarization": score} for count, score in changes.curve("polarization")]
    for point, (_, value) in zip(curve, changes.curve(aim), strict=True):
        point[aim] = value
    return {**_measures(changes.after), "common_friend": changes.common_friend, "curve": curve}


def of_intervention(found: Intervention, top: int) -> Record:
    return {
        **_measured(found.measurement, top),
        "strategy": found.strategy._name,
        "added_edges": len(found.chosen),
        "before": _measures(found.chosen.before) | _scores(found.measurement),
        "after": _outcome(found.chosen, found.strategy._aim),
        "control": None if found.control is None else _outcome(found.control, found.strategy._aim),
        "proposals": proposals(found, top),
        "selected_pairs": selected_pairs(found),
        "top_receivers": top_receivers(found, top),
        "camps": None if found.camps is None else CampSummary.of(found.camps),
    }
