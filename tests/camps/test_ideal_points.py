import json
import logging
import pickle

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import expit
from torch_geometric.data import Batch, Data

import pyg_epm as epm


def graph(table, names=None):
    """A table of voters by items, with 1 for a yes, -1 for a no and 0 for no vote."""
    table = np.asarray(table)
    voters, items = table.shape
    voter, item = table.nonzero()
    data = Data(edge_index=torch.tensor(np.stack([voter, item + voters])), edge_weight=torch.tensor(table[voter, item]))
    data.update({"node_type": (torch.arange(voters + items) >= voters).long(), "two_mode": True})
    data.num_nodes = voters + items
    if names is not None:
        data.names = [*map(str, names), *map(str, range(items))]
    return data


def cast(truth, items, rng, scale=2.0):
    truth = truth.reshape(len(truth), -1)
    slopes = rng.normal(size=(truth.shape[1], items)) * np.reshape(scale, (-1, 1))
    chances = expit(truth @ slopes + rng.normal(size=items))
    return np.where(rng.random(chances.shape) < chances, 1, -1), slopes, chances


def standard(values):
    return (values - values.mean(axis=0)) / values.std(axis=0)


@pytest.mark.parametrize(("voters", "items", "share"), [(300, 200, 1), (1500, 150, 0.08)])
def test_planted_positions_and_slopes_come_back_within_their_errors(voters, items, share):
    rng = np.random.default_rng(0)
    truth = standard(rng.normal(size=voters))
    table, slopes, chances = cast(truth, items, rng)
    points = epm.ideal_points(graph(table * (rng.random(table.shape) < share)))

    position, error = points.position[:, 0].numpy(), points.error[:, 0].numpy()
    direction = np.sign(position @ truth)
    assert 0.92 < np.mean(np.abs(direction * position - truth) < 1.96 * error) < 0.98
    assert np.corrcoef(direction * points.discrimination[:, 0].numpy(), slopes[0])[0, 1] > 0.95
    best = np.maximum(chances, 1 - chances).mean()
    assert points.baseline < best - 0.05 < points.accuracy < best + 0.02


def test_the_accuracy_is_of_votes_that_the_fit_did_not_see():
    table = np.random.default_rng(0).choice([-1, 1], (40, 400))
    assert epm.ideal_points(graph(table), dim=2).accuracy == pytest.approx(0.5, abs=0.04)


def test_a_second_dimension_is_found_and_comes_second():
    rng = np.random.default_rng(0)
    truth = standard(rng.normal(size=(100, 2)))
    votes = graph(cast(truth, 300, rng, scale=[1.2, 2.5])[0])
    plane = epm.ideal_points(votes, dim=2)
    assert (np.abs(np.corrcoef(plane.position.T, truth.T[::-1])[:2, 2:].diagonal()) > 0.95).all()
    assert plane.accuracy > epm.ideal_points(votes).accuracy + 0.02
    assert list(plane.to_frame()) == ["node", "position", "error", "position_2", "error_2", "votes"]


def test_few_votes_give_a_wide_error_and_none_give_the_prior(caplog):
    rng = np.random.default_rng(0)
    table = cast(rng.normal(size=50), 200, rng)[0]
    table[0, 3:] = table[1] = 0
    table[2:, -1] = 1
    with caplog.at_level(logging.INFO, "pyg_epm"):
        points = epm.ideal_points(graph(table))
    assert points.error[0] > 3 * points.error[2:].median()
    assert (points.position[1], points.error[1], points.votes[1], points.discrimination[-1]) == (0, 1, 0, 0)
    assert f"left out {np.sum(~((table > 0).any(0) & (table < 0).any(0)))} unanimous" in caplog.text


def drifting_parties(replaced, seed):
    """Return the gap found in eight periods of 60 members, whose newcomers stand further apart, and the true one."""
    rng = np.random.default_rng(seed)
    party = np.arange(60 + 7 * replaced) % 2
    truth = standard((2 * party - 1) * np.linspace(0.5, 3, len(party)) + rng.normal(size=len(party)))
    members = {1990 + at: rng.permutation(60) + at * replaced for at in range(8)}
    points = epm.ideal_points({year: graph(cast(truth[who], 150, rng)[0], who) for year, who in members.items()})
    gap = points.gap(pd.Series(np.array(["left", "right"])[party], list(map(str, range(len(party))))))
    gap["true"] = [truth[who][party[who] == 1].mean() - truth[who][party[who] == 0].mean() for who in members.values()]
    return gap


def test_the_gap_follows_parties_that_drift_apart_and_is_less_sure_where_few_members_stay():
    # The errors of one history's periods go together, so coverage takes several.
    slow, fast = (pd.concat(drifting_parties(replaced, seed) for seed in range(3)) for replaced in (20, 50))
    gap = pd.concat([slow, fast])
    assert gap[["period", "first", "second"]][:8].to_numpy().tolist() == [
        [1990 + at, "left", "right"] for at in range(8)
    ]
    assert gap.true.between(gap.low, gap.high).mean() > 0.85
    assert gap.high[0].max() < gap.low[7].min()
    assert (fast.high - fast.low).mean() > 1.5 * (slow.high - slow.low).mean()


def test_the_gap_is_between_the_two_largest_groups_and_does_not_shrink_with_few_votes():
    rng = np.random.default_rng(0)
    group = np.repeat([0, 1, 2], [100, 900, 1000])
    truth = standard(rng.normal(size=2000) + np.array([0, -0.6, 0.6])[group])
    table = cast(truth, 100, rng)[0] * (rng.random((2000, 100)) < 0.05)
    points = epm.ideal_points(graph(table))
    (row,) = points.gap(group).itertuples()
    assert (row.period, row.first, row.second) == (None, 1, 2)
    assert row.low < truth[group == 2].mean() - truth[group == 1].mean() < row.high < row.low + 0.25
    assert points.gap([None] * 2000).gap.isna().all()
    for wrong in ([0, 1], [0, 1] * 1001):
        with pytest.raises(ValueError, match=r"`groups`.*2000 voters"):
            points.gap(wrong)


def test_a_batch_gives_what_each_graph_gives_and_results_can_be_stored():
    rng = np.random.default_rng(0)
    graphs = [graph(cast(rng.normal(size=size), 40, rng)[0], "abcdefghijkl"[:size]) for size in (10, 12)]
    for points, data in zip(epm.ideal_points(Batch.from_data_list(graphs)), graphs, strict=True):
        assert points.to_dict() == epm.ideal_points(data).to_dict() == pickle.loads(pickle.dumps(points)).to_dict()
        assert json.loads(json.dumps(points.to_dict(), allow_nan=False))["names"] == data.names[:-40]
        assert points.position == pytest.approx(epm.ideal_points(data, seed=1).position, abs=0.05)


def test_items_may_be_numbered_before_voters():
    rng = np.random.default_rng(0)
    table = cast(rng.normal(size=20), 60, rng)[0]
    swapped = graph(table.T)
    swapped.node_type = 1 - swapped.node_type
    assert epm.ideal_points(swapped).position == pytest.approx(epm.ideal_points(graph(table)).position, abs=0.02)


@settings(max_examples=40, deadline=None)
@given(st.integers(2, 8), st.integers(2, 8), st.integers(1, 2), st.integers(0, 999))
@pytest.mark.filterwarnings("ignore:.*left unplaced")
def test_any_small_table_is_placed_or_refused_for_want_of_contested_items(voters, items, dim, seed):
    table = np.random.default_rng(seed).choice([-1, 0, 1], (voters, items), p=[0.4, 0.2, 0.4])
    table[0, 0] = -1
    if min(voters, np.sum((table > 0).any(0) & (table < 0).any(0))) <= dim:
        with pytest.raises(ValueError, match="contested items"):
            epm.ideal_points(graph(table), dim=dim)
        return
    points = epm.ideal_points(graph(table), dim=dim)
    assert points.position.isfinite().all()
    assert ((points.error > 0) & (points.error <= 1)).all()


BLOCS = np.outer([1, 1, 1, -1, -1, -1], [1, -1] * 10)


@pytest.mark.parametrize("dim", [1, 2])
def test_two_blocs_without_an_exception_stand_apart(dim):
    position = epm.ideal_points(graph(BLOCS), dim=dim).position[:, 0]
    assert position * position[0].sign() == pytest.approx(BLOCS[:, 0], abs=0.1)


def test_a_separate_chamber_is_left_unplaced_with_a_warning():
    with pytest.warns(UserWarning, match="6 voters share no contested item"):
        points = epm.ideal_points(graph(np.block([[BLOCS, BLOCS, 0 * BLOCS], [0 * BLOCS, 0 * BLOCS, BLOCS]])))
    assert points.votes[:, 0].tolist() == [40] * 6 + [0] * 6


@pytest.mark.parametrize(
    ("votes", "message"),
    [
        (graph(np.abs(BLOCS) * BLOCS[0]), "Unanimous"),
        ({1: graph(BLOCS, "abcdef"), 2: graph(np.abs(BLOCS) * BLOCS[0], "abcdef")}, "in 2. Unanimous"),
        ({1: graph(BLOCS, "abcdef"), 2: graph(BLOCS, "ghijkl"), 3: graph(BLOCS, "abcdem")}, r"\[2\] share no voter"),
        ({1: graph(BLOCS), 2: graph(BLOCS)}, "`names`"),
        (graph(BLOCS, "aacdef"), "a name of their own"),
        (epm.polarized_graph(30), "two-mode"),
        ({}, "a graph for each period"),
        ([graph(BLOCS)], "a graph for each period"),
    ],
)
def test_votes_that_cannot_be_placed_say_why(votes, message):
    with pytest.raises(ValueError, match=message):
        epm.ideal_points(votes)


def test_several_senates_in_one_table_are_placed_from_any_start(real_data):
    def read(kind):
        return pd.concat(pd.read_csv(real_data / f"senate/S{congress}_{kind}") for congress in (114, 116, 118))

    points = epm.ideal_points(epm.as_signed_data(read("votes.csv.gz")), seed=0)
    published = read("members.csv").groupby("icpsr").nokken_poole_dim1.mean()
    assert abs(pd.Series(points.position[:, 0].numpy(), list(map(int, points.names))).corr(published)) > 0.9
