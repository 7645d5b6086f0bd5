import json

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch_geometric.data import Batch, Data

import pyg_epm as epm
from pyg_epm.graph import signed_graph
from pyg_epm.ranking import scoring
from pyg_epm.studies import recommending


def network(seed, size=40, two_mode=False):
    """Random edges, and two tables with heavy-tailed norms, which the search prunes."""
    rng = np.random.default_rng(seed)
    edges = torch.from_numpy(rng.integers(size, size=(2, 3 * size)))
    data = Data(num_nodes=size)
    if two_mode:
        edges = edges[:, edges.sum(dim=0) % 2 == 1]
        data.update({"node_type": torch.arange(size) % 2, "two_mode": True})
    data.update({"pos_edge_index": edges[:, 10:], "neg_edge_index": edges[:, :10]})
    return data, tuple(torch.from_numpy(rng.standard_normal((2, size, 3)) * rng.lognormal(0, 1.5, (2, size, 1))))


def assert_best(lists, data, scores):
    """Compare with sorting the dense matrix."""
    scores = scores.clone().fill_diagonal_(-torch.inf)
    u, v = torch.cat([data.pos_edge_index, data.neg_edge_index], 1)
    scores[u, v] = scores[v, u] = -torch.inf
    if "two_mode" in data:
        scores[data.node_type[:, None] == data.node_type] = -torch.inf
    top = lists.index.size(1)
    scores = torch.nn.functional.pad(scores, (0, top), value=-torch.inf)[lists.nodes]
    assert torch.allclose(lists.score, scores.topk(top).values, atol=1e-6)
    assert torch.allclose(scores.gather(1, lists.index % scores.size(1)), lists.score, atol=1e-6)
    assert all(len(set(row[row >= 0].tolist())) == (row >= 0).sum() for row in lists.index)


@given(st.integers(0, 999), st.sampled_from([1, 4, 50]), st.booleans(), st.booleans())
def test_the_lists_are_those_of_the_dense_matrix(seed, top, two_mode, with_ties):
    data, tables = network(seed, two_mode=two_mode)
    source, target = (table.ceil() + 0.5 if with_ties else table for table in tables)
    models = [
        ((source, target), None, source @ target.T),
        (source, "dot", source @ source.T),
        (source, "distance", -(source[:, None] - source).norm(dim=2)),
        (source, lambda z, pairs: z[pairs[0], 0] * z[pairs[1], 1], source[:, :1] * source[:, 1]),
    ]
    with pytest.MonkeyPatch.context() as patch:
        for name, value in {"_ROWS": 8, "_CACHED_ENTRIES": 16, "_BLOCK_ENTRIES": 300}.items():
            patch.setattr(scoring, name, value)
        for z, score, scores in models:
            assert_best(epm.recommend(data, z, score=score, top=top), data, scores)


def test_chosen_nodes_keep_their_order_and_exclusions_hold():
    data, z = network(0)
    scores = z[0] @ z[1].T
    plain = epm.recommend(data, z, nodes=[9, 2, 9])
    assert plain.nodes.tolist() == [9, 2, 9]
    assert_best(plain, data, scores)
    assert epm.recommend(data, z, nodes=[]).index.shape == (0, 10)

    best = plain.index[0, :2]
    data.hidden = torch.isin(torch.arange(40), best)
    for exclude in (best, "hidden"):
        assert_best(epm.recommend(data, z, exclude=exclude), data, scores.index_fill(1, best, -torch.inf))
    scores[9, best] = scores[best, 9] = -torch.inf
    assert_best(epm.recommend(data, z, exclude=torch.stack([best, torch.tensor([9, 9])])), data, scores)


@pytest.mark.parametrize("score", ["distance", lambda z, pairs: -(z[pairs[0]] - z[pairs[1]]).norm(dim=1)])
def test_a_batch_gives_each_graph_its_own_lists(score):
    (first, (a, _)), (second, (b, _)) = network(0), network(1, 25)
    lists = epm.recommend(Batch.from_data_list([first, second]), torch.cat([a, b]), score=score, exclude=[41])
    assert_best(lists[0], first, -torch.cdist(a, a))
    assert_best(lists[1], second, -torch.cdist(b, b).index_fill(1, torch.tensor(1), torch.inf))


def test_a_node_without_an_edge_gets_padding_and_names_stay_text():
    data = epm.polarized_graph(60)
    data.update({"num_nodes": 61, "names": [f"{node:03}" for node in range(61)], "y": None})
    with torch.device("meta"):
        lists = epm.recommend(data, top=3)
    assert torch.equal(lists.index, epm.recommend(data, epm.factorize(data), top=3).index)
    assert lists.index[60].tolist() == [-1] * 3
    assert lists.pred_index_mat[60].tolist() == [60] * 3

    frame = lists.to_frame()
    assert len(frame) == 180
    assert frame.iloc[4].tolist() == ["001", 2, f"{lists.index[1, 1]:03}", lists.score[1, 1].item()]
    assert json.loads(json.dumps(lists.to_dict(), allow_nan=False))["score"][60] == [None] * 3


def test_exposure_is_the_share_across_of_the_same_lists():
    data, z = network(0)
    camps = torch.arange(40) % 3
    for model, score in ((z, None), (z[0], "dot"), (z[0], "distance")):
        across = camps[epm.recommend(data, model, score=score).index] != camps[:, None]
        assert epm.exposure(model, data, camps, score=score).item() == pytest.approx(across.double().mean())


@pytest.fixture(scope="module")
def split():
    data = epm.polarized_graph(800, avg_degree=30, mixing=0.3, noise=0.4)
    data.pos_edge_index = torch.cat(
        [data.pos_edge_index, data.neg_edge_index[:, data.neg_edge_index.sum(0) % 9 > 0]], 1
    )
    data.neg_edge_index = data.neg_edge_index[:, data.neg_edge_index.sum(0) % 9 == 0]
    return epm.SignedLinkSplit(0.2, 0.0, seed=0)(data)[:2]


@pytest.mark.filterwarnings("ignore:The target")
def test_with_a_reranker_it_does_what_the_steps_by_hand_do(split):
    train, val = split
    z = epm.factorize(train)
    candidates = epm.recommend(train, z, top=100)
    by_hand = epm.BridgeReranker(0.9).fit(candidates, val, train.y)
    assert by_hand.boost > 0

    for model, camps in ((z, "y"), (None, train.y)):
        lists = epm.recommend(train, model, reranker=epm.BridgeReranker(0.9), validation=val, camps=camps)
        assert torch.equal(lists.index, by_hand(candidates).index)


@pytest.mark.filterwarnings("ignore:The target")
def test_reranked_lists_do_not_depend_on_which_nodes_are_served_together(split, monkeypatch):
    train, val = split
    z = tuple(table.double() for table in epm.factorize(train))  # A product's shape moves float32 enough to swap two.
    reranker = epm.BridgeReranker(0.9)
    together = epm.recommend(train, z, reranker=reranker, validation=val, camps="y").index
    assert reranker.boost > 0
    assert torch.equal(epm.recommend(train, z, reranker=reranker, nodes=[5]).index, together[5:6])

    monkeypatch.setattr(recommending, "_SHARD_ENTRIES", 5000)
    in_shards = epm.recommend(train, z, reranker=epm.BridgeReranker(0.9), validation=val, camps="y").index
    assert torch.equal(in_shards, together)


@pytest.mark.filterwarnings("ignore:The target")
def test_it_holds_out_its_own_edges_and_recommends_none_of_them(split):
    train, _ = split
    reranker = epm.BridgeReranker(0.9)
    lists = epm.recommend(train, reranker=reranker, camps="y")
    assert reranker.boost > 0
    assert torch.equal(lists.index, reranker(epm.recommend(train, top=100)).index)


@pytest.mark.filterwarnings("ignore:The target")
def test_the_held_out_edges_do_not_follow_signs_that_were_drawn_with_the_same_seed():
    data = epm.polarized_graph(600, avg_degree=30, mixing=0.4, noise=0)
    graph = signed_graph(data)
    sign = np.where(np.random.default_rng(0).random(graph.num_edges) < 0.2, graph.sign, 1)
    reranker = epm.BridgeReranker()
    epm.recommend(np.column_stack([graph.edges.T, sign]), reranker=reranker, camps=data.y, seed=0)
    assert reranker.target == pytest.approx(np.mean(graph.sign[sign > 0] < 0), abs=0.05)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"top": 0}, "`top`"),
        ({"z": torch.ones(40, 2)}, "`score`"),
        ({"z": None, "score": "dot"}, "`z`"),
        ({"score": "distance"}, "two tables"),
        ({"z": (torch.ones(40, 2), torch.ones(40, 3))}, "one shape"),
        ({"z": (torch.ones(9, 2), torch.ones(9, 2))}, "40 nodes"),
        ({"z": torch.full((40, 2), torch.nan), "score": "dot"}, "NaN"),
        ({"z": torch.ones(40, 2), "score": lambda z, pairs: pairs[0] * torch.nan}, "NaN"),
        ({"nodes": [40]}, "`nodes`"),
        ({"exclude": [[0], [40]]}, "`exclude`"),
        ({"reranker": epm.BridgeReranker}, "`reranker`"),
        ({"reranker": epm.BridgeReranker()}, "`validation`"),
        ({"reranker": epm.BridgeReranker(), "validation": network(0)[0]}, "also holds"),
        ({"reranker": epm.BridgeReranker(), "validation": network(0, 30)[0]}, "40 nodes"),
        ({"reranker": epm.BridgeReranker(), "camps": [0, 1]}, "`camps`"),
        ({"reranker": epm.BridgeReranker(), "z": None, "camps": epm.find_camps(epm.polarized_graph(200))}, "camps"),
        ({"reranker": epm.BridgeReranker(), "z": None, "data": Batch.from_data_list([network(0)[0]] * 2)}, "Batch"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    data, z = network(0)
    with pytest.raises((TypeError, ValueError), match=message):
        epm.recommend(**{"data": data, "z": z} | options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([0], [[1]], [[np.nan]]), "NaN"),
        (([0, 1], [[1]], [[1.0]]), "shape"),
        (([0], [[-2]], [[1.0]]), "padded with -1"),
        (([0], [[1.5]], [[1.0]]), "whole numbers"),
    ],
)
def test_bad_lists_cannot_be_wrapped(arguments, message):
    with pytest.raises(ValueError, match=message):
        epm.Recommendations(*arguments)
