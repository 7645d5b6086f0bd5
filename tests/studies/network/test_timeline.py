from dataclasses import astuple

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch_geometric.data import Data

import pyg_epm as epm

QUICK = {"dim": 8, "epochs": 2}


def dated(rows, num_nodes):
    """Rows of (u, v, sign), in time order, stored in reverse."""
    rows = torch.as_tensor(np.array(rows)).flip(0)
    time = torch.arange(len(rows)).flip(0) * 10
    return Data(edge_index=rows[:, :2].T, edge_weight=rows[:, 2].float(), time=time, num_nodes=num_nodes)


def growing(num_nodes, seed=0):
    """Each new node joins three earlier ones, and may change its mind. Like parity makes friends, mostly."""
    rng = np.random.default_rng(seed)
    pairs = [(u, rng.integers(u)) for u in range(1, num_nodes) for _ in range(3)]
    return [(u, v, 1 if ((u - v) % 2 == 0) != (rng.random() < 0.1) else -1) for u, v in pairs]


def replayed(rows):
    signs = np.zeros((max(row[0] for row in rows) + 1,) * 2)
    for u, v, sign in rows:
        signs[u, v] = signs[v, u] = sign
    return signs


def earlier_measures(signs, opinions):
    weights = np.where(signs < 0, 0.1, signs)
    laplacian, centred = np.diag(weights.sum(axis=1)) - weights, opinions - opinions.mean()
    settled = np.linalg.solve(np.eye(len(signs)) + laplacian, centred)
    return np.sqrt(centred @ np.linalg.pinv(laplacian, hermitian=True) @ centred), settled @ settled


@pytest.mark.parametrize("own", [False, True])
def test_each_snapshot_is_measured_as_the_network_that_it_was(own):
    rows, views = growing(241), np.random.default_rng(1).random(241)
    found = epm.timeline(dated(rows, 241), snapshots=2, k=3, opinions=views if own else None, control=False, **QUICK)
    assert found.opinions == ("given" if own else "leading eigenvector")
    assert [(each.events, each.time, each.control) for each in found.snapshots] == [
        (360, 3590, None),
        (720, 7190, None),
    ]
    for snapshot in found.snapshots:
        signs = replayed(rows[: snapshot.events])
        positive, negative = (torch.from_numpy(np.argwhere(signs == sign).T) for sign in (1, -1))
        then = Data(pos_edge_index=positive, neg_edge_index=negative, num_nodes=len(signs))
        explained = epm.explain(epm.embed(then, **QUICK), then, k=3)
        opinions = views[: len(signs)] if own else np.sign(np.linalg.eigh(signs)[1][:, -1])
        expected = explained.score, explained.separation, *earlier_measures(signs, opinions)
        assert astuple(snapshot)[:4] == pytest.approx(expected, rel=1e-5)


def test_a_later_change_of_sign_does_not_reach_back():
    rows = [(1, 0, 1), (2, 1, 1), (3, 2, -1), (0, 1, -1), (1, 2, -1), (3, 0, 1)]
    first, last = epm.timeline(dated(rows, 4), snapshots=2, **QUICK).snapshots
    assert [(each.edges, each.negative_edges) for each in (first, last)] == [(3, 1), (4, 3)]


@settings(max_examples=10)
@given(st.integers(2, 12), st.integers(1, 3), st.integers(0, 99))
def test_snapshots_of_any_small_history_count_what_a_replay_counts(num_nodes, snapshots, seed):
    rows = growing(num_nodes, seed)
    found = epm.timeline(dated(rows, num_nodes), snapshots=snapshots, **QUICK).snapshots
    assert (len(found), found[-1].events) == (snapshots, len(rows))
    for each in found:
        signs = replayed(rows[: each.events])
        assert (each.nodes, 2 * each.edges, 2 * each.negative_edges) == (
            len(signs),
            (signs != 0).sum(),
            (signs < 0).sum(),
        )
        assert np.isfinite([*astuple(each)[:4], *astuple(each.control)]).all()


def test_the_control_loses_the_camps_and_k_is_that_of_the_last_snapshot():
    planted = epm.polarized_graph(300, 3, mixing=0.3)
    index = torch.cat([planted.pos_edge_index, planted.neg_edge_index], dim=1)
    sign = torch.where(torch.arange(index.size(1)) < planted.pos_edge_index.size(1), 1, -1)
    rows = np.random.default_rng(0).permutation(torch.vstack([index, sign]).T.numpy())
    found = epm.timeline(dated(rows, 300), snapshots=2, epochs=30)
    assert found.k == 3
    assert all(each.separation > each.control.separation for each in found.snapshots)


def test_a_seed_repeats_and_leaves_the_global_generator_alone():
    data, state = dated(growing(30), 30), torch.get_rng_state()
    first, again, other = (epm.timeline(data, snapshots=2, seed=seed, **QUICK) for seed in (1, 1, 2))
    assert first == again != other
    assert torch.equal(state, torch.get_rng_state())


def test_features_follow_their_nodes_when_others_have_not_arrived():
    rows, x = growing(20), torch.from_numpy(np.random.default_rng(0).random((25, 4)))
    shifted = dated([(u + 5, v + 5, sign) for u, v, sign in rows], 25)
    expected = epm.timeline(dated(rows, 20), snapshots=2, features=x[5:], **QUICK)
    assert epm.timeline(shifted, snapshots=2, features=x, **QUICK) == expected


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"snapshots": 0}, "`snapshots`"),
        ({"snapshots": 28}, "at most the 27 events"),
        ({"opinions": torch.ones(9)}, "`opinions`.*10 nodes"),
        ({"opinions": torch.full((10,), torch.nan)}, "`opinions`.*finite"),
        ({"seed": -1}, "`seed`"),
    ],
)
def test_a_bad_argument_is_named(options, message):
    with pytest.raises(ValueError, match=message):
        epm.timeline(dated(growing(10), 10), **options)


def test_a_graph_without_times_is_refused():
    with pytest.raises(ValueError, match="to have times"):
        epm.timeline(epm.polarized_graph(20))


def test_camps_show_in_the_snapshot_in_which_they_have_formed():
    rng = np.random.default_rng(0)
    pairs = rng.integers(100, size=(1200, 2))
    by_chance = np.column_stack([pairs, rng.choice([-1, 1], len(pairs))])
    by_parity = np.column_stack([pairs, np.where((pairs[:, 0] - pairs[:, 1]) % 2, -1, 1)])
    found = epm.timeline(dated(np.vstack([by_chance, by_parity]), 100), snapshots=2, **QUICK)
    first, last = found.snapshots
    assert (first.camps.verdict, last.camps.verdict, last.camps.sizes) == ("none", "camps", (50, 50))
    assert last.control_camp_index < 0.2 < 0.95 < last.camps.index
    assert len(repr(found).splitlines()) == 3
