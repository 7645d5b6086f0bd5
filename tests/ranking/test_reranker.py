import pickle
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch_geometric.data import Data

import pyg_epm as epm

ASKED, SIZE, WIDTH = 3000, 9000, 60
CAMPS = torch.arange(SIZE) % 2
out_of_reach = pytest.mark.filterwarnings("ignore:The target")


class World:
    """Lists that lean to a node's own camp at the top, with a known chance that each entry becomes a friend or foe."""

    def __init__(self, foes_across=0.0):
        rng = np.random.default_rng(0)
        self.across = rng.random((ASKED, WIDTH)) < np.linspace(0.15, 0.6, WIDTH)
        slots = np.argsort(rng.random((ASKED, WIDTH)), axis=1) + rng.integers(2900, size=(ASKED, 1))
        index = ASKED + 2 * slots + (np.arange(ASKED)[:, None] + self.across) % 2
        self.lists = epm.Recommendations(np.arange(ASKED), index, np.sort(rng.random((ASKED, WIDTH)))[:, ::-1])
        self.friend = np.broadcast_to(0.15 / np.arange(1, WIDTH + 1) ** 0.5, index.shape)
        self.foe = self.friend * np.where(self.across, foes_across, 0.02)

        draws = rng.random(index.shape)
        pairs = torch.from_numpy(np.stack(np.broadcast_arrays(np.arange(ASKED)[:, None], index)))
        self.edges = Data(
            pos_edge_index=pairs[:, draws < self.friend], neg_edge_index=pairs[:, 1 - draws < self.foe], num_nodes=SIZE
        )

    def fit(self, *arguments, camps=CAMPS, **options):
        return epm.BridgeReranker(*arguments, **options).fit(self.lists, self.edges, camps)

    def expected(self, index):
        """Return the true expected friends, their share across, and the foes of lists."""
        shown = (self.lists.index[:, :, None] == index[:, None]).any(dim=2).numpy()
        friends = self.friend[shown].sum()
        return friends, self.friend[shown & self.across].sum() / friends, self.foe[shown].sum()


@pytest.fixture(scope="module")
def world():
    return World()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("across", ["match", 0.25])
def test_it_reaches_the_target_in_truth_and_knows_the_cost(world, across):
    reranker = world.fit(across, max_cost=0.2)
    u, v = world.edges.pos_edge_index
    assert reranker.target == pytest.approx((CAMPS[u] != CAMPS[v]).double().mean() if across == "match" else across)
    assert reranker.expected_across == pytest.approx(reranker.target, abs=0.01)

    before, after = world.expected(world.lists.index[:, :10]), world.expected(reranker(world.lists).index)
    assert before[1] < 0.19
    assert after[1] == pytest.approx(reranker.target, abs=0.02)
    assert reranker.expected_cost == pytest.approx(1 - after[0] / before[0], abs=0.015)


def test_it_stops_at_the_cost_and_says_so(world):
    with pytest.warns(UserWarning, match="out of reach.*max_cost"):
        reranker = world.fit(1.0, max_cost=0.03)
    cost = 1 - world.expected(reranker(world.lists).index)[0] / world.expected(world.lists.index[:, :10])[0]
    assert 0.015 < cost < 0.04
    assert reranker.expected_cost <= 0.03


def test_it_does_not_steer_people_to_foes():
    hostile = World(foes_across=3.0)
    with pytest.warns(UserWarning, match="more foes than friends"):
        reranker = hostile.fit(1.0, max_cost=0.5)
    assert hostile.expected(reranker(hostile.lists).index)[2] < 1.3 * hostile.expected(hostile.lists.index[:, :10])[2]


def test_a_model_past_the_target_keeps_its_lists(world):
    reranker = world.fit(0.1)
    assert (reranker.boost, reranker.expected_cost) == (0, 0)
    assert torch.equal(reranker(world.lists).index, world.lists.index[:, :10])
    assert torch.equal(reranker(world.lists).score, world.lists.score[:, :10])


@pytest.mark.parametrize("count", [0, 20])
def test_too_few_hits_give_a_warning_and_no_boost(world, count):
    few = world.edges.pos_edge_index[:, :count], world.edges.neg_edge_index[:, :count]
    with pytest.warns(UserWarning, match="too few hits"):
        assert epm.BridgeReranker().fit(world.lists, few, CAMPS).boost == 0


@pytest.fixture(scope="module")
def fitted(world):
    return pickle.loads(pickle.dumps(world.fit(max_cost=0.2)))


@pytest.mark.parametrize("rescale", [lambda score: 1e6 * score - 7, torch.log])
def test_scores_on_another_scale_give_the_same_lists(world, fitted, rescale):
    other = replace(world.lists, score=rescale(world.lists.score))
    refitted = epm.BridgeReranker(max_cost=0.2).fit(other, world.edges, CAMPS)
    assert torch.equal(refitted(other).index, fitted(world.lists).index)
    assert torch.equal(fitted(other).index, fitted(world.lists).index)


@given(st.integers(0, 999), st.integers(10, 80), st.integers(0, 80))
def test_a_new_list_is_sorted_by_the_stated_formula(world, fitted, seed, width, length):
    node, *others = np.random.default_rng(seed).permutation(SIZE)[: 1 + min(length, width)].tolist()
    friends, foes = (
        world.edges[key].flatten().bincount(minlength=SIZE) for key in ("pos_edge_index", "neg_edge_index")
    )
    friendly = ((friends + 5) / (friends + 5 + 5 * foes)).tolist()
    place = {
        v: at / (1 + fitted.boost * ((node + v) % 2) * friendly[node] * friendly[v]) for at, v in enumerate(others, 1)
    }
    lists = fitted(epm.Recommendations([node], [(others + [-1] * width)[:width]], -torch.arange(width)[None]))
    assert lists.index[0].tolist() == (sorted(others, key=place.get) + [-1] * 10)[:10]
    assert (lists.score[:, 1:] <= lists.score[:, :-1]).all()


@out_of_reach
@pytest.mark.filterwarnings("ignore:The camps have")
def test_a_sure_label_moves_further_than_an_unsure_one_and_no_label_not_at_all(world):
    camps = epm.find_camps(world.edges, labels=CAMPS)
    u, inside, guess, sure = 0, list(range(4000, 4040, 2)), 5001, 5003
    labels, confidence = CAMPS.clone(), torch.ones(SIZE)
    labels[5005], confidence[guess] = -1, 0.55
    friendships = world.edges.pos_edge_index, world.edges.neg_edge_index[:, :0]
    reranker = epm.BridgeReranker(1.0, max_cost=0.1)
    reranker.fit(world.lists, friendships, replace(camps, labels=labels, confidence=confidence))

    rows = [[*inside[:9], other, *inside[9:]] for other in (sure, guess, 5005)]
    index = reranker(epm.Recommendations([u] * 3, rows, torch.zeros(3, 21))).index
    places = [row.tolist().index(other) for row, other in zip(index, (sure, guess, 5005), strict=True)]
    assert places[0] < places[1] < places[2] == 9


def test_bad_input_is_named(world, fitted):
    lists, edges = world.lists, world.edges
    train = epm.SignedLinkSplit(seed=0)(edges)[0]
    cases = {
        "not fitted": lambda: epm.BridgeReranker()(lists),
        "`across`": lambda: epm.BridgeReranker("all"),
        "`max_cost`": lambda: epm.BridgeReranker(max_cost=2),
        "at least 100": lambda: epm.BridgeReranker().fit(lists, edges, CAMPS, top=100),
        "at least 10": lambda: fitted(epm.Recommendations([0], [[1]], [[1.0]])),
        "unknown node": lambda: fitted(replace(lists, index=lists.index + SIZE)),
        "falling `score`": lambda: fitted(replace(lists, score=-lists.score)),
        "Recommendations": lambda: fitted(lists.index),
        "also holds": lambda: epm.BridgeReranker().fit(lists, train, CAMPS),
        "`camps`": lambda: epm.BridgeReranker().fit(lists, edges, None),
        "camps' 50 nodes": lambda: epm.BridgeReranker().fit(lists, edges, CAMPS[:50]),
    }
    for message, call in cases.items():
        with pytest.raises((TypeError, ValueError, RuntimeError), match=message):
            call()
