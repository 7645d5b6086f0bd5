"""Each command: call the study, write its file, and hand on what it found."""

import os
import warnings
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np
import torch
from torch_geometric.data import Data

from pyg_epm import _defaults, io
from pyg_epm._checks import check_int, warn
from pyg_epm.camps.finding import camps_of, with_agreements
from pyg_epm.camps.ideal_points import IdealPoints, ideal_points
from pyg_epm.cli import flags
from pyg_epm.cli.inputs import (
    Answer,
    Inputs,
    Options,
    encoder,
    mitigation,
    pick,
    read_inputs,
    refuse,
    settings,
    shuffling,
    sides,
    tell_of_apostrophes,
    without_grid,
)
from pyg_epm.graph import signed_graph, to_data
from pyg_epm.mitigation.friends import introducers
from pyg_epm.mitigation.plan import Plan
from pyg_epm.models.encoder import embed
from pyg_epm.ranking.recommendations import Recommendations
from pyg_epm.ranking.reranker import BridgeReranker
from pyg_epm.report import records
from pyg_epm.report.outlines.evaluate import of_evaluation, of_tuning
from pyg_epm.report.outlines.measure import of_survey
from pyg_epm.report.outlines.mitigate import of_intervention
from pyg_epm.report.outlines.positions import of_positions, tables_of
from pyg_epm.report.outlines.recommend import of_simulation, of_trial, record_of
from pyg_epm.report.outlines.timeline import of_timeline
from pyg_epm.studies.evaluation.protocol import evaluate
from pyg_epm.studies.evaluation.tuning import tune
from pyg_epm.studies.network.intervention import intervene
from pyg_epm.studies.network.periods import STRAY
from pyg_epm.studies.network.subject import Names, Subject
from pyg_epm.studies.network.survey import survey
from pyg_epm.studies.network.timeline import Timeline, timeline
from pyg_epm.studies.recommending import recommend, try_lists
from pyg_epm.studies.simulation.loop import default_arms, simulate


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


_FOR_P = flags.SCORE | flags.COMPONENTS | flags.ENCODER | flags.SCHEDULE


def _timeline_record(found: Timeline, options: Options, inputs: Inputs) -> records.Record:
    """Add the camps of the whole network at its end, with each node's, which the snapshots leave out."""
    graph = signed_graph(inputs.data)
    camps = camps_of(with_agreements(graph, inputs.data), **pick(options, flags.NUM_CAMPS, flags.SEED))
    return {**found.to_dict(), "camps": records.of_camps(camps, Names.of(inputs.data, graph))}


def _timeline(options: Options) -> Answer:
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
    if "alert" in options and (found.snapshots[-1].unfinished or found.snapshots[-1].compared_with is None):
        warn("`alert` looks at the last snapshot alone, which is unfinished or could not be compared with another.")
    status = flags.CHANGED if "alert" in options and found.snapshots[-1].change else 0
    return Answer(of_timeline(found), partial(_timeline_record, found, options, inputs), status)


def _write_lists(path: str, lists: Recommendations, labels: list[int], inputs: Inputs) -> None:
    graph = signed_graph(inputs.data)
    rows, places = torch.nonzero(lists.index >= 0, as_tuple=True)
    pairs = torch.stack([lists.nodes[rows], lists.index[rows, places]])
    friend = torch.full((len(rows),), -1)
    if graph.side is None:  # The two sides of a two-mode network have no friend in common.
        order = pairs[1].argsort()  # A much recommended node's friends are then listed once.
        excluded = np.asarray(inputs.known.get("exclude", np.zeros(graph.num_nodes, bool)))
        friend[order] = torch.from_numpy(introducers(graph, pairs[:, order].flip(0).numpy(), excluded))

    group_names = inputs.groups and inputs.groups.names
    camps = ["" if label < 0 else group_names[label] if group_names else str(label) for label in labels]
    columns = pairs, places + 1, lists.score[rows, places], friend, camps, sides(inputs.data)
    tell_of_apostrophes(io.write_lists(path, inputs.data.names, *columns))


def _recommend(options: Options) -> Answer:
    top = check_int("top", options.get("top", _defaults.TOP), 1)
    seed = check_int("seed", options.get("seed", _defaults.SEED))
    is_off = options.get("across") == "off"
    if is_off:
        refuse(options, ["max_cost"], "with --across off")
    reranker = BridgeReranker(0.0) if is_off else BridgeReranker(**pick(options, flags.RERANKING))

    inputs = read_inputs(options)
    exclude = inputs.known.get("exclude")
    trial = try_lists(inputs.data, reranker, inputs.known.get("communities"), top, exclude, seed)
    if "output" in options:
        nodes = None if exclude is None else ~exclude
        lists = recommend(inputs.data, nodes=nodes, top=top, exclude=exclude, reranker=reranker, seed=seed)
        assert isinstance(lists, Recommendations)
        _write_lists(options["output"], lists, reranker.labels.tolist(), inputs)
    return Answer(of_trial(trial), partial(record_of, trial))


# As in most training loops, the edges that a strategy adds are labels like any other.
_MODELS: dict[str, Options] = {
    "factors": {},
    "sgcn": {"model": partial(embed, seed=None, gray_labels=True), "score": "distance"},
}


def _simulate(options: Options) -> Answer:
    inputs = read_inputs(options)
    arms = default_arms()
    if "strategy" in options:
        arms[options["strategy"]] = mitigation(options, inputs.known)

    arguments = pick(options, flags.LOOP, flags.LISTS, flags.WORKERS, ["checkpoint"])
    arguments |= _MODELS[options.get("model", "factors")]
    found = simulate(inputs.data, arms, camps=inputs.known.get("communities"), **arguments)
    if "output" in options:
        io.write_whole(options["output"], found.to_frame().to_csv(index=False, lineterminator="\n"))
    return Answer(of_simulation(found), found.to_dict)


def _left_out(options: Options, voters: list[str]) -> set[str]:
    """Return who is excluded, and the Presidents, whose stated views Voteview lists among the votes."""
    names = {voters[node] for node in io.read_nodes(options["exclude"], voters)} if "exclude" in options else set()
    if "communities" in options:
        rest = [name for name in voters if name not in names]
        with suppress(io.FileError):  # Another kind of file has no such column. Any other fault shows with the groups.
            labels, chambers, _ = io.read_groups(options["communities"], rest, column="chamber")
            names.update(np.compress(np.append(chambers, "")[labels.numpy()] == "President", rest).tolist())
    return names


def _without(data: Data, voters: set[str]) -> Data:
    kept = np.flatnonzero(data.node_type.numpy() | [name not in voters for name in data.names])
    return to_data(signed_graph(data).subgraph(kept)).update({"names": [data.names[node] for node in kept]})


def _positions(options: Options) -> Answer:
    paths = options["files"]
    if len(set(paths)) < len(paths):
        raise ValueError("a FILE is given twice; give one for each period")
    stems = [os.path.basename(path).partition(".")[0] for path in paths]
    periods = [None] if len(paths) == 1 else stems if len(set(stems)) == len(paths) else paths
    reading = {"two_mode": True} | pick(options, flags.READING, flags.ROOT)
    votes = [read_inputs({**reading, "file": path}).data for path in paths]
    if not all("node_type" in data for data in votes):
        raise ValueError("positions needs voters and items, as two sets of nodes")

    voters = list({data.names[node]: None for data in votes for node in np.flatnonzero(data.node_type == 0)})
    left_out = _left_out(options, voters)
    voters = [name for name in voters if name not in left_out]
    groups = io.read_groups(options["communities"], voters) if "communities" in options else None
    kept = {period: _without(data, left_out) for period, data in zip(periods, votes, strict=True)}
    points = ideal_points(kept, **pick(options, ["dim", "seed"]))
    assert isinstance(points, IdealPoints)

    tables = tables_of(points, groups)
    if "output" in options:
        table = tables["voters"].drop(columns="node")
        cells = table.to_dict("list") | {name: torch.tensor(table[name]) for name in table.select_dtypes("number")}
        tell_of_apostrophes(io.write_nodes(options["output"], points.names, cells))
    outline = of_positions(points, tables, len(left_out))
    return Answer(outline, lambda: points.to_dict() | {name: each.to_dict("records") for name, each in tables.items()})


_RUNS = (_measure, _mitigate, _evaluate, _tune, _timeline, _recommend, _simulate, _positions)
COMMANDS = {run.__name__.removeprefix("_"): run for run in _RUNS}
