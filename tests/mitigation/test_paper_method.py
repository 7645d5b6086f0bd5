import math
from itertools import combinations

import dense
import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from sklearn.metrics import adjusted_rand_score
from torch_geometric.data import Batch

import pyg_epm as epm


def edges_by_pool(pair, labels):
    """Count a pair's edges among gray nodes, and from gray nodes to each community."""
    gray = np.isin(pair.edge_index, pair.gray)
    other = np.asarray(labels)[pair.edge_index.numpy()][~gray]
    assert gray.any(axis=0).all()
    return [int(gray.all(axis=0).sum()), int((other == pair.i).sum()), int((other == pair.j).sum())]


def test_the_worked_example():
    case, data, z = dense.worked_example()
    labels = torch.tensor(case["communities"])
    plan = epm.GrayZoneAugment(**case["settings"], embedding=z, communities=labels, seed=0).plan(data)
    for entry in case["pair_scores"]:
        assert plan.scores[entry["i"], entry["j"]].item() == pytest.approx(entry["score"], rel=1e-6)
    assert torch.equal(plan.scores, plan.scores.T)
    assert [{"i": p.i, "j": p.j, "gray": p.gray.tolist()} for p in plan.pairs] == case["selected_pairs"]
    among, to_each = case["budget"]["among_gray"], case["budget"]["gray_to_each_community"]
    assert [edges_by_pool(pair, labels) for pair in plan.pairs] == [[among, to_each, to_each]] * 3


@pytest.mark.filterwarnings("ignore:Added", "ignore:The budget", "ignore:Only the largest")
@given(dense.SEEDS, st.sampled_from(["random", "guided"]), st.sampled_from(["largest", "all"]))
def test_the_transform_only_appends_new_distinct_edges(seed, strategy, components):
    rng = np.random.default_rng(seed)
    signs = dense.random_signs(rng, connected=bool(seed % 2))
    data, z = dense.from_signs(signs), torch.from_numpy(rng.normal(size=(len(signs), 4)))
    untouched, settings = data.clone(), {"k": int(rng.integers(2, 6)), "components": components}
    transform = epm.GrayZoneAugment(0.2, 3, 2.0, embedding=z, strategy=strategy, seed=seed, **settings)
    result, plan = transform(data), transform.plan(data)
    assert sorted(data.keys()) == sorted(untouched.keys())
    assert torch.equal(result.pos_edge_index, torch.cat([untouched.pos_edge_index, result.gray_edge_index], dim=1))
    assert torch.equal(data.pos_edge_index, untouched.pos_edge_index)
    assert torch.equal(result.neg_edge_index, untouched.neg_edge_index)
    columns = set(map(tuple, result.gray_edge_index.T.tolist()))
    assert len(columns) == result.gray_edge_index.size(1) == 2 * sum(p.edge_index.size(1) for p in plan.pairs)
    assert all(u != v and not signs[u, v] and (v, u) in columns for u, v in columns)
    assert plan.after == pytest.approx(epm.polarization(z, result, **settings).item(), rel=1e-6)


@pytest.mark.filterwarnings("ignore:Added")
@given(dense.SEEDS)
def test_pair_scores_equal_the_pseudo_inverse_of_each_subgraph(seed):
    rng = np.random.default_rng(seed)
    signs = dense.random_signs(rng, 40)
    z, labels = rng.normal(size=(40, 5)), rng.permutation(np.arange(40) % 5 - 1)
    plan = epm.GrayZoneAugment(embedding=z, communities=labels, k=3, seed=0).plan(dense.from_signs(signs))
    for i, j in combinations(range(4), 2):
        nodes = np.flatnonzero((labels == i) | (labels == j))
        expected = dense.score(dense.align(z, 3)[nodes], signs[np.ix_(nodes, nodes)])
        assert plan.scores[i, j].item() == pytest.approx(expected, rel=1e-6, abs=1e-9)


def test_two_communities_use_the_middle_third_of_all_nodes():
    data = epm.polarized_graph(200)
    z = dense.camp_embedding(data)
    plan = epm.GrayZoneAugment(embedding=z, gamma=0.5, seed=0).plan(data)
    assert adjusted_rand_score(data.y, plan.communities) == 1
    aligned, labels = dense.align(z, 2), plan.communities.numpy()
    a, b = (np.linalg.norm(aligned - aligned[labels == label].mean(axis=0), axis=1) for label in (0, 1))
    (pair,) = plan.pairs
    assert pair.gray.tolist() == sorted(np.argsort(abs(a - b) + np.maximum(a, b))[: math.ceil(200 / 3)])
    ends = labels[data.pos_edge_index.numpy()]
    within, between = (ends[0] == ends[1]).sum() // 2, (ends[0] != ends[1]).sum() // 2
    assert edges_by_pool(pair, labels) == [within // 4, between // 4, between // 4]


def test_a_small_cluster_is_no_community_but_may_be_gray():
    data = epm.polarized_graph(300, 3)
    z = dense.camp_embedding(data, noise=0.01)
    z[:5] = z.mean(dim=0)
    plan = epm.GrayZoneAugment(embedding=z, k=4, seed=0).plan(data)
    assert plan.scores.shape == (3, 3)
    assert (plan.communities == -1).nonzero().ravel().tolist() == [0, 1, 2, 3, 4]
    assert plan.pairs[0].gray[:5].tolist() == [0, 1, 2, 3, 4]
    assert len(plan.pairs[0].gray) == math.ceil(295 / 3)


def test_a_budget_is_shared_out_in_the_papers_proportions():
    data = epm.polarized_graph(600, 3, noise=0.3)
    settings = {"embedding": dense.camp_embedding(data), "communities": "y", "tau": 0.0, "seed": 0}
    paper, scaled = (epm.GrayZoneAugment(budget=budget, **settings).plan(data) for budget in (None, 500))
    counts = [np.array([edges_by_pool(pair, data.y) for pair in plan.pairs]) for plan in (paper, scaled)]
    assert counts[1].sum() == 500
    np.testing.assert_allclose(counts[1], counts[0] * 500 / counts[0].sum(), atol=1)


def test_too_few_unconnected_pairs_are_all_added_with_a_warning():
    _, data, z = dense.worked_example()
    with pytest.warns(UserWarning, match=r"Added \d+ of the \d+ edges"):
        plan = epm.GrayZoneAugment(gamma=100, embedding=z, k=4, seed=0).plan(data)
    signs, pair = dense.with_edges(dense.to_signs(data), plan.edge_index) + np.eye(40), plan.pairs[0]
    assert signs[np.ix_(pair.gray, np.r_[pair.gray, np.flatnonzero(plan.communities == pair.i)])].all()


def test_an_int_seed_repeats_and_none_follows_torch():
    data = epm.polarized_graph(120, 3)
    states = torch.get_rng_state(), np.random.get_state()[1].copy()  # noqa: NPY002
    seeded = epm.GrayZoneAugment(seed=1)
    assert torch.equal(seeded(data).gray_edge_index, seeded(data).gray_edge_index)
    assert torch.equal(states[0], torch.get_rng_state())
    assert np.array_equal(states[1], np.random.get_state()[1])  # noqa: NPY002
    free = epm.GrayZoneAugment(embedding=dense.camp_embedding(data))
    first, again, other = ((torch.manual_seed(seed), free(data).gray_edge_index)[1] for seed in (0, 0, 1))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)


@pytest.mark.filterwarnings("ignore:Added", "ignore:The budget")
@pytest.mark.parametrize("strategy", ["random", "guided"])
@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("graph", [nx.path_graph(2), nx.star_graph(20), nx.complete_graph(12)], ids=str)
def test_odd_graphs_and_more_clusters_than_distinct_rows_get_a_plan(graph, sign, strategy):
    signs = sign * nx.to_numpy_array(graph)
    z = np.eye(3)[np.arange(len(signs)) % 3]
    plan = epm.GrayZoneAugment(embedding=z, k=30, strategy=strategy, seed=0).plan(dense.from_signs(signs))
    assert plan.after == pytest.approx(dense.score(dense.align(z, 3), dense.with_edges(signs, plan.edge_index)))


@pytest.mark.parametrize(
    "setting",
    [
        {"tau": 1.1},
        {"d_max": 0},
        {"gamma": -1},
        {"strategy": "best"},
        {"budget": 0.5},
        {"budget_ratio": -0.1},
        {"reduction": 1},
        {"max_per_node": 0},
        {"seed": -1},
        {"budget": 1, "budget_ratio": 0.1},
        {"embedding": "h"},
        {"embedding": torch.eye(3)},
        {"embedding": torch.ones(50, 2)},
        {"embedding": lambda data: None},
        {"communities": "party"},
        {"communities": torch.rand(50)},
        {"exclude": torch.ones(3).bool()},
        {"exclude": [50]},
        {"exclude": torch.arange(50) % 2},
        {"candidates": torch.ones(5, 2)},
    ],
    ids=lambda setting: next(iter(setting)),
)
def test_a_wrong_setting_is_refused_by_name(setting):
    with pytest.raises((ValueError, TypeError), match=f"`{next(iter(setting))}"):
        epm.GrayZoneAugment(**{"embedding": torch.eye(50), **setting})(epm.polarized_graph(50))


def test_a_graph_without_edges_passes_through_before_a_callable_sees_it():
    empty, transform = dense.from_signs(np.zeros((3, 3))), epm.GrayZoneAugment(embedding=epm.embed)
    for data in (empty, Batch.from_data_list([empty, empty])):
        with pytest.warns(UserWarning, match="too small"):
            assert transform(data).gray_edge_index.shape == (2, 0)


@pytest.mark.filterwarnings("ignore:Added")
@given(dense.SEEDS, st.booleans())
def test_whole_pair_scores_centre_the_pairs_rows_and_zero_the_rest(seed, connected):
    rng = np.random.default_rng(seed)
    signs = dense.random_signs(rng, 40, connected)
    z = rng.normal(size=(40, 5))
    labels = rng.permutation(np.array([-1, 0, 2, 2, 3, 5])[np.arange(40) % 6])
    transform = epm.GrayZoneAugment(embedding=z, communities=labels, k=3, pair_score="whole", components="all", seed=0)
    plan = transform.plan(dense.from_signs(signs))
    aligned = dense.align(z, 3)
    for i, j in combinations([0, 2, 3, 5], 2):
        inside = np.isin(labels, (i, j))
        centred = (aligned - aligned[inside].mean(axis=0)) * inside[:, None]
        assert plan.scores[i, j].item() == pytest.approx(dense.score(centred, signs), rel=1e-6)


@pytest.mark.parametrize("communities", [None, "y"])
def test_min_community_size_decides_which_communities_count(communities):
    data = epm.polarized_graph(300, 3)
    data.y[:5] = 3
    data.y[5:45] = 4
    settings = {"embedding": dense.camp_embedding(data, noise=0.01), "communities": communities, "k": 5, "seed": 0}
    for size, dropped in ((5, 0), (6, 5), (41, 45)):
        plan = epm.GrayZoneAugment(min_community_size=size, **settings).plan(data)
        assert (plan.communities == -1).nonzero().ravel().tolist() == list(range(dropped))
    with pytest.warns(UserWarning, match="min_community_size=200"):
        epm.GrayZoneAugment(min_community_size=200, **settings).plan(data)
