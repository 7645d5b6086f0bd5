"""The command `positions`."""

import os
from contextlib import suppress

import numpy as np
import torch
from torch_geometric.data import Data

from pyg_epm import io
from pyg_epm.camps.ideal_points import IdealPoints, ideal_points
from pyg_epm.cli import flags
from pyg_epm.cli.inputs import Answer, read_inputs, tell_of_apostrophes
from pyg_epm.cli.options import Options, pick
from pyg_epm.graph import signed_graph, to_data
from pyg_epm.report.outlines.positions import of_positions, tables_of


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


def run(options: Options) -> Answer:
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
