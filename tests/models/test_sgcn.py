import numpy as np
import pytest
import torch
from torch_geometric.nn import SignedGCN

from pyg_epm.graph import SignedGraph, sample_non_edges, to_data
from pyg_epm.models.encoder import leading_singular, node_features
from pyg_epm.models.sgcn import SGCN, Neighbours
from pyg_epm.models.training import EDGES_PER_SIGN, Sampler, loss


def random_graph(nodes, edges, seed=0):
    """The last node has no edge."""
    rng = np.random.default_rng(seed)
    return SignedGraph.from_edges(nodes, rng.integers(nodes - 1, size=(2, edges)), rng.choice([1, 1, -1], edges))


def twins(layers):
    ours, theirs = SGCN(5, 8, layers, np.random.default_rng(layers)), SignedGCN(5, 8, layers)
    theirs.load_state_dict(ours.state_dict())
    return ours, theirs


@pytest.mark.parametrize("layers", [1, 2, 3, 4])
@pytest.mark.parametrize("nodes", [None, np.array([0, 7, 8, 29])])
def test_the_same_weights_give_pygs_output_and_gradients(layers, nodes):
    graph, (ours, theirs) = random_graph(30, 90), twins(layers)
    data, neighbours = to_data(graph), Neighbours.of(graph)
    x = torch.randn(30, 5, generator=torch.Generator().manual_seed(0))
    pairs = torch.tensor([[0, 1, 2], [3, 0, 1]])

    z = ours(neighbours.means(x), neighbours, nodes)
    expected = theirs(x, data.pos_edge_index, data.neg_edge_index)[slice(None) if nodes is None else nodes]
    torch.testing.assert_close(z, expected)
    ours.discriminate(z, pairs).log_softmax(dim=1)[:, 0].sum().backward()
    theirs.discriminate(expected, pairs)[:, 0].sum().backward()
    torch.testing.assert_close(*({name: p.grad for name, p in model.named_parameters()} for model in (ours, theirs)))


def test_the_loss_is_pygs_with_triplets_relative_to_the_distance_between_strangers():
    graph, (ours, theirs) = random_graph(30, 90), twins(2)
    sample = Sampler(graph, graph).draw(np.random.default_rng(0))
    z, rows = torch.rand(30, 8, generator=torch.Generator().manual_seed(0)), torch.from_numpy(sample.nodes)
    groups = rows[:2, ~sample.negative], rows[:2, sample.negative], rows[2:, sample.unconnected]
    link = -sum(theirs.discriminate(z, pairs)[:, label].mean() for label, pairs in enumerate(groups)) / 3
    squares = torch.cdist(z, z, compute_mode="donot_use_mm_for_euclid_dist") ** 2
    near, far = squares[rows[0], rows[1]], squares[rows[0], rows[2]]
    triplets = (near - far)[~sample.negative].relu().mean() + (far - near)[sample.negative].relu().mean()
    torch.testing.assert_close(loss(ours, z, rows, sample), link + triplets / far.mean())


def test_a_sample_is_capped_and_labels_its_pairs_truly():
    graph = random_graph(120, 3000)
    sample, dense = Sampler(graph, graph).draw(np.random.default_rng(0)), graph.adjacency(-1).toarray()
    u, v, a, b = sample.nodes
    assert ((~sample.negative).sum(), sample.negative.sum()) == (EDGES_PER_SIGN, (graph.sign < 0).sum())
    np.testing.assert_array_equal(dense[u, v], np.where(sample.negative, -1, 1))
    np.testing.assert_array_equal(sample.unconnected, (dense[a, b] == 0) & (a != b))
    assert 0.4 < (u < v).mean() < 0.6
    assert 119 not in sample.nodes


def test_the_spectral_features_capture_the_largest_singular_values():
    graph = random_graph(200, 1500)
    dense = graph.adjacency(-1).toarray()
    values, vectors = (part.numpy() for part in leading_singular(graph, np.random.default_rng(0)))
    assert values[0] == pytest.approx(np.linalg.norm(dense, 2), rel=0.01)
    np.testing.assert_allclose(vectors.T @ vectors, np.eye(32), atol=1e-5)
    assert np.linalg.norm(dense @ vectors) > 0.97 * np.linalg.norm(np.linalg.svdvals(dense)[:32])


def test_gray_edges_do_not_change_the_features():
    graph = random_graph(60, 200)
    augmented = graph.with_gray(sample_non_edges(graph, 40, np.random.default_rng(0)))
    assert torch.equal(*(node_features(each, "spectral", np.random.default_rng(0)) for each in (graph, augmented)))
