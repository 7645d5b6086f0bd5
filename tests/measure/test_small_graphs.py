import dense
import networkx as nx
import numpy as np
import pytest
import torch
import weighted_graphs as reference
from hypothesis import given, settings
from hypothesis import strategies as st
from torch_geometric.data import Batch
from weighted_graphs import from_weights, random_weights

import pyg_epm as epm
from pyg_epm.measure import inputs

pytestmark = pytest.mark.filterwarnings("ignore:Only the largest component")


def collate(matrices, rng, dim=6):
    """Return an embedding of each graph, the same as one tensor, and the batch."""
    parts = [rng.normal(size=(len(matrix), dim)) * rng.uniform(0.1, 10) + rng.normal(size=dim) for matrix in matrices]
    return parts, torch.from_numpy(np.vstack(parts)), Batch.from_data_list(list(map(from_weights, matrices)))


@settings(max_examples=20)
@given(
    dense.SEEDS,
    st.sampled_from([3, 40]),
    st.fixed_dictionaries(
        {
            "k": st.integers(2, 8),
            "alpha": st.sampled_from([0.0, 0.5]),
            "normalize": st.sampled_from(["rms", "row"]),
            "components": st.sampled_from(["largest", "all"]),
        }
    ),
)
def test_a_batch_has_the_dense_score_and_the_gradient_of_one_by_one(seed, dim, options):
    rng = np.random.default_rng(seed)
    matrices = [random_weights(rng, connected=rng.random() < 0.5) for _ in range(5)]
    parts, z, batch = collate(matrices, rng, dim)
    found = epm.polarization(z.requires_grad_(), batch, weighted=True, **options)
    expected = [reference.score(part, matrix, **options) for part, matrix in zip(parts, matrices, strict=True)]
    assert found.item() == pytest.approx(np.mean(expected), rel=1e-6)

    rows = z.split(list(map(len, matrices)))
    sparse = epm.PolarizationLoss(weighted=True, solver="direct", **options)
    alone = sum(sparse(part, from_weights(matrix)) for part, matrix in zip(rows, matrices, strict=True)) / 5
    together, one_by_one = (torch.autograd.grad(value, z)[0] for value in (found, alone))
    torch.testing.assert_close(together, one_by_one, rtol=0, atol=1e-6 * (one_by_one.abs().max() + found.item()))


def test_a_padded_batch_passes_gradcheck():
    rng = np.random.default_rng(0)
    _, z, batch = collate([random_weights(rng, size, orders=1) for size in (4, 7, 9)], rng, dim=3)
    loss = epm.PolarizationLoss(2, alpha=0.2)
    assert torch.autograd.gradcheck(lambda z: loss(z, batch), z.requires_grad_())


def test_small_and_large_graphs_mix_and_each_has_its_own_k():
    graphs = [epm.polarized_graph(size, camps, seed=size) for size, camps in ((60, 2), (600, 3), (64, 4), (200, 3))]
    parts = [dense.camp_embedding(data) for data in graphs]
    ks = [epm.estimate_k(data) for data in graphs]
    expected = [reference.score(z, dense.to_signs(data), k) for z, data, k in zip(parts, graphs, ks, strict=True)]
    assert len(set(ks)) > 1
    found = epm.SignedPolarization()(torch.cat(parts), Batch.from_data_list(graphs))
    assert found.item() == pytest.approx(np.mean(expected), rel=1e-6)


def test_many_graphs_need_no_sparse_solver_on_any_number_of_threads(monkeypatch):
    monkeypatch.delattr(inputs, "Component")
    rng = np.random.default_rng(0)
    matrices = [random_weights(rng, size, orders=0) for size in [60] * 80 + [20, 500]]
    parts, z, batch = collate(matrices, rng)
    expected = np.mean([reference.score(part, matrix, 3) for part, matrix in zip(parts, matrices, strict=True)])

    threads = torch.get_num_threads()
    try:
        for count in (1, 2):
            torch.set_num_threads(count)
            with torch.inference_mode():
                assert epm.SignedPolarization(3)(z.clone(), batch).item() == pytest.approx(expected, rel=1e-6)
            assert torch.get_num_threads() == count
    finally:
        torch.set_num_threads(threads)


@pytest.mark.parametrize("weak", [1e-9, 1e-13, 1e-18])
def test_a_link_too_weak_for_a_dense_factorization_is_still_measured(weak):
    paths = [nx.to_numpy_array(nx.path_graph(12)) for _ in range(2)]
    paths[1][5, 6] = paths[1][6, 5] = weak
    parts, z, batch = collate(paths, np.random.default_rng(0))

    # On a path, the current in an edge is the sum of all that enters before it.
    currents = [dense.align(part, 2).cumsum(axis=0)[:-1] for part in parts]
    squares = [np.mean(flow**2, axis=1) @ (1 / path.diagonal(1)) for flow, path in zip(currents, paths, strict=True)]
    found = epm.polarization(z.requires_grad_(), batch, k=2, weighted=True)
    assert found.item() == pytest.approx(np.sqrt(squares).mean(), rel=1e-6)
    assert torch.autograd.grad(found, z)[0].isfinite().all()


def test_a_graph_without_edges_or_with_a_constant_embedding_is_refused():
    ring = nx.to_numpy_array(nx.cycle_graph(5))
    _, z, batch = collate([ring, 0 * ring, ring], np.random.default_rng(0))
    with pytest.raises(ValueError, match="graph 1 has no edges"):
        epm.polarization(z, batch, k=2)

    _, z, batch = collate([ring, ring], np.random.default_rng(0))
    z[5:] = 0.3
    with pytest.raises(ValueError, match="constant"):
        epm.polarization(z, batch, k=2)


@pytest.mark.parametrize("solver", ["auto", "cg"])
def test_without_reduction_each_graph_has_its_own_score_and_gradient(solver):
    rng = np.random.default_rng(0)
    matrices = [dense.random_signs(rng, size) for size in (12, 90, 14, 40)]
    parts, z, batch = collate(matrices, rng)
    scores = epm.polarization(z.requires_grad_(), batch, k=2, solver=solver, reduction="none")
    expected = [dense.score(dense.align(part, 2), matrix) for part, matrix in zip(parts, matrices, strict=True)]
    np.testing.assert_allclose(scores.detach(), expected, rtol=1e-6)

    weights = torch.tensor([1.0, -2.0, 0.0, 5.0], dtype=torch.float64)
    direction = torch.from_numpy(rng.normal(size=z.shape))
    (scores @ weights).backward()
    ahead, behind = (epm.polarization(z + step * direction, batch, k=2, reduction="none") for step in (1e-5, -1e-5))
    assert (z.grad * direction).sum().item() == pytest.approx(((ahead - behind) @ weights).item() / 2e-5, rel=1e-4)


def test_without_reduction_one_graph_is_a_batch_of_one():
    data = epm.polarized_graph(30)
    z = torch.randn(30, 3)
    assert epm.polarization(z, data, k=2, reduction="none").tolist() == [epm.polarization(z, data, k=2).item()]
    with pytest.raises(ValueError, match="`reduction`"):
        epm.polarization(z, data, reduction="sum")
