"""Each command: check the flags, read the files, call the study, and hand on what it found."""

import os
import sys
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

from pyg_epm import _defaults, io
from pyg_epm._compiled import quick_start
from pyg_epm.camps.finding import camps_of
from pyg_epm.cli import flags
from pyg_epm.cli.inputs import Inputs, check_outputs, read_inputs, sides
from pyg_epm.cli.messages import Messages
from pyg_epm.cli.options import Options, check, encoder, mitigation, pick, settings, shuffling, strategy, without_grid
from pyg_epm.graph import signed_graph
from pyg_epm.mitigation.plan import Plan
from pyg_epm.report import page, records
from pyg_epm.report.outline import Outline, as_text
from pyg_epm.report.outlines.evaluate import of_evaluation
from pyg_epm.report.outlines.measure import of_survey
from pyg_epm.report.outlines.mitigate import of_intervention
from pyg_epm.report.outlines.timeline import of_timeline
from pyg_epm.report.outlines.tune import of_tuning
from pyg_epm.studies.evaluation.protocol import evaluate
from pyg_epm.studies.evaluation.tuning import tune
from pyg_epm.studies.network.intervention import intervene
from pyg_epm.studies.network.names import Names
from pyg_epm.studies.network.subject import Subject
from pyg_epm.studies.network.survey import survey
from pyg_epm.studies.network.timeline import Timeline, timeline


class _Result(NamedTuple):
    """A command's outline, and its JSON, which is made only if it is asked for since it can take further solves."""

    outline: Outline
    record: Callable[[], records.Record]


def _top(options: Options) -> int:
    return options.get("top", _defaults.TOP)


def _subject(options: Options, inputs: Inputs) -> Subject:
    embedding = inputs.known.get("embedding")
    labels, names, display = inputs.groups or (None, None, None)
    subject = Subject.of(inputs.data, settings(options), encoder(options), embedding, labels, names)
    return replace(subject, names=replace(subject.names, display=display))


def _group_cells(labels: list[int], names: Names) -> list[str]:
    return [names.group(label) if label >= 0 else "" for label in labels]


def _tell_of_apostrophes(guarded: list[str]) -> None:
    if guarded:
        warnings.warn(
            f"In `output`, names such as {guarded[0]!r} have an apostrophe in front, so that a spreadsheet keeps them "
            "as text. They are read back without it.",
            stacklevel=2,
        )


def _measure(options: Options, inputs: Inputs) -> _Result:
    found = survey(_subject(options, inputs), shuffling(options), options.get("num_camps"), inputs.votes)

    if "output" in options:
        columns: dict[str, Any] = {"camp": found.camps.labels, "confidence": found.camps.confidence}
        if inputs.groups is not None:
            columns["group"] = _group_cells(inputs.groups.labels.tolist(), found.measurement.names)
            if inputs.groups.display_names is not None:
                columns["name"] = inputs.groups.display_names
        _tell_of_apostrophes(io.write_nodes(options["output"], inputs.data.names, columns, sides(inputs.data)))
        if found.camps.verdict != "camps":
            warnings.warn("No camps were found, so `output` holds a best split that may mean little.", stacklevel=2)
    return _Result(of_survey(found, _top(options)), partial(records.of_survey, found, _top(options)))


def _mitigate(options: Options, inputs: Inputs) -> _Result:
    transform = mitigation(options, inputs.known)
    found = intervene(_subject(options, inputs), transform, options.get("control", True), options.get("num_camps"))

    if "output" in options:
        plan = found.plan
        columns: dict[str, Any] = {"node_type": sides(inputs.data), "introducer": getattr(plan, "introducer", None)}
        if not isinstance(plan, Plan):
            camps = _group_cells(plan.camps.tolist(), found.measurement.names)
            columns |= {"gain": plan.gain, "camps": camps, "gain_share": plan.gain / plan.before}
        _tell_of_apostrophes(io.write_edges(options["output"], plan.edge_index, inputs.data.names, **columns))
    record = partial(records.of_intervention, found, strategy(options), _top(options))
    return _Result(of_intervention(found, transform, _top(options)), record)


def _evaluate(options: Options, inputs: Inputs) -> _Result:
    transform = mitigation(options, inputs.known)
    training = pick(options, flags.ENCODER, flags.SCHEDULE, flags.GRAY_LABELS)
    protocol = pick(options, ["k"], flags.CONTROL, flags.BY_TIME, flags.SEED)
    found = evaluate(inputs.data, transform, **training, **protocol)
    return _Result(of_evaluation(found, transform), partial(records.plain, found))


def _tune(options: Options, inputs: Inputs) -> _Result:
    transform = mitigation(without_grid(options), inputs.known)
    arguments = pick(options, flags.GRID, flags.SEARCH, flags.WORKERS, flags.SCHEDULE, flags.BY_TIME)
    found = tune(inputs.data, transform, **arguments)
    return _Result(of_tuning(found, _top(options)), partial(records.plain, found))


def _timeline_record(found: Timeline, options: Options, inputs: Inputs) -> records.Record:
    """Add the camps at the end, with each node's, which the snapshots leave out."""
    graph = signed_graph(inputs.data)
    camps = camps_of(graph, **pick(options, flags.NUM_CAMPS, flags.SEED))
    return {**records.plain(found), "camps": records.of_camps(camps, Names.of(inputs.data, graph))}


def _timeline(options: Options, inputs: Inputs) -> _Result:
    measures = pick(options, flags.NUM_CAMPS, flags.SCORE, flags.COMPONENTS)
    protocol = pick(options, flags.SNAPSHOTS, flags.CONTROL, flags.ENCODER, flags.SCHEDULE, flags.SEED)
    found = timeline(inputs.data, **measures, **protocol, **inputs.known)
    return _Result(of_timeline(found), partial(_timeline_record, found, options, inputs))


_COMMANDS = {"measure": _measure, "mitigate": _mitigate, "evaluate": _evaluate, "tune": _tune, "timeline": _timeline}


def run(options: Options, messages: Messages) -> str:
    """Run the command, write its files, and return what goes to stdout."""
    check(options)
    check_outputs(options)

    with quick_start():
        inputs = read_inputs(options)
        if sys.stderr.isatty():  # Somebody is waiting, and can still stop a run on a misread file.
            messages.show()
        result = _COMMANDS[options["command"]](options, inputs)

        if "report" in options:
            title = os.path.basename(options["file"])
            io.write_whole(options["report"], page.as_html(result.outline, title, options["typed"], messages.seen))
        if options.get("json"):
            return records.as_json(options["command"], result.record())
        return as_text(result.outline)
