import importlib

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch_geometric.data import Batch, Data

import pyg_epm as epm


def network(seed, size=30):
    """Random edges, three camps with some nodes in none, and an embedding."""
    rng = np.random.default_rng(seed)
    edges = torch.from_numpy(rng.integers(size, size=(2, 3 * size)))
    camp = torch.from_numpy(rng.permutation(np.arange(size) % 4 - 1))
    z = torch.from_numpy(rng.standard_normal((size, 3))) + camp[:, None]
    return Data(pos_edge_index=edges[:, size:], neg_edge_index=edges[:, :size], camp=camp, z=z, num_nodes=size)


def by_sorting(data, top, cost=None):
    cost = torch.cdist(data.z, data.z) if cost is None else cost
    edges = {frozenset(pair) for pair in torch.cat([data.pos_edge_index, data.neg_edge_index], 1).T.tolist()}
    camp = data.camp.tolist()
    members = [node for node in range(data.num_nodes) if camp[node] >= 0]
    shares = []
    for u in members:
        free = [v for v in members if v != u and frozenset((u, v)) not in edges]
        free = [v for v in free if "two_mode" not in data or data.node_type[v] != data.node_type[u]]
        if shown := sorted(free, key=cost[u].tolist().__getitem__)[:top]:
            shares.append(np.mean([camp[v] != camp[u] for v in shown]))
    return np.mean(shares)


@given(st.integers(0, 999), st.sampled_from([1, 3, 10, 18, 50]))
def test_it_is_the_share_of_other_camps_among_the_nearest_unconnected_nodes(seed, top):
    data = network(seed)
    assert epm.exposure(data.z, data, "camp", top=top).item() == pytest.approx(by_sorting(data, top))


def test_a_score_ranks_from_the_highest_and_gets_the_node_first():
    data = network(0)
    weight = torch.arange(9.0, dtype=torch.float64).view(3, 3).sin().requires_grad_()
    found = epm.exposure(data.z, data, data.camp, top=4, score=lambda z, p: (z[p[0]] @ weight * z[p[1]]).sum(dim=1))
    assert found.item() == pytest.approx(by_sorting(data, 4, -data.z @ weight @ data.z.T))


def test_nodes_that_tie_share_the_last_places():
    data = network(0)
    found = epm.exposure(torch.zeros(30, 2), data, "camp", top=2)
    assert found.item() == pytest.approx(by_sorting(data, 30))


def test_a_two_mode_graph_recommends_the_other_side():
    data = network(1)
    data.node_type = torch.arange(30) % 2
    for key in ("pos_edge_index", "neg_edge_index"):
        data[key] = data[key][:, data[key].sum(dim=0) % 2 == 1]
    one_mode = epm.exposure(data.z, data, "camp", top=3).item()
    data.two_mode = True
    assert epm.exposure(data.z, data, "camp", top=3).item() == pytest.approx(by_sorting(data, 3))
    assert one_mode != pytest.approx(by_sorting(data, 3))


@pytest.mark.parametrize("score", [None, lambda z, pairs: -(z[pairs[0]] - z[pairs[1]]).norm(dim=1)])
def test_a_batch_gives_the_mean_over_its_graphs(score):
    graphs = [network(0), network(1, 45)]
    batch = Batch.from_data_list(graphs)
    expected = np.mean([by_sorting(graph, 10) for graph in graphs])
    assert epm.exposure(batch.z, batch, "camp", score=score).item() == pytest.approx(expected)


def test_a_tuple_an_array_far_from_the_origin_and_another_default_device_change_nothing():
    data = network(0)
    edges = data.pos_edge_index, data.neg_edge_index
    top = torch.tensor(5)
    with torch.device("meta"):
        found = epm.exposure(data.z.numpy() + 1e8, edges, data.camp.numpy(), top=top)
    assert found.item() == pytest.approx(by_sorting(data, 5))


def test_a_sample_of_the_nodes_comes_close_and_follows_the_seed(monkeypatch):
    data = network(0, 3000)
    exact = epm.exposure(data.z, data, "camp")
    monkeypatch.setattr(importlib.import_module("pyg_epm.ranking.exposure"), "_MOST_PAIRS", 0)
    first, again, other = (epm.exposure(data.z, data, "camp", seed=seed) for seed in (0, 0, 1))
    assert first == again != other
    assert abs(first - exact) < 0.02


def test_found_camps_will_do():
    data = epm.polarized_graph(200, noise=0.0)
    z = data.y[:, None] + 0.01 * torch.arange(200.0).sin()[:, None]
    assert epm.exposure(z, data, epm.find_camps(data)) == epm.exposure(z, data, None) < 0.1


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"top": 0}, "`top`"),
        ({"score": "cosine"}, "`score`"),
        ({"score": lambda z, pairs: z[pairs[0]]}, "one number for each"),
        ({"score": lambda z, pairs: pairs[0] * torch.nan}, "NaN"),
        ({"z": torch.ones(3, 2)}, "`z`"),
        ({"camps": "party"}, "`camps`"),
        ({"z": torch.eye(2), "data": torch.tensor([[0, 1, -1]]), "camps": torch.arange(2)}, "nobody to recommend"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    data = network(0)
    with pytest.raises((TypeError, ValueError), match=message):
        epm.exposure(**{"z": data.z, "data": data, "camps": "camp"} | options)
