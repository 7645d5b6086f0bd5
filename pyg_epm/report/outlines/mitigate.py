"""The outline of `mitigate`: what the changes do beside their control, and who is to take part."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from pyg_epm.io.errors import counted
from pyg_epm.report import records
from pyg_epm.report.outline import Outline, Section, Table
from pyg_epm.report.outlines import sections
from pyg_epm.report.plots import embedding_figures, study_figures
from pyg_epm.report.wording import NO_CHANGE, RESISTANCE, axes, change_cell, index, moved, number, share, went
from pyg_epm.studies.network.intervention import Intervention
from pyg_epm.studies.stages import Changes, State
from pyg_epm.transforms.strategy import Strategy

_TIE = 0.05  # Of the control's effect. The control is one draw, so a smaller lead names no winner.
_NO_CONTROL = "Any positive edges tend to lower it, and there was no random control to show if these do more."
_TITLES = {"polarization": "P", "camp_resistance": "resistance"}
_CAMP_TITLES = {"bridge": "Bridges", "reconcile": "Reconciliations"}
_TERMS = ["Camp resistance", "Camp index", "P"]
_DENSE = 0.9  # Of all pairs. A network of agreement in votes has nearly all.
_SHORT_LIST = 100  # About what one person could follow up.
_RETRAIN = "holds the embedding fixed; pyg-epm evaluate retrains it, and shows what a model would then recommend."


class Terms(NamedTuple):
    """How to speak of a strategy: of one ``change``, of the measure that it has as its ``aim``, and of its control."""

    change: str
    aim: str
    control: str


def terms_of(strategy: Strategy[Any]) -> Terms:
    friends = "random friends of friends" if strategy._among_friends else None
    if strategy._aim == "polarization":
        return Terms("new positive edge", "the polarization score P", friends or "random edges")
    aim = f"the camp resistance ({RESISTANCE})"
    if strategy._name == "reconcile":
        return Terms("reconciliation", aim, "random negative edges")
    return Terms("introduction" if friends else "new positive edge", aim, friends or "random pairs")


def on_measures(strategy: Strategy[Any], k: int) -> str:
    """Say what the finding leaves unexplained in the tables."""
    text = f"The polarization score P is measured on {axes(k)} of an embedding."
    return f"{text} Camp resistance is {RESISTANCE}." if strategy._aim == "polarization" else text


def _advice(strategy: Strategy[Any], is_ahead: bool) -> str:
    text = ""
    has_limits = any(limit is not None for limit in (strategy.exclude, strategy.candidates, strategy.max_per_node))
    if has_limits and strategy._aim == "polarization" and not strategy._among_friends:
        text += " The random edges did not have to keep to your limits on nodes and pairs."
    if strategy._name == "random" and not is_ahead:
        text += (
            " The paper's strategy draws its edges blindly. To lower P, use --strategy guided, which picks them by "
            "their effect; for ties that people could really form, use --strategy bridge."
        )
    return text


def effect(strategy: Strategy[Any], count: int, num_edges: int, *stages: object) -> list[str]:
    """Say what ``count`` changes do to the aim of ``strategy``, given its ``stages``: before, after and control."""
    terms = terms_of(strategy)
    before, after, control = (getattr(stage, strategy._aim, None) or 0.0 for stage in stages)
    verb, extent = ("reconciled", "of the edges") if strategy._name == "reconcile" else ("added", "more edges")
    if not count:
        return [f"No edges were {verb}, so {terms.aim} stays at {number(before)}."]

    changes = f"{counted(count, terms.change)} ({count / num_edges:.1%} {extent})"
    result = f"With {changes}, {terms.aim} {moved(before, after)}."
    if stages[2] is None:
        return [result, _NO_CONTROL]

    is_tie = abs(after - control) <= max(_TIE * abs(before - control), NO_CHANGE * before)
    verdict = "The chosen edges did better than random ones"
    if is_tie:
        verdict = "The chosen edges did about as well as random ones"
    elif control < after:
        verdict = "Random edges did better than the chosen ones"

    aim = "P" if strategy._aim == "polarization" else "it"
    comparison = f"{verdict}: with as many {terms.control}, {aim} {moved(before, control)}."
    return [result, comparison + _advice(strategy, not is_tie and after < control)]


def with_change(stage: object, before: object, measure: str) -> list[str]:
    """Return the cells of a stage's ``measure``, and of its change since ``before``."""
    value = getattr(stage, measure)
    return [number(value), "" if stage is before else change_cell(getattr(before, measure), value)]


def _outcomes(found: Intervention) -> Section:
    before = found.chosen.before
    stages = {"before": Changes(before, found.chosen.pairs[:, :0]), "chosen edges": found.chosen}
    if found.control is not None:
        stages[terms_of(found.strategy).control] = found.control

    first, second = sorted(_TITLES, key=lambda measure: measure != found.strategy._aim)
    rows = []
    for name, changes in stages.items():
        after = changes.after
        measures = [*with_change(after, before, first), *with_change(after, before, second), index(after.camp_index)]
        rows.append([name, f"{len(changes):,}", *measures, share(changes.common_friend)])

    header = ["", "edges", _TITLES[first], "change", _TITLES[second], "change", "camp index", "common friend"]
    text = (
        "The strategy aims at the first measure only. The camps are held fixed for the resistance, and each camp index "
        "is measured anew as by pyg-epm measure, so a change within its interval can be chance. The last column is the "
        "share of the pairs that somebody can introduce."
    )
    return Section("Beside the control", text, Table(header, rows))


def _receivers_text(found: Intervention) -> str:
    gains = found.changes_per_node > 0
    text = f"In all, {counted(int(gains.sum()), 'node')} gain a positive edge."
    if friendless := np.count_nonzero(gains[found.measurement.positive_degrees == 0]):
        text += f" Of these, {friendless:,} had only negative edges. Others may have reason to shun them, so check "
        text += "them before you act, and rule nodes out with --exclude."
    return text


def _curve(found: Intervention, title: str, text: str, steps: str = "edges added") -> Section:
    control_name = terms_of(found.strategy).control
    figure = partial(study_figures.curves, found.chosen, found.control, found.strategy._aim, control_name, steps)
    return Section(title, text, figure=figure)


def _on_gray_zones(found: Intervention, top: int) -> tuple[list[str], list[Section]]:
    """Return the paragraphs and the sections that are special to a plan with gray zones."""
    measured = found.measurement
    scores = sections.pair_scores(measured, top, [(pair.i, pair.j) for pair in found.plan.pairs])
    contributors = sections.top_nodes(measured, top, printed=False)
    communities = sections.communities(measured, measured.names.groups is not None)
    if not len(found.chosen):
        return [], [_outcomes(found), sections.space(measured), *scores, contributors, communities]

    text = f"{sections.SPACE} A gray zone holds the nodes that stand between two communities."
    figure = partial(embedding_figures.space, measured, found.plan)
    zones = Section("Communities, gray zones and new edges", text, figure=figure)
    curve = _curve(found, "P against edges added", "The edges are taken in the order chosen.")
    parts = [zones, _selected_pairs(found), *scores, curve, contributors, _receivers(found, top), communities]
    caution = f"Of the new pairs, {share(found.chosen.common_friend)} have a common friend who could introduce them. "
    caution += f"A lower P is no proof that people are less divided, and this run {_RETRAIN}"
    return [caution], [_outcomes(found), *parts]


def _selected_pairs(found: Intervention) -> Section:
    rows = [
        [*pair["communities"], number(pair["polarization"]), f"{pair['gray_nodes']:,}", f"{pair['added_edges']:,}"]
        for pair in records.selected_pairs(found)
    ]
    table = Table(["community", "other community", "P of the pair", "gray nodes", "new edges"], rows, (0, 1))
    return Section("Selected pairs of communities", "Each new edge has an end in one of their gray zones.", table)


def _receivers(found: Intervention, top: int) -> Section:
    nodes = records.top_receivers(found, top)
    rows = [[*sections.node_cells(node, found.measurement), f"{node['added_edges']:,}"] for node in nodes]
    table = Table([*sections.NODE_COLUMNS, "new edges"], rows, (0, 1))
    return Section("Nodes that gain most edges", _receivers_text(found), table)


def _lack_of_room(found: Intervention) -> list[str]:
    """Say what to use where the network leaves a strategy that adds edges next to no pairs."""
    size = len(found.measurement.nodes)
    if found.strategy._name == "reconcile":
        return []
    if found.measurement.num_edges > _DENSE * size * (size - 1) / 2 and found.measurement.negative_degrees.any():
        return ["Nearly every pair has an edge already, so few can be added. --strategy reconcile mends negative ones."]
    if found.strategy._among_friends and not len(found.chosen) and found.strategy.budget != 0:
        return ["Only pairs with a common friend were allowed. --candidates all allows the others too."]
    return []


def _gain_cell(found: Intervention, gain: float) -> str:
    return f"{100 * gain / found.plan.before:#.3g}%"


def _proposals(found: Intervention, top: int) -> Section:
    columns = {"source": "node", "source_camp": "camp", "target": "other node", "target_camp": "camp"}
    text = "These have a negative edge today. Only you can judge which of them could be mended, or should be."
    if found.strategy._name == "bridge":
        columns["introducer"] = "introducer"
        text = "These have no edge today. The introducer has a positive edge to both, and can be asked to make contact."
        if found.measurement.graph.side is not None:
            text = "These have no edge today. The introducer stands on a path of three positive edges between them."
    text += (
        " The gain is the share of the camp resistance that a pair takes away, given those before it. Two nodes of "
        "one camp can help too, where one of them is close to another camp. -o writes the whole list, and --top shows "
        f"more of it here. {_receivers_text(found)}"
    )
    proposals = records.proposals(found, top)
    rows = [[*(row[key] or "-" for key in columns), _gain_cell(found, row["gain"])] for row in proposals]
    part = "" if len(rows) == len(found.chosen) else f"first {len(rows):,} of "
    title = f"The {part}{counted(len(found.chosen), terms_of(found.strategy).change)}"
    return Section(title, text, Table([*columns.values(), "gain"], rows, range(len(columns))))


def _introducers(found: Intervention, top: int) -> list[Section]:
    """Return the section on the nodes whose introductions gain most in all, if there are any."""
    introducers = np.asarray(getattr(found.plan, "introducer", [-1]))
    (has_one,) = np.nonzero(introducers >= 0)
    nodes, position, asked = np.unique(introducers[has_one], return_inverse=True, return_counts=True)
    totals = np.bincount(position, found.plan.gain.numpy()[has_one])
    rows = []
    for at in np.argsort(-totals, kind="stable")[:top]:
        node = records.node_row(found.measurement, nodes[at])
        rows.append([node["name"], node["community"] or "-", f"{asked[at]:,}", _gain_cell(found, totals[at])])
    table = Table(["introducer", "camp", "introductions", "gain"], rows, (0, 1))
    return [Section("Whom to ask first", "Their introductions gain most in all.", table)] if rows else []


def _beyond_the_aim(before: State, after: State) -> str:
    text = f"Of the measures that were not aimed at, P {moved(before.polarization, after.polarization)}"
    if before.camp_index is not None and after.camp_index is not None:
        text += f", and the camp index {went(index(before.camp_index), index(after.camp_index))}"
    return f"{text}. This assumes that every pair agrees, and {_RETRAIN}"


def _on_camps(found: Intervention, top: int) -> tuple[list[str], list[Section]]:
    """Return the paragraphs and the sections that are special to a plan that joins camps."""
    measured = found.measurement
    paragraphs = [] if found.camps is None else [found.camps.finding]
    if found.camps is not None and not found.camps.given and found.camps.verdict not in sections.SPLIT:
        paragraphs[0] += " So the plan joins the parts of the best split that was found, which may mean little."
        paragraphs[0] += " Give your own groups with --communities."
    camps = sections.split_into(measured.graph, found.plan.camps.numpy(), measured.names, "The camps to be joined")
    if not len(found.chosen):
        return paragraphs, [_outcomes(found), camps]

    text = "The pairs are taken in the order chosen, so this shows what a shorter list would do."
    curve = _curve(found, "What each step gains", text, steps=f"{terms_of(found.strategy).change}s")
    paragraphs.append(_beyond_the_aim(found.chosen.before, found.chosen.after))
    return paragraphs, [_proposals(found, top), _outcomes(found), curve, *_introducers(found, top), camps]


def of_intervention(found: Intervention, top: int) -> Outline:
    measured = found.measurement
    chosen = found.chosen
    control = None if found.control is None else found.control.after
    finding = effect(found.strategy, len(chosen), measured.num_edges, chosen.before, chosen.after, control)
    title = _CAMP_TITLES.get(found.strategy._name)
    if title and len(chosen) >= 2 * _SHORT_LIST:
        head = float(found.plan.gain[:_SHORT_LIST].sum()) / found.plan.before
        finding[0] += f" The first {_SHORT_LIST} alone lower it by {share(head, 1)}."

    paragraphs, parts = (_on_camps if title else _on_gray_zones)(found, top)
    finding += [*_lack_of_room(found), *paragraphs, on_measures(found.strategy, measured.explanation.k)]
    return Outline(title or "Mitigation", sections.measured_scope(measured), finding, parts, _TERMS)
