"""The command `recommend`."""

from functools import partial

import numpy as np
import torch

from pyg_epm import _defaults, io
from pyg_epm._checks import check_int
from pyg_epm.cli import flags
from pyg_epm.cli.inputs import Answer, Inputs, read_inputs, sides, tell_of_apostrophes
from pyg_epm.cli.options import Options, pick, refuse
from pyg_epm.graph import signed_graph
from pyg_epm.mitigation.friends import introducers
from pyg_epm.ranking.recommendations import Recommendations
from pyg_epm.ranking.reranker import BridgeReranker
from pyg_epm.report.outlines.recommend import of_trial, record_of
from pyg_epm.studies.recommending import recommend, try_lists


def _write(path: str, lists: Recommendations, labels: list[int], inputs: Inputs) -> None:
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


def run(options: Options) -> Answer:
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
        _write(options["output"], lists, reranker.labels.tolist(), inputs)
    return Answer(of_trial(trial), partial(record_of, trial))
