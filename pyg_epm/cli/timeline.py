"""The command `timeline`."""

from functools import partial

from pyg_epm.camps.finding import camps_of
from pyg_epm.cli import flags
from pyg_epm.cli.inputs import Answer, Inputs, read_inputs
from pyg_epm.cli.options import Options, pick
from pyg_epm.graph import signed_graph
from pyg_epm.report import records
from pyg_epm.report.outlines.timeline import of_timeline
from pyg_epm.studies.network.subject import Names
from pyg_epm.studies.network.timeline import Timeline, timeline


def _timeline_record(found: Timeline, options: Options, inputs: Inputs) -> records.Record:
    """Add the camps at the end, with each node's, which the snapshots leave out."""
    graph = signed_graph(inputs.data)
    camps = camps_of(graph, **pick(options, flags.NUM_CAMPS, flags.SEED))
    return {**records.plain(found), "camps": records.of_camps(camps, Names.of(inputs.data, graph))}


def run(options: Options) -> Answer:
    inputs = read_inputs(options)
    measures = pick(options, flags.NUM_CAMPS, flags.SCORE, flags.COMPONENTS)
    protocol = pick(options, flags.SNAPSHOTS, flags.CONTROL, flags.ENCODER, flags.SCHEDULE, flags.SEED)
    found = timeline(inputs.data, **measures, **protocol, **inputs.known)
    return Answer(of_timeline(found), partial(_timeline_record, found, options, inputs))
