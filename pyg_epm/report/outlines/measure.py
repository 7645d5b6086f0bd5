"""The outline of `measure`: the camps first, and then P."""

from functools import partial
from statistics import fmean

from pyg_epm.report.outline import Outline, Section, Table
from pyg_epm.report.outlines import sections
from pyg_epm.report.plots import study_figures
from pyg_epm.report.wording import axes, index, number, share
from pyg_epm.studies.network import survey
from pyg_epm.studies.network.survey import Null, Standing, Survey

_LEVEL = 0.05  # The usual level of significance, which takes 19 copies to reach.
_SHUFFLED = {
    survey.SIGNS: "the signs shuffled",
    survey.SIGNS_KEEPING_DEGREES: "the signs shuffled so that each node stays about as disliked",
    survey.VOTES: "each item's votes shuffled among its voters",
}


def _against_copies(standing: Null) -> str:
    camp_index = standing.camp_index
    if camp_index is None:
        return "There is no camp index to compare, and where all edges have the same sign a shuffle changes nothing."

    count = len(camp_index.values)
    text = (
        f"Of {count} {'copy' if count == 1 else 'copies'} with {_SHUFFLED[standing.shuffled]}, "
        f"{camp_index.at_least_real or 'none'} reached the real network's camp index; their mean is "
        f"{index(fmean(camp_index.values))}."
    )
    chance = f"p = {camp_index.p_value:.2g}"
    if camp_index.p_value <= _LEVEL:
        return f"{text} So the index is higher than chance would make it ({chance})."
    if not camp_index.at_least_real:
        return f"{text} So few copies cannot rule out chance ({chance}); that takes 19."
    return f"{text} So chance alone can give such an index ({chance})."


def _on_score(found: Survey) -> str:
    explanation = found.measurement.explanation
    text = (
        f"The polarization score P is {number(explanation.score)} and the separation is "
        f"{number(explanation.separation)}. P measures an embedding, here on {axes(explanation.k)}, and grows with "
        "size, so alone it cannot say whether a network is split."
    )
    if found.null is not None and found.null.polarization is None:
        text += " Your embedding cannot be trained on the copies, so P is not compared with them."
    return text


def _finding(found: Survey) -> list[str]:
    paragraphs = [found.camps.finding]
    if found.groups is not None:
        paragraphs.append(sections.groups_finding(found, found.groups))
    if found.null is not None:
        paragraphs.append(_against_copies(found.null))
    elif found.from_votes and found.camps.verdict in sections.SPLIT:
        paragraphs.append("Few votes can make camps out of nothing. To compare with shuffled votes, add --null 19.")
    if found.measurement.graph.side is not None:
        paragraphs.append(
            "This counts the nodes of both sides. Where side 0 votes on side 1, --agreement finds the camps of the "
            "voters alone."
        )
    return [*paragraphs, _on_score(found)]


def _measures(found: Survey) -> Section:
    camps = found.camps
    explanation = found.measurement.explanation
    rows = [["camp index", index(camps.index), f"95% interval {sections.interval(camps)}" if camps.interval else ""]]
    if camps.verdict in sections.SPLIT:
        rows.append(["antagonism", share(camps.antagonism, 1), "of the edges between camps are negative"])
        rows.append(["infighting", share(camps.infighting, 1), "of the edges inside camps are negative"])
        rows.append(["segregation", index(camps.segregation), "1 if all positive edges stay in a camp, 0 by chance"])
    if camps.reputation is not None:
        meaning = "of the signs' variance is explained by who is disliked"
        rows.append(["reputation", share(camps.reputation, 1), meaning])
    if camps.jump is not None and camps.verdict in sections.SPLIT:
        rows.append(["jump", index(camps.jump), "of the sides' difference comes at the line; low on a spectrum"])
    rows.append(["polarization (P)", number(explanation.score), "of the embedding; grows with size"])
    rows.append(["separation", number(explanation.separation), "P over what the degrees alone would give"])
    return Section("Measures", "", Table(["measure", "value", ""], rows, (0, 2)))


def _standing_cells(real: float, standing: Standing) -> list[str]:
    summaries = [real, min(standing.values), fmean(standing.values), max(standing.values)]
    cells = [f"{value:.3f}" if real < 10 else number(value) for value in summaries]
    return [*cells, str(standing.at_least_real), f"{standing.p_value:.2g}"]


def _copies(found: Survey) -> list[Section]:
    if found.null is None:
        return []

    explanation = found.measurement.explanation
    measures = {
        "camp index": (found.camps.index or 0.0, found.null.camp_index),
        "polarization (P)": (explanation.score, found.null.polarization),
        "separation": (explanation.separation, found.null.separation),
    }
    compared = {name: (real, standing) for name, (real, standing) in measures.items() if standing is not None}
    if not compared:
        return []

    rows = [[name, *_standing_cells(real, standing)] for name, (real, standing) in compared.items()]
    table = Table(["measure", "real", "copies: lowest", "mean", "highest", "as high as real", "p"], rows)
    values = {name: (real, standing.values) for name, (real, standing) in compared.items()}
    text = f"Each copy has {_SHUFFLED[found.null.shuffled]}, and is measured anew. Shuffling can raise P."
    return [Section("Beside shuffled copies", text, table, partial(study_figures.copies, values))]


def of_survey(found: Survey, top: int) -> Outline:
    measurement = found.measurement
    parts = [
        sections.found_camps(measurement.graph, found.camps, measurement.names),
        *sections.most_disliked(found, top),
        *sections.groups_by_camp(found),
        _measures(found),
        *_copies(found),
        sections.space(measurement),
        sections.communities(measurement, found.group_labels is not None),
        *sections.pair_scores(measurement, top),
        sections.top_nodes(measurement, top, printed=True),
    ]
    scope = sections.measured_scope(measurement)
    if found.from_votes:
        scope += " An edge is positive where two voters mostly agree, and negative where they mostly disagree."
    return Outline("Camps and polarization", scope, _finding(found), parts, ["Camp index", "P", "Separation"])
