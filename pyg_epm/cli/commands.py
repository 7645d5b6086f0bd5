"""Each command: call the study, write its file, and hand on what it found."""

from functools import partial
from typing import Any

from pyg_epm import _defaults, io
from pyg_epm._checks import warn
from pyg_epm.cli import flags
from pyg_epm.cli.inputs import Answer, Inputs, read_inputs, sides, tell_of_apostrophes
from pyg_epm.cli.options import Options, encoder, mitigation, pick, settings, shuffling, without_grid
from pyg_epm.mitigation.plan import Plan
from pyg_epm.report import records
from pyg_epm.report.outlines.evaluate import of_evaluation
from pyg_epm.report.outlines.measure import of_survey
from pyg_epm.report.outlines.mitigate import of_intervention
from pyg_epm.report.outlines.tune import of_tuning
from pyg_epm.studies.evaluation.protocol import evaluate
from pyg_epm.studies.evaluation.tuning import tune
from pyg_epm.studies.network.intervention import intervene
from pyg_epm.studies.network.subject import Names, Subject
from pyg_epm.studies.network.survey import survey


def _top(options: Options) -> int:
    return options.get("top", _defaults.TOP)


def _subject(options: Options, inputs: Inputs) -> Subject:
    labels, names, display = inputs.groups or (None, None, None)
    z = inputs.known.get("embedding")
    return Subject.of(inputs.data, settings(options), encoder(options), z, labels, groups=names, display=display)


def _group_cells(labels: list[int], names: Names) -> list[str]:
    return [names.group(label) if label >= 0 else "" for label in labels]


def _measure(options: Options) -> Answer:
    inputs = read_inputs(options)
    found = survey(_subject(options, inputs), shuffling(options), options.get("num_camps"), inputs.votes)

    if "output" in options:
        columns: dict[str, Any] = {"camp": found.camps.labels, "confidence": found.camps.confidence}
        if inputs.groups is not None:
            columns["group"] = _group_cells(inputs.groups.labels.tolist(), found.measurement.names)
            if inputs.groups.display_names is not None:
                columns["name"] = inputs.groups.display_names
        tell_of_apostrophes(io.write_nodes(options["output"], inputs.data.names, columns, sides(inputs.data)))
        if found.camps.verdict != "camps":
            split = "an arbitrary cut of a spectrum"
            split = split if found.camps.verdict == "spectrum" else "a best split that may mean little"
            warn(f"No camps were found, so `output` holds {split}.")
    return Answer(of_survey(found, _top(options)), partial(records.of_survey, found, _top(options)))


def _mitigate(options: Options) -> Answer:
    inputs = read_inputs(options)
    transform = mitigation(options, inputs.known)
    found = intervene(_subject(options, inputs), transform, options.get("control", True), options.get("num_camps"))

    if "output" in options:
        plan = found.plan
        columns: dict[str, Any] = {"node_type": sides(inputs.data), "introducer": getattr(plan, "introducer", None)}
        if not isinstance(plan, Plan):
            camps = _group_cells(plan.camps.tolist(), found.measurement.names)
            columns |= {"gain": plan.gain, "camps": camps, "gain_share": plan.gain / plan.before}
        tell_of_apostrophes(io.write_edges(options["output"], plan.edge_index, inputs.data.names, **columns))
    record = partial(records.of_intervention, found, _top(options))
    return Answer(of_intervention(found, _top(options)), record)


def _evaluate(options: Options) -> Answer:
    inputs = read_inputs(options)
    transform = mitigation(options, inputs.known)
    training = pick(options, flags.ENCODER, flags.SCHEDULE, flags.GRAY_LABELS)
    protocol = pick(options, ["k"], flags.CONTROL, flags.BY_TIME, flags.SEED)
    found = evaluate(inputs.data, transform, **training, **protocol)
    return Answer(of_evaluation(found, transform), found.to_dict)


def _tune(options: Options) -> Answer:
    inputs = read_inputs(options)
    transform = mitigation(without_grid(options), inputs.known)
    arguments = pick(options, flags.GRID, flags.SEARCH, flags.WORKERS, flags.SCHEDULE, flags.BY_TIME)
    found = tune(inputs.data, transform, **arguments)
    return Answer(of_tuning(found, _top(options)), found.to_dict)


COMMANDS = {"measure": _measure, "mitigate": _mitigate, "evaluate": _evaluate, "tune": _tune}
