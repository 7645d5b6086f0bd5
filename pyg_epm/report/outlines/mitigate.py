"""The outline of `mitigate`: what the changes do beside their control, and who is to take part."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from pyg_epm.camps.finding import Camps
from pyg_epm.io.errors import counted
from pyg_epm.mitigation.camp_plan import ReconcilePlan
from pyg_epm.mitigation.plan import Plan
from pyg_epm.report.outline import Outline, Section, Table
from pyg_epm.report.outlines import sections
from pyg_epm.report.plots import embedding_figures, study_figures
from pyg_epm.report.wording import NO_CHANGE, RESISTANCE, axes, change_cell, index, moved, number, share, went
from pyg_epm.studies.network.intervention import Intervention, Mitigation, Proposal, among_friends
from pyg_epm.studies.stages import Changes
from pyg_epm.transforms.bridge_camps import BridgeCamps
from pyg_epm.transforms.gray_zone_augment import GrayZoneAugment

_TIE = 0.05  # Of the control's effect. The control is one draw, so a smaller lead names no winner.


@dataclass(frozen=True)
class Terms:
    """How to speak of a strategy: of one ``change``, of the measure that it has as its ``aim``, and of its control."""

    change: str
    aim: str
    short_aim: str
    control: str
    extent: str = "more edges"


_GRAY_ZONE = Terms("new positive edge", "the polarization score P", "P", "random edges")
_BRIDGE = Terms("introduction", f"the camp resistance ({RESISTANCE})", "it", "random friends of friends")
_FREE_BRIDGE = Terms("new positive edge", _BRIDGE.aim, "it", "random pairs")
_RECONCILE = Terms("reconciliation", _BRIDGE.aim, "it", "random negative edges", "of the edges")


def terms_of(transform: Mitigation) -> Terms:
    if isinstance(transform, GrayZoneAugment):
        return replace(_GRAY_ZONE, control=_BRIDGE.control) if among_friends(transform) else _GRAY_ZONE
    if isinstance(transform, BridgeCamps):
        return _BRIDGE if among_friends(transform) else _FREE_BRIDGE
    return _RECONCILE


def on_measures(transform: Mitigation, k: int) -> str:
    """Say what the finding leaves unexplained in the tables."""
    text = f"The polarization score P is measured on {axes(k)} of an embedding."
    return f"{text} Camp resistance is {RESISTANCE}." if isinstance(transform, GrayZoneAugment) else text


def _advice(transform: Mitigation, is_ahead: bool) -> list[str]:
    if not isinstance(transform, GrayZoneAugment):
        return []

    sentences = []
    limits = (transform.exclude, transform.candidates, transform.max_per_node)
    if not among_friends(transform) and any(limit is not None for limit in limits):
        sentences.append("The random edges did not have to keep to your limits on nodes and pairs.")
    if transform.strategy == "random" and not is_ahead:
        sentences.append(
            "The paper's strategy draws its edges blindly. To lower P, use --strategy guided, which picks them by "
            "their effect; for ties that people could really form, use --strategy bridge."
        )
    return sentences


def effect(
    transform: Mitigation,
    count: int,
    num_edges: int,
    before: float,
    after: float,
    control: float | None,
) -> list[str]:
    """Say what ``count`` changes do to the measure that ``transform`` aims at, beside as many random ones."""
    terms = terms_of(transform)
    if not count:
        verb = "reconciled" if terms is _RECONCILE else "added"
        return [f"No edges were {verb}, so {terms.aim} stays at {number(before)}."]

    extent = f"{count / num_edges:.1%} {terms.extent}"
    result = f"With {counted(count, terms.change)} ({extent}), {terms.aim} {moved(before, after)}."
    if control is None:
        return [
            result,
            "Any positive edges tend to lower it, and there was no random control to show if these do more.",
        ]

    is_tie = abs(after - control) <= max(_TIE * abs(before - control), NO_CHANGE * before)
    verdict = "The chosen edges did better than random ones"
    if is_tie:
        verdict = "The chosen edges did about as well as random ones"
    elif control < after:
        verdict = "Random edges did better than the chosen ones"

    comparison = f"{verdict}: with as many {terms.control}, {terms.short_aim} {moved(before, control)}."
    advice = _advice(transform, not is_tie and after < control)
    return [result, " ".join([comparison, *advice])]


if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TERMS = ["Camp resistance", "Camp index", "P"]
_DENSE = 0.9  # Of all pairs. A network of agreement in votes has nearly all.
_SHORT_LIST = 100  # About what one person could follow up.
_RETRAIN = "holds the embedding fixed; pyg-epm evaluate retrains it, and shows what a model would then recommend."


def _outcomes(found: Intervention, terms: Terms) -> Section:
    before = found.before

    def cells(changes: Changes, polarization: float) -> list[str]:
        resistance = [number(changes.camp_resistance), change_cell(before.camp_resistance, changes.camp_resistance)]
        score = [number(polarization), change_cell(before.polarization, polarization)]
        if changes is before:
            resistance[1] = score[1] = ""
        aim_first = [*score, *resistance] if isinstance(found.plan, Plan) else [*resistance, *score]
        return [f"{len(changes):,}", *aim_first, index(changes.camp_index), share(changes.common_friend)]

    rows = [["before", *cells(before, before.polarization)]]
    rows.append(["chosen edges", *cells(found.chosen, found.polarization_after)])
    if found.control is not None:
        rows.append([terms.control, *cells(found.control, found.control.polarization)])

    first, second = ("P", "resistance") if isinstance(found.plan, Plan) else ("resistance", "P")
    header = ["", "edges", first, "change", second, "change", "camp index", "common friend"]
    text = (
        "The strategy aims at the first measure only. The camps are found once and then held fixed, so their index "
        "here can differ a little from that of pyg-epm measure. The last column is the share of the pairs that "
        "somebody can introduce."
    )
    return Section("Beside the control", text, Table(header, rows))


def _receivers_text(found: Intervention) -> str:
    text = f"In all, {counted(int((found.changes_per_node > 0).sum()), 'node')} gain a positive edge."
    if found.friendless:
        text += (
            f" Of these, {found.friendless:,} had only negative edges. Others may have reason to shun them, so check "
            "them before you act, and rule nodes out with --exclude."
        )
    return text


def _polarization_figure(found: Intervention, terms: Terms) -> Figure:
    return study_figures.curves(*found.polarization_curves(), control_name=terms.control)


def _resistance_figure(found: Intervention, terms: Terms) -> Figure:
    chosen, control = found.resistance_curves()
    steps = f"{terms.change}s"
    return study_figures.curves(chosen, control, steps=steps, measure="camp resistance", control_name=terms.control)


def _gray_zone_sections(found: Intervention, plan: Plan, terms: Terms, top: int) -> list[Section]:
    measured = found.measurement
    scores = sections.pair_scores(measured, top, [(pair.i, pair.j) for pair in plan.pairs])
    contributors = sections.top_nodes(measured, top, printed=False)
    communities = sections.communities(measured, measured.names.groups is not None)
    if not len(found.chosen):
        return [sections.space(measured), *scores, contributors, communities]

    pairs = [
        [*pair.communities, number(pair.polarization), f"{pair.gray_nodes:,}", f"{pair.added_edges:,}"]
        for pair in found.selected_pairs()
    ]
    receivers = [[*sections.node_cells(node, measured), f"{node.added_edges:,}"] for node in found.top_receivers(top)]
    return [
        Section(
            "Communities, gray zones and new edges",
            f"{sections.SPACE} A gray zone holds the nodes that stand between two communities.",
            figure=partial(embedding_figures.space, measured, plan),
        ),
        Section(
            "Selected pairs of communities",
            "Every new edge has an end in the gray zone of one of these pairs.",
            Table(["community", "other community", "P of the pair", "gray nodes", "new edges"], pairs, (0, 1)),
        ),
        *scores,
        Section(
            "P against edges added",
            "The edges are taken in the order chosen.",
            figure=partial(_polarization_figure, found, terms),
        ),
        contributors,
        Section(
            "Nodes that gain most edges",
            _receivers_text(found),
            Table([*sections.NODE_COLUMNS, "new edges"], receivers, (0, 1)),
        ),
        communities,
    ]


def _lack_of_room(found: Intervention, transform: Mitigation) -> list[str]:
    """Say what to use where the network leaves a strategy that adds edges next to no pairs."""
    size = len(found.measurement.nodes)
    if isinstance(found.plan, ReconcilePlan):
        return []
    if found.measurement.num_edges > _DENSE * size * (size - 1) / 2 and found.measurement.negative_degrees.any():
        return ["Nearly every pair has an edge already, so few can be added. --strategy reconcile mends negative ones."]
    if among_friends(transform) and not len(found.chosen) and transform.budget != 0:
        return ["Only pairs with a common friend were allowed. --candidates all allows the others too."]
    return []


def _of_gray_zones(found: Intervention, plan: Plan, transform: Mitigation, top: int) -> Outline:
    measured = found.measurement
    terms = terms_of(transform)
    count = len(found.chosen)
    control = None if found.control is None else found.control.polarization
    finding = effect(transform, count, measured.num_edges, plan.before, plan.after, control)
    finding += _lack_of_room(found, transform)
    if count:
        finding.append(
            f"Of the new pairs, {share(found.chosen.common_friend)} have a common friend who could introduce them. "
            f"A lower P is no proof that people are less divided, and this run {_RETRAIN}"
        )
    finding.append(on_measures(transform, measured.explanation.k))
    parts = [_outcomes(found, terms), *_gray_zone_sections(found, plan, terms, top)]
    return Outline("Mitigation", sections.measured_scope(measured), finding, parts, _TERMS)


def _gain_cell(found: Intervention, gain: float) -> str:
    return f"{100 * gain / found.plan.before:#.3g}%"


def _proposals(found: Intervention, terms: Terms, top: int) -> Section:
    is_bridge = found.introducers is not None

    def cells(proposal: Proposal) -> list[str]:
        names = [proposal.source, proposal.source_camp, proposal.target, proposal.target_camp]
        if is_bridge:
            names.append(proposal.introducer)
        return [*(name or "-" for name in names), _gain_cell(found, proposal.gain)]

    header = ["node", "camp", "other node", "camp", *(["introducer"] if is_bridge else []), "gain"]
    rows = list(map(cells, found.proposals(top)))
    text = "These have a negative edge today. Only you can judge which of them could be mended, or should be."
    if is_bridge:
        text = "These have no edge today. The introducer has a positive edge to both, and can be asked to make contact."
        if found.measurement.graph.side is not None:
            text = "These have no edge today. The introducer stands on a path of three positive edges between them."
    text += (
        " The gain is the share of the camp resistance that a pair takes away, given those before it. Two nodes of "
        "one camp can help too, where one of them is close to another camp. -o writes the whole list, and --top shows "
        f"more of it here. {_receivers_text(found)}"
    )
    title = f"The first {len(rows):,} of {counted(len(found.chosen), terms.change)}"
    if len(rows) == len(found.chosen):
        title = f"The {counted(len(rows), terms.change)}"
    return Section(title, text, Table(header, rows, range(len(header) - 1)))


def _introducers(found: Intervention, top: int) -> list[Section]:
    rows = [
        [node.name, node.community or "-", f"{asked:,}", _gain_cell(found, gain)]
        for node, asked, gain in found.top_introducers(top)
    ]
    table = Table(["introducer", "camp", "introductions", "gain"], rows, (0, 1))
    return [Section("Whom to ask first", "Their introductions gain most in all.", table)] if rows else []


def _shorter_list(found: Intervention) -> str:
    """Say what the head of a list gains that is too long to act on."""
    gains = found.gains
    if gains is None or len(gains) < 2 * _SHORT_LIST:
        return ""
    return f" The first {_SHORT_LIST} alone lower it by {share(gains[:_SHORT_LIST].sum() / found.plan.before, 1)}."


def _beyond_the_aim(found: Intervention) -> str:
    before = found.before
    chosen = found.chosen
    text = f"Of the measures that were not aimed at, P {moved(before.polarization, chosen.polarization)}"
    if before.camp_index is not None and chosen.camp_index is not None:
        text += f", and the camp index {went(index(before.camp_index), index(chosen.camp_index))}"
    return f"{text}. This assumes that every pair agrees, and {_RETRAIN}"


def _on_camps(camps: Camps) -> str:
    if camps.given or camps.verdict == "camps":
        return camps.finding
    return (
        f"{camps.finding} So the plan joins the parts of the best split that was found, which may mean little. "
        "Give your own groups with --communities."
    )


def _of_camp_plan(found: Intervention, transform: Mitigation, top: int) -> Outline:
    measured = found.measurement
    terms = terms_of(transform)
    count = len(found.chosen)
    control = None if found.control is None else found.control.camp_resistance
    finding = effect(transform, count, measured.num_edges, found.plan.before, found.plan.after, control)
    finding[0] += _shorter_list(found)
    finding += _lack_of_room(found, transform)

    if found.camps is not None:
        finding.append(_on_camps(found.camps))

    parts = [_outcomes(found, terms)]
    if count:
        finding.append(_beyond_the_aim(found))
        text = "The pairs are taken in the order chosen, so this shows what a shorter list would do."
        curve = Section("What each step gains", text, figure=partial(_resistance_figure, found, terms))
        parts = [_proposals(found, terms, top), *parts, curve, *_introducers(found, top)]
    finding.append(on_measures(transform, measured.explanation.k))
    labels = found.chosen.baseline.camps
    assert labels is not None
    parts.append(sections.split_into(measured.graph, labels, measured.names, "The camps to be joined"))
    title = "Reconciliations" if found.introducers is None else "Bridges"
    return Outline(title, sections.measured_scope(measured), finding, parts, _TERMS)


def of_intervention(found: Intervention, transform: Mitigation, top: int) -> Outline:
    if isinstance(found.plan, Plan):
        return _of_gray_zones(found, found.plan, transform, top)
    return _of_camp_plan(found, transform, top)
