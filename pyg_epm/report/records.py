"""Results as JSON."""

import json
from typing import Any

from pyg_epm._results import plain
from pyg_epm.camps.finding import Camps
from pyg_epm.mitigation.plan import Plan
from pyg_epm.studies.network.intervention import Intervention
from pyg_epm.studies.network.subject import Measurement, Names
from pyg_epm.studies.network.survey import Survey
from pyg_epm.studies.network.timeline import CampSummary
from pyg_epm.studies.stages import Changes, Curve

VERSION = 1  # Raise this when a field goes or changes its meaning. New fields leave it as it is.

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


def _size(found: Measurement) -> Record:
    return {"nodes": len(found.nodes), "edges": found.num_edges, "k": found.explanation.k}


def _scores(found: Measurement) -> Record:
    return {"polarization": found.explanation.score, "separation": found.explanation.separation}


def _rankings(found: Measurement, top: int) -> Record:
    return {"communities": found.communities(), "top_pairs": found.top_pairs(top), "top_nodes": found.top_nodes(top)}


def of_survey(found: Survey, top: int) -> Record:
    measurement = found.measurement
    return {
        **_size(measurement),
        **_scores(measurement),
        "null": found.null,
        "per_axis": measurement.explanation.per_axis.tolist(),
        **_rankings(measurement, top),
        "groups": None if found.groups is None else CampSummary.of(found.groups),
        "camps": of_camps(found.camps, measurement.names),
    }


def _camp_measures(changes: Changes) -> Record:
    return {"camp_resistance": changes.camp_resistance, "camp_index": changes.camp_index}


def _outcome(changes: Changes, scores: Curve, resistances: Curve | None) -> Record:
    curve = [{"added_edges": count, "polarization": score} for count, score in scores]
    if resistances is not None:
        for point, (_, resistance) in zip(curve, resistances, strict=True):
            point["camp_resistance"] = resistance
    measures = {"polarization": scores[-1][1], **_camp_measures(changes), "common_friend": changes.common_friend}
    return {**measures, "curve": curve}


def of_intervention(found: Intervention, strategy: str, top: int) -> Record:
    scores, control_scores = found.polarization_curves()
    resistances, control_resistances = (None, None) if isinstance(found.plan, Plan) else found.resistance_curves()
    control = None
    if found.control is not None and control_scores is not None:
        control = _outcome(found.control, control_scores, control_resistances)

    return {
        **_size(found.measurement),
        "strategy": strategy,
        "added_edges": len(found.chosen),
        "before": {**_scores(found.measurement), **_camp_measures(found.before)},
        "after": _outcome(found.chosen, scores, resistances),
        "control": control,
        "proposals": found.proposals(top),
        "selected_pairs": found.selected_pairs(),
        "top_receivers": found.top_receivers(top),
        **_rankings(found.measurement, top),
        "camps": None if found.camps is None else CampSummary.of(found.camps),
    }
