"""The command `timeline`."""

import warnings
from functools import partial

from pyg_epm.camps.finding import camps_of, with_agreements
from pyg_epm.cli import flags
from pyg_epm.cli.inputs import Answer, Inputs, read_inputs
from pyg_epm.cli.options import Options, pick, refuse
from pyg_epm.graph import signed_graph
from pyg_epm.report import records
from pyg_epm.report.outlines.timeline import of_timeline
from pyg_epm.studies.network.periods import STRAY
from pyg_epm.studies.network.subject import Names
from pyg_epm.studies.network.timeline import Timeline, timeline

_FOR_P = flags.SCORE | flags.COMPONENTS | flags.ENCODER | flags.SCHEDULE


def _record(found: Timeline, options: Options, inputs: Inputs) -> records.Record:
    """Add the camps of the whole network at its end, with each node's, which the snapshots leave out."""
    graph = signed_graph(inputs.data)
    camps = camps_of(with_agreements(graph, inputs.data), **pick(options, flags.NUM_CAMPS, flags.SEED))
    return {**found.to_dict(), "camps": records.of_camps(camps, Names.of(inputs.data, graph))}


def run(options: Options) -> Answer:
    if "every" in options:
        refuse(options, flags.SNAPSHOTS, "with --every, whose periods are the snapshots")
    if "window" not in options:
        refuse(options, flags.ALERT, "without --window: each snapshot then holds all before it, so none can change")
    if options.get("polarization") is False:
        refuse(options, _FOR_P | flags.OPINIONS, "with --no-polarization, since nothing is trained")

    inputs = read_inputs(options)
    arguments = pick(options, _FOR_P, flags.NUM_CAMPS, flags.SNAPSHOTS, flags.PERIODS, flags.CONTROL, flags.SEED)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", STRAY)  # The reader has named them, with their lines.
        found = timeline(inputs.data, **arguments, **inputs.known)
    status = flags.CHANGED if "alert" in options and found.snapshots[-1].change else 0
    return Answer(of_timeline(found), partial(_record, found, options, inputs), status)
