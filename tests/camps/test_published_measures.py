"""Balance, polarity and POLE against brute force, dense algebra and their authors' figures."""

import itertools

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg
from torch_geometric.data import Batch, Data

import pyg_epm as epm


def as_graph(matrix):
    index = np.stack(np.nonzero(matrix))
    weights = torch.from_numpy(matrix[tuple(index)].astype(float))
    return Data(edge_index=torch.from_numpy(index), edge_weight=weights, num_nodes=len(matrix))


def random_signs(size, density, seed):
    rng = np.random.default_rng(seed)
    upper = np.triu(rng.choice([-1, 1], (size, size)) * (rng.random((size, size)) < density), 1)
    upper[0, 1] = -1
    return upper + upper.T


MATRICES = st.builds(random_signs, st.integers(3, 9), st.floats(0.1, 1), st.integers(0, 999))


def dense_pole(matrix, t):
    degrees = np.abs(matrix).sum(axis=1, keepdims=True)
    steps = matrix / np.where(degrees > 0, degrees, 1)
    signed, unsigned = (linalg.expm(-t * (np.eye(len(matrix)) - each)) for each in (steps, np.abs(steps)))
    return np.array([np.corrcoef(signed[:, node], unsigned[:, node])[0, 1] for node in range(len(matrix))])


@given(MATRICES)
def test_frustration_is_the_least_of_all_splits(matrix):
    splits = np.array(list(itertools.product([-1, 1], repeat=len(matrix))))
    broken = (splits[:, :, None] * splits[:, None, :] * matrix < 0).sum(axis=(1, 2)) // 2
    found = epm.balance(as_graph(matrix))
    sides = found.sides.numpy()
    assert found.exact
    assert found.frustration == broken.min() == (np.outer(sides, sides) * matrix < 0).sum() // 2


@given(MATRICES)
def test_the_balanced_share_follows_from_the_traces_of_the_cubes(matrix):
    signed, total = (np.trace(np.linalg.matrix_power(each, 3)) for each in (matrix, np.abs(matrix)))
    expected = pytest.approx((signed + total) / (2 * total)) if total else None
    assert epm.balance(as_graph(matrix)).triangles == expected


@pytest.mark.parametrize(("enemies", "least"), [(2, 0), (3, 1)])
def test_a_long_ring_breaks_one_edge_if_its_enemies_are_odd(enemies, least):
    nodes = torch.arange(3000)
    ring = torch.stack([nodes, nodes.roll(1)])
    hostile = (nodes % 500 == 0) & (nodes < 500 * enemies)
    found = epm.balance((ring[:, ~hostile], ring[:, hostile]))
    assert (found.frustration, found.exact) == (least, True)


def test_a_large_graph_is_not_claimed_to_be_proved():
    assert not epm.balance(epm.polarized_graph(400, noise=0.2)).exact


@given(MATRICES)
def test_polarity_is_that_of_its_sides_and_within_a_tenth_of_the_best(matrix):
    choices = np.array(list(itertools.product([1, -1, 0], repeat=len(matrix))))[:-1]
    best = (((choices @ matrix) * choices).sum(axis=1) / np.abs(choices).sum(axis=1)).max()
    found = epm.polarity(as_graph(matrix))
    sides = found.sides.numpy()
    assert found.value == pytest.approx(sides @ matrix @ sides / (sides @ sides))
    assert 0.9 * best <= found.value <= best + 1e-12
    assert found.sizes[0] >= found.sizes[1]


@given(MATRICES, st.sampled_from([0.01, 1.0, 4.0]), st.booleans())
def test_pole_matches_the_dense_exponential(matrix, t, weighted):
    sizes = np.random.default_rng(0).uniform(0.1, 5, matrix.shape)
    weights = matrix * (sizes + sizes.T)
    found = epm.pole(as_graph(weights), t, weighted=weighted)
    np.testing.assert_allclose(found, dense_pole(weights if weighted else matrix, t), atol=1e-8)


def test_pole_scores_chosen_nodes_given_as_indices_a_mask_or_a_name():
    matrix = random_signs(12, 0.5, 0)
    data = as_graph(matrix)
    data.chosen = torch.arange(12) % 5 == 0
    expected = dense_pole(matrix, 1.0)
    np.testing.assert_allclose(epm.pole(data, nodes=[7, 2, 7]), expected[[7, 2, 7]])
    np.testing.assert_allclose(epm.pole(data, nodes=data.chosen), expected[::5])
    np.testing.assert_allclose(epm.pole(data, nodes="chosen"), expected[::5])


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({"t": 0}, "`t`"),
        ({"t": 500}, "smaller `t`"),
        ({"nodes": [12]}, "0 to 11"),
        ({"nodes": [True]}, "each of 12 nodes"),
    ],
)
def test_pole_names_what_it_cannot_take(arguments, cause):
    with pytest.raises(ValueError, match=cause):
        epm.pole(as_graph(random_signs(12, 0.9, 0)), **arguments)


def test_each_graph_of_a_batch_counts_alone_under_any_default_device():
    matrices = [random_signs(size, 0.6, size) for size in (5, 9)]
    graphs = [epm.ToSignedEdges()(as_graph(matrix)) for matrix in matrices]
    batch = Batch.from_data_list(graphs)
    with torch.device("meta"):
        balances, polarities, scores = epm.balance(batch), epm.polarity(batch), epm.pole(batch)
    assert [each.sides.tolist() for each in balances] == [epm.balance(each).sides.tolist() for each in graphs]
    assert [each.sides.tolist() for each in polarities] == [epm.polarity(each).sides.tolist() for each in graphs]
    np.testing.assert_allclose(scores, np.concatenate([dense_pole(matrix, 1.0) for matrix in matrices]))


def test_the_tribes_have_the_balance_that_signnet_reports(real_data):
    found = epm.balance(epm.read_graph(real_data / "wild/out.ucidata-gama"))
    assert (found.triangles, found.frustration, found.exact) == (pytest.approx(0.8676471), 7, True)


@pytest.mark.parametrize(
    ("file", "known"),
    [
        ("wild/Congress.edges", 18),
        ("snap/soc-sign-bitcoinalpha.csv.gz", 855),  # With each pair's last row in the file, and not its latest.
        ("snap/soc-sign-bitcoinotc.csv.gz", 1281),
        ("snap/wiki-RfA.edges.tsv.gz", 27_572),
        ("snap/soc-sign-epinions.txt.gz", 52_033),
    ],
)
def test_frustration_is_at_most_the_best_known(file, known, real_data):
    data = epm.LargestSignedComponent()(epm.read_graph(real_data / file, time=False))
    assert epm.balance(data).frustration <= known


@pytest.mark.parametrize(
    ("file", "published"),
    [
        ("published/bitcoin.txt.gz", 29.6),
        ("published/wikivot.txt.gz", 71.7),
        ("published/wow8.txt.gz", 236.6),
        ("wild/referendum.txt", 174.1),
        ("snap/soc-sign-epinions.txt.gz", 169.7),
    ],
)
def test_polarity_reaches_the_best_published(file, published, real_data):
    data = epm.read_graph(real_data / file)
    found = epm.polarity(data)
    agreeing, opposing = (found.sides[edges].prod(dim=0).sum() for edges in (data.pos_edge_index, data.neg_edge_index))
    assert found.value == pytest.approx((agreeing - opposing).item() / sum(found.sizes))
    assert found.value >= published


def test_pole_gives_its_authors_scores_of_the_congress(real_data):
    """They keep two loops, which moves a node's score by up to 0.003."""
    data = epm.read_graph(real_data / "wild/Congress.edges", weights=True)
    published = np.loadtxt(real_data / "published/Congress.node-polarization")[list(map(int, data.names))]
    np.testing.assert_allclose(epm.pole(data, 10.0, weighted=True), published, atol=0.0035)
    assert epm.pole(data, 10**0.2, weighted=True).mean().item() == pytest.approx(0.9227, abs=5e-4)
    assert epm.pole(data, 10**0.2).mean().item() == pytest.approx(0.9169, abs=5e-4)


@pytest.mark.parametrize("t", [1e3, 1e10, 1e300])
def test_pole_refuses_walks_too_long_to_tell_nodes_apart(t):
    with pytest.raises(ValueError, match="take a smaller `t`"):
        epm.pole(epm.polarized_graph(200, noise=0.05), t, nodes=[0, 1])


@pytest.mark.parametrize("scale", [1e-300, 1e307])
def test_pole_ignores_the_scale_of_the_weights(scale):
    matrix = random_signs(40, 0.9, 0)
    np.testing.assert_allclose(epm.pole(as_graph(matrix * scale), weighted=True), dense_pole(matrix, 1.0), atol=1e-8)
