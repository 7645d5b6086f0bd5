import numpy as np
import pytest
import torch
from torch_geometric.data import Batch, Data

import pyg_epm as epm
from pyg_epm.graph import signed_graph
from pyg_epm.models import factorization


def found(train, test, z):
    metric = epm.SignedLinkPredMetrics()
    metric.update(epm.recommend(train, z), test)
    return metric.compute()


def test_sweeps_converge_to_the_dense_weighted_least_squares_solution():
    graph = signed_graph(epm.polarized_graph(60, 3, mixing=0.4))
    goals = graph.adjacency(-0.05).toarray() + np.eye(60)
    weights = np.where(goals != 0, 5.0, 1.0)
    fixed = np.random.default_rng(0).standard_normal((60, 5), np.float32)
    solved = np.zeros_like(fixed)
    for _ in range(6):
        factorization._sweep(factorization._goals(graph), solved, fixed, 2.0)

    for row, weight, goal in zip(solved, weights, goals, strict=True):
        expected = np.linalg.solve(fixed.T * weight @ fixed + 2 * np.eye(5), fixed.T @ (weight * goal))
        assert row == pytest.approx(expected, abs=1e-4)


def test_the_symmetric_tables_are_the_truncated_eigendecomposition_of_the_mean():
    source, target = np.random.default_rng(0).standard_normal((2, 40, 6), np.float32)
    values, vectors = np.linalg.eigh((source @ target.T + target @ source.T) / 2)
    kept = np.argsort(-abs(values))[:6]
    fit = factorization._symmetric(factorization.Factors(source, target, 1.0))
    assert fit.source @ fit.target.T == pytest.approx(vectors[:, kept] * values[kept] @ vectors[:, kept].T, abs=1e-3)


def test_it_finds_more_friends_than_popularity_and_fewer_foes_than_without_the_signs():
    data = epm.polarized_graph(1500, 4, avg_degree=30, mixing=0.4)
    train, _, test = epm.SignedLinkSplit(0.0, 0.2, seed=0)(data)
    liked = train.pos_edge_index[0].bincount(minlength=1500).float()[:, None]
    blind = Data(edge_index=torch.cat([train.pos_edge_index, train.neg_edge_index], 1), num_nodes=1500)
    blind.edge_weight = torch.ones(blind.num_edges)
    with pytest.warns(UserWarning, match="negative"):
        unsigned = epm.factorize(blind)

    ours = found(train, test, epm.factorize(train))
    assert ours["friends"] > 1.5 * found(train, test, (torch.ones_like(liked), liked))["friends"]
    assert ours["foes"] < 0.25 * found(train, test, unsigned)["foes"]


def test_the_seed_fixes_the_tables_whatever_the_threads(monkeypatch):
    data = epm.polarized_graph(300)
    monkeypatch.setattr(factorization, "_ROWS", 64)
    first = epm.factorize(data, dim=8)
    monkeypatch.setattr(torch, "get_num_threads", lambda: 3)
    assert all(map(torch.equal, first, epm.factorize(data, dim=8)))
    assert not torch.equal(first[0], epm.factorize(data, dim=8, seed=1)[0])


@pytest.mark.parametrize("edges", [[[0, 1, 1]], [[0, 1, -1]], [[0, 1, 1], [1, 2, -1], [4, 5, 1]]])
def test_a_graph_with_fewer_nodes_than_columns_gets_finite_symmetric_scores(edges):
    source, target = epm.factorize(torch.tensor(edges))
    scores = source @ target.T
    assert source.shape[1] == 64
    assert scores.isfinite().all()
    assert torch.allclose(scores, scores.T, atol=1e-6)


def test_each_graph_of_a_batch_is_fitted_alone():
    graphs = [epm.polarized_graph(50), epm.polarized_graph(80, seed=1)]
    alone = torch.cat([epm.factorize(graph, dim=4)[0] for graph in graphs])
    assert torch.equal(epm.factorize(Batch.from_data_list(graphs), dim=4)[0], alone)


def test_a_warm_start_keeps_the_regularization_and_reaches_a_node_with_its_first_edge():
    graph = signed_graph(epm.polarized_graph(300))
    start = factorization.factors_of(graph.select((graph.edges != 7).all(axis=0)), dim=8)
    fit = factorization.factors_of(graph, start=start)
    assert not start.source[7].any()
    assert fit.source[7].any()
    assert fit.regularization == start.regularization


def test_a_two_mode_graph_needs_one_column_for_each_of_its_blocks():
    voters, items = torch.cartesian_prod(torch.arange(60), torch.arange(60, 120)).T
    liked = voters % 3 == items % 3
    data = Data(pos_edge_index=torch.stack([voters, items])[:, liked], neg_edge_index=torch.tensor([[0], [61]]))
    data.update({"node_type": (torch.arange(120) >= 60).long(), "two_mode": True})
    source, target = epm.factorize(data, dim=3)
    assert torch.equal((source @ target.T)[voters, items] > 0.25, liked)
