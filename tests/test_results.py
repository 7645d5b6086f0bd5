"""Every public result becomes JSON and a table."""

import json
from dataclasses import is_dataclass

import pytest
import torch
from torch_geometric.data import Batch

import pyg_epm as epm

BY_NODE = {
    "camp": (epm.find_camps, "labels"),
    "side": (epm.balance, "sides"),
    "share": (lambda data: epm.explain(data.z, data, k=2), "per_node"),
}


def named_graph(prefix):
    data = epm.polarized_graph(30, avg_degree=6)
    data.names = [f"{prefix}{node:03}" for node in range(30)]
    data.z = torch.randn(30, 3, generator=torch.Generator().manual_seed(0))
    return data


def test_every_result_has_both_methods():
    kinds = {name: getattr(epm, name) for name in epm.__all__}
    results = [name for name, kind in kinds.items() if is_dataclass(kind) and name not in epm.transforms.__all__]
    assert len(results) >= 20
    assert [name for name in results if not {"to_dict", "to_frame"} <= set(dir(getattr(epm, name)))] == []


@pytest.mark.parametrize("column", BY_NODE)
def test_a_result_by_node_has_the_names_in_its_table_and_its_record(column):
    call, field = BY_NODE[column]
    data = named_graph("")
    result = call(data)
    frame = result.to_frame()
    record = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert frame.node.tolist() == record["names"] == data.names
    assert frame[column].tolist() == record[field] == getattr(result, field).tolist()


def test_each_result_of_a_batch_has_its_own_names_and_numbers_stand_in_for_none():
    graphs = [named_graph("a"), named_graph("b")]
    found = epm.polarity(Batch.from_data_list(graphs))
    assert [each.to_frame().node.tolist() for each in found] == [graph.names for graph in graphs]
    assert epm.polarity(epm.polarized_graph(30)).to_frame().node.tolist() == list(map(str, range(30)))
