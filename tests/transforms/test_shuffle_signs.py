import numpy as np
import pytest
import torch
from torch_geometric.data import Batch, Data

import pyg_epm as epm
from pyg_epm.graph import signed_graph
from pyg_epm.transforms.shuffle_signs import shuffled_signs

both_nulls = pytest.mark.parametrize("keep_degrees", [False, True])


@pytest.fixture(scope="module")
def data():
    return epm.polarized_graph(80, outcasts=0.1, mixing=0.3)


@both_nulls
def test_the_edges_and_the_number_of_negative_ones_stay(data, keep_degrees):
    before = signed_graph(data)
    shuffled = epm.ShuffleSigns(keep_degrees, seed=0)(data)
    after = signed_graph(shuffled)
    assert np.array_equal(after.edges, before.edges)
    assert after.sign.sum() == before.sign.sum()
    assert np.mean(after.sign != before.sign) > 0.1
    assert torch.equal(shuffled.y, data.y)
    assert np.array_equal(signed_graph(data).sign, before.sign)


@both_nulls
def test_each_node_has_the_negative_edges_that_the_null_expects(data, keep_degrees):
    graph = signed_graph(data)
    rng = np.random.default_rng(0)
    copies = [graph.select(shuffled_signs(graph, rng, keep_degrees) < 0).degrees() for _ in range(200)]
    expected = graph.select(graph.sign < 0).degrees() if keep_degrees else graph.degrees() * np.mean(graph.sign < 0)
    largest_deviation = np.sqrt(graph.degrees() / 4 / len(copies))
    assert (np.abs(np.mean(copies, axis=0) - expected) < 4 * largest_deviation).all()


def test_weights_keep_their_place_and_magnitude(data):
    graph = signed_graph(data)
    weight = torch.from_numpy(graph.sign * np.arange(1.0, graph.num_edges + 1))
    weighted = Data(edge_index=torch.from_numpy(graph.edges).long(), edge_weight=weight)
    shuffled = epm.ShuffleSigns(seed=0)(weighted)
    assert torch.equal(shuffled.edge_index, weighted.edge_index)
    assert torch.equal(shuffled.edge_weight.abs(), weight.abs())
    assert not torch.equal(shuffled.edge_weight, weight)


def test_signs_stay_inside_each_graph_of_a_batch(data):
    graphs = [data, epm.polarized_graph(50, mixing=0, outcasts=0.02)]
    shuffled = epm.ShuffleSigns()(Batch.from_data_list(graphs)).to_data_list()
    assert [each.neg_edge_index.shape for each in shuffled] == [each.neg_edge_index.shape for each in graphs]


def test_without_a_seed_each_call_draws_from_torch(data):
    torch.manual_seed(0)
    first, second = (epm.ShuffleSigns()(data).neg_edge_index for _ in range(2))
    torch.manual_seed(0)
    assert torch.equal(epm.ShuffleSigns()(data).neg_edge_index, first)
    assert not torch.equal(first, second)


@both_nulls
@pytest.mark.parametrize("signs", [[], [1, 1], [-1, -1]])
@pytest.mark.filterwarnings("ignore:No edge is negative")
def test_a_graph_with_one_sign_or_none_stays(signs, keep_degrees):
    path = Data(
        edge_index=torch.tensor([[0, 1], [1, 2]])[:, : len(signs)], edge_weight=torch.tensor(signs), num_nodes=3
    )
    assert epm.ShuffleSigns(keep_degrees)(path).edge_weight.tolist() == signs
