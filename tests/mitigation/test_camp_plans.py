"""Camp resistance, bridges and reconciliation against dense algebra."""

from itertools import combinations

import dense
import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch_geometric.data import Batch, Data

import pyg_epm as epm

BOTH = pytest.mark.parametrize("kind", [epm.BridgeCamps, epm.ReconcileEdges])
DATA = epm.polarized_graph(200, 2, avg_degree=8, mixing=0.2, noise=0.05)
SIGNS = dense.to_signs(DATA)
LABELS = DATA.y.numpy()


def inverse_of(weights, eta=0.1):
    conductances = np.where(weights < 0, -eta * weights, weights)
    return np.linalg.inv(np.diag(conductances.sum(axis=1)) - conductances + 1 / len(weights)) - 1 / len(weights)


def currents_of(labels):
    shares = [(labels == label) / (labels == label).sum() for label in np.unique(labels[labels >= 0])]
    return np.array([first - second for first, second in combinations(shares, 2)]).T


def resistance(weights, labels, eta=0.1):
    currents = currents_of(labels)
    return np.trace(currents.T @ inverse_of(weights, eta) @ currents) / currents.shape[1]


def changed(weights, edges, new_weight=1):
    weights = weights.astype(float)
    for u, v in np.asarray(edges).T:
        weights[u, v] = weights[v, u] = abs(weights[u, v]) or new_weight
    return weights


def all_gains(weights, labels, added):
    """The fall in camp resistance if each pair conducted ``added`` more."""
    inverse = inverse_of(weights)
    potentials = inverse @ currents_of(labels)
    drops, resistances = (np.diag(m)[:, None] + np.diag(m) - 2 * m for m in (potentials @ potentials.T, inverse))
    return added * drops / (1 + added * resistances) / potentials.shape[1]


def have_a_common_friend(signs):
    friends = (signs > 0).astype(int)
    return (friends @ friends > 0) & (signs == 0) & ~np.eye(len(signs), dtype=bool)


def with_weights(weights):
    index = np.argwhere(weights).T
    return Data(edge_index=torch.tensor(index), edge_weight=torch.tensor(weights[*index]), num_nodes=len(weights))


def random_weights(rng, signs):
    upper = np.triu(10 ** rng.uniform(-1, 2, signs.shape))
    return signs * (upper + upper.T)


@pytest.mark.filterwarnings("ignore:No edge is negative")
@given(dense.SEEDS, st.integers(2, 5), st.booleans())
def test_camp_resistance_is_the_dense_mean_over_pairs_of_camps(seed, num_camps, weighted):
    rng = np.random.default_rng(seed)
    weights = random_weights(rng, dense.random_signs(rng, 30))
    labels = rng.permutation(np.arange(30) % (num_camps + 1) - 1)
    labels[labels > 0] *= 1000
    found = epm.camp_resistance(with_weights(weights), labels, eta=0.3, weighted=weighted)
    assert found.item() == pytest.approx(resistance(weights if weighted else np.sign(weights), labels, 0.3), rel=1e-6)


def test_camps_of_one_node_each_give_the_mean_resistance_of_networkx():
    graph = nx.connected_watts_strogatz_graph(80, 4, 0.3, seed=0)
    found = epm.camp_resistance(dense.from_signs(nx.to_numpy_array(graph)), torch.arange(80))
    assert found.item() == pytest.approx(nx.effective_graph_resistance(graph) / (80 * 79 / 2), rel=1e-6)


def test_camp_resistance_counts_only_the_largest_component():
    signs = np.pad(SIGNS, (3, 0))
    signs[0, 1] = signs[1, 0] = 1
    found = epm.camp_resistance(dense.from_signs(signs), np.r_[0, 2, 1, LABELS])
    assert found.item() == pytest.approx(resistance(SIGNS, LABELS), rel=1e-6)
    with pytest.raises(ValueError, match="at least 2 camps in the largest component"):
        epm.camp_resistance(dense.from_signs(signs), np.r_[1, 1, 1, 0 * LABELS])


def test_camp_resistance_takes_camps_in_every_form_and_a_batch():
    camps = epm.find_camps(DATA)
    expected = resistance(SIGNS, camps.labels.numpy())
    for form in (camps, camps.labels, camps.labels.bool(), None):
        assert epm.camp_resistance(DATA, form).item() == pytest.approx(expected, rel=1e-6)

    other = epm.polarized_graph(50, 3)
    expected = [resistance(SIGNS, LABELS), resistance(dense.to_signs(other), other.y.numpy())]
    np.testing.assert_allclose(epm.camp_resistance(Batch.from_data_list([DATA, other]), "y"), expected, rtol=1e-6)


@BOTH
@pytest.mark.filterwarnings("ignore:The budget", "ignore:No edge is negative")
@settings(max_examples=15)
@given(seed=dense.SEEDS, num_camps=st.integers(2, 4), weighted=st.booleans())
def test_each_gain_is_the_dense_fall_after_the_changes_before_it(kind, seed, num_camps, weighted):
    rng = np.random.default_rng(seed)
    listed = random_weights(rng, dense.random_signs(rng, 30))
    weights = listed if weighted else np.sign(listed)
    labels = rng.permutation(np.arange(30) % num_camps)
    transform = kind(6, camps=labels, seed=seed, weighted=weighted)
    plan = transform.plan(with_weights(listed))

    median = np.median(weights[weights > 0])
    counts = range(plan.edge_index.size(1) + 1)
    curve = np.array([resistance(changed(weights, plan.edge_index[:, :count], median), labels) for count in counts])
    np.testing.assert_allclose(plan.gain, -np.diff(curve), rtol=1e-5, atol=1e-10)
    np.testing.assert_allclose([plan.before, plan.after], curve[[0, -1]], rtol=1e-6)

    after = epm.camp_resistance(transform(with_weights(listed)), labels, weighted=weighted)
    assert after.item() == pytest.approx(curve[-1], rel=1e-6)


@BOTH
@pytest.mark.parametrize("num_rounds", [4, 1], ids=["exact", "estimated"])
def test_the_gains_of_larger_rounds_add_up_to_the_fall(kind, num_rounds, monkeypatch):
    monkeypatch.setattr("pyg_epm.mitigation.guided_edges._MAX_ROUNDS", num_rounds)
    plan = kind(20, camps="y", seed=0).plan(DATA)
    curve = np.array([resistance(changed(SIGNS, plan.edge_index[:, :count]), LABELS) for count in range(21)])
    assert plan.gain.sum().item() == pytest.approx(curve[0] - curve[-1], rel=1e-6)
    np.testing.assert_allclose(plan.gain, -np.diff(curve), rtol=1e-4 if num_rounds > 1 else 0.6)


@pytest.mark.parametrize("num_camps", [2, 4])
@pytest.mark.parametrize(
    ("kind", "candidates"), [(epm.BridgeCamps, "friends"), (epm.BridgeCamps, None), (epm.ReconcileEdges, None)]
)
def test_a_plan_comes_close_to_exact_greedy_selection(kind, candidates, num_camps):
    data = epm.polarized_graph(200, num_camps, avg_degree=8, mixing=0.2, noise=0.05)
    signs = dense.to_signs(data)
    labels = data.y.numpy()
    allowed = have_a_common_friend(signs) if candidates else signs == 0
    added = 1
    if kind is epm.ReconcileEdges:
        allowed = signs < 0
        added = 0.9

    room = np.full(200, 3)
    for _ in range(16):
        gains = all_gains(signs, labels, added) * allowed * np.outer(room > 0, room > 0)
        u, v = np.unravel_index(gains.argmax(), gains.shape)
        signs[u, v] = signs[v, u] = 1
        allowed[u, v] = allowed[v, u] = False
        room[[u, v]] -= 1

    plan = kind(camps="y", candidates=candidates, seed=0).plan(data)
    assert plan.edge_index.size(1) == 16
    assert plan.before - plan.after >= 0.97 * (plan.before - resistance(signs, labels))


def test_a_bridge_has_the_common_friend_with_the_fewest_friends_as_introducer():
    friends = SIGNS > 0
    for candidates in ("friends", None):
        plan = epm.BridgeCamps(30, camps="y", candidates=candidates, seed=0).plan(DATA)
        assert not SIGNS[*plan.edge_index].any()
        for (u, v), introducer in zip(plan.edge_index.T.tolist(), plan.introducer.tolist(), strict=True):
            common = np.flatnonzero(friends[u] & friends[v]).tolist()
            assert introducer == min(common, key=lambda node: friends[node].sum(), default=-1)
        assert (plan.introducer >= 0).all() == (candidates == "friends")


@pytest.mark.parametrize("candidates", ["friends", None, np.argwhere(np.ones((200, 200))).T], ids=type)
def test_acceptance_chooses_by_chance_times_gain(candidates):
    openness = torch.rand(200, generator=torch.Generator().manual_seed(0)) * (torch.arange(200) % 3 > 0)
    allowed = have_a_common_friend(SIGNS) if isinstance(candidates, str) else SIGNS == 0
    expected = all_gains(SIGNS, LABELS, 1) * allowed * np.outer(openness, openness)

    def acceptance(pairs):
        return openness[pairs].prod(dim=0)

    plan = epm.BridgeCamps(10, camps="y", candidates=candidates, acceptance=acceptance, seed=0).plan(DATA)
    assert plan.edge_index.size(1) == 10
    assert (acceptance(plan.edge_index) > 0).all()
    assert expected[*plan.edge_index[:, 0]] >= 0.9 * expected.max()


def test_a_hub_with_billions_of_pairs_of_friends_introduces_the_two_camps():
    leaves = torch.arange(1, 60_001)
    star = (torch.stack([torch.zeros_like(leaves), leaves]), torch.empty(2, 0, dtype=torch.long))
    plan = epm.BridgeCamps(2, camps=torch.arange(60_001) % 2, seed=0).plan(star)
    assert plan.introducer.tolist() == [0, 0]
    assert (plan.edge_index.sum(dim=0) % 2 == 1).all()


@pytest.mark.parametrize(
    ("kind", "allowed"), [(epm.BridgeCamps, have_a_common_friend), (epm.ReconcileEdges, lambda signs: signs < 0)]
)
def test_a_budget_out_of_reach_takes_every_allowed_pair_and_warns(kind, allowed):
    data = epm.polarized_graph(24, 2, avg_degree=4, mixing=0.3, noise=0.2)
    with pytest.warns(UserWarning, match=r"budget of 500 edges was not reached: \d+ .* lower the camp resistance"):
        plan = kind(500, camps="y", max_per_node=None, seed=0).plan(data)
    assert (
        sorted(map(sorted, plan.edge_index.T.tolist())) == np.argwhere(np.triu(allowed(dense.to_signs(data)))).tolist()
    )


def test_reconciling_friends_needs_a_common_friend():
    plan = epm.ReconcileEdges(5, camps="y", candidates="friends").plan(DATA)
    friends = (SIGNS > 0).astype(int)
    assert SIGNS[*plan.edge_index].tolist() == [-1] * 5
    assert (friends @ friends)[*plan.edge_index].all()


def test_a_second_reconciliation_adds_to_the_list():
    transform = epm.ReconcileEdges(4, camps="y")
    twice = transform(transform(DATA))
    turned = np.argwhere(dense.to_signs(twice) != SIGNS)
    assert len(turned) == 16
    assert sorted(twice.reconciled_edge_index.T.tolist()) == turned.tolist()
    assert "gray_edge_index" not in twice


@BOTH
def test_without_camps_a_plan_uses_those_that_find_camps_gives(kind):
    plan = kind(3, seed=1).plan(DATA)
    assert torch.equal(plan.camps, epm.find_camps(DATA, seed=1).labels)
    assert plan.before == pytest.approx(resistance(SIGNS, plan.camps.numpy()), rel=1e-6)


@BOTH
def test_one_camp_changes_nothing_and_warns(kind):
    with pytest.warns(UserWarning, match="fewer than 2 camps"):
        result = kind(camps=torch.zeros(200))(DATA)
    assert np.array_equal(dense.to_signs(result), SIGNS)


@pytest.mark.parametrize(
    "setting",
    [
        {"budget": -1},
        {"budget": 1, "budget_ratio": 0.1},
        {"max_per_node": 0},
        {"eta": 0},
        {"weighted": "yes"},
        {"camps": "party"},
        {"camps": torch.zeros(3)},
        {"candidates": "enemies"},
        {"acceptance": torch.ones(3)},
        {"acceptance": lambda pairs: torch.ones(3)},
        {"acceptance": lambda pairs: pairs[0] + 2},
        {"acceptance": lambda pairs: pairs[0] * torch.nan},
    ],
    ids=lambda setting: next(iter(setting)),
)
def test_a_wrong_setting_is_refused_by_name(setting):
    with pytest.raises((ValueError, TypeError), match=f"`{next(iter(setting))}"):
        epm.BridgeCamps(**{"camps": "y", **setting})(DATA)


@pytest.mark.parametrize(("source", "least_fall"), [("planted", 0.28), ("wild/referendum.txt", 0.35)])
def test_two_percent_of_bridges_cut_the_resistance_far_more_than_their_control(source, least_fall, request):
    if source == "planted":
        data = epm.polarized_graph(2000)
    else:
        data = epm.read_graph(request.getfixturevalue("real_data") / source)
    camps = epm.find_camps(data, num_camps=2)
    bridge = epm.BridgeCamps(camps=camps, seed=0)
    plan = bridge.plan(data)
    control = epm.camp_resistance(
        bridge._at_random(data, plan.edge_index.size(1), np.random.default_rng(0)), camps
    ).item()
    assert plan.before - plan.after >= max(least_fall * plan.before, 3 * (plan.before - control))
