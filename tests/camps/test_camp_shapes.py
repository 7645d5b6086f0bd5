"""Camps against what looks like them (a spectrum, outcasts, separate parts), and how sure and steady the labels are."""

import copy
import importlib
import pickle
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch_geometric.data import Batch, Data

import pyg_epm as epm
from pyg_epm.camps import search


@pytest.fixture(scope="module")
def graphs():
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(Path(__file__).parents[2])
        return importlib.import_module("benchmarks.camp_graphs")


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("kind", ["spatial_votes", "yea_sayers", "opinion_ties"])
def test_one_bell_curve_is_a_spectrum_and_two_humps_are_camps(graphs, kind, seed):
    bell, humps = (epm.find_camps(getattr(graphs, kind)(shape, seed)) for shape in ("bell", "humps"))
    assert (bell.verdict, humps.verdict) == ("spectrum", "camps")
    assert 0 <= bell.jump < humps.jump <= 1
    assert "line is arbitrary" in bell.finding
    assert "split" not in bell.finding


def test_voters_who_mostly_say_yes_are_no_majority_and_minority(graphs):
    assert epm.find_camps(graphs.yea_sayers("bell", 1, 150, 80, mean=0.4)).verdict == "spectrum"


def test_given_halves_of_a_spectrum_are_no_camps(graphs):
    assert epm.find_camps(graphs.spatial_votes("bell", 0), labels="y").verdict == "spectrum"


@pytest.mark.parametrize("num_camps", [2, 4])
def test_noise_makes_no_spectrum_of_camps(num_camps):
    camps = epm.find_camps(epm.polarized_graph(800, num_camps, avg_degree=12, mixing=0.5, noise=0.2))
    assert camps.verdict == "camps"
    assert camps.jump > 0.8


def test_weights_count_only_where_they_can_be_agreements(graphs):
    votes = graphs.yea_sayers("uniform", 0)
    tallies = copy.copy(votes)
    tallies.pos_edge_weight, tallies.neg_edge_weight = 100 * votes.pos_edge_weight, 100 * votes.neg_edge_weight
    by_signs = epm.find_camps((votes.pos_edge_index, votes.neg_edge_index))
    together = epm.find_camps(Batch.from_data_list([votes, tallies]))
    assert [camps.jump for camps in together] == [epm.find_camps(votes).jump, by_signs.jump]
    assert together[0].jump < by_signs.jump
    assert together[0].index == by_signs.index


@pytest.mark.filterwarnings("error::UserWarning")
@pytest.mark.parametrize("size", [1, np.inf])
def test_weights_that_are_of_no_use_raise_nothing(size):
    data = epm.ToWeightedEdges()(epm.polarized_graph(60))
    data.edge_weight = size * data.edge_weight
    assert epm.find_camps(data).verdict == "camps"


@pytest.mark.parametrize("size", [70, 40])
def test_a_minority_that_votes_together_is_a_camp(graphs, size):
    rng = np.random.default_rng(0)
    bloc = np.arange(400) < size
    line = rng.choice([1, -1], 120) * np.where(bloc[:, None] & (np.arange(120) < 70), -1, 1)
    loyalty = np.where(bloc, rng.uniform(0.6, 0.9, 400), rng.uniform(0.7, 0.95, 400))
    votes = line * np.where(rng.random((400, 120)) < loyalty[:, None], 1, -1) * (rng.random((400, 120)) < 0.4)
    data = graphs.agreement(votes, bloc)
    camps = epm.find_camps(data)
    assert camps.verdict == epm.find_camps(data, labels="y").verdict == "camps"
    assert graphs.is_right(camps.labels, bloc.astype(int)).mean() > 0.97


def test_a_minority_that_votes_at_random_is_none(graphs):
    rng = np.random.default_rng(0)
    erratic = np.arange(200) < 40
    data = graphs.agreement(np.where(rng.random((200, 100)) < np.where(erratic, 0.5, 0.85)[:, None], 1, -1), erratic)
    assert epm.find_camps(data).verdict == epm.find_camps(data, labels="y").verdict == "reputation"


@pytest.mark.parametrize(("share", "noise"), [(0.3, 0), (0.02, 0), (0.45, 0.1)])
def test_labels_that_mark_outcasts_score_nothing(share, noise):
    data = epm.polarized_graph(1000, 1, outcasts=share, noise=noise, avg_degree=12)
    camps = epm.find_camps(data, labels="outcast")
    assert (camps.verdict, camps.index) == ("reputation", 0)


def test_given_camps_still_show_beside_given_outcasts():
    data = epm.polarized_graph(500, 2, outcasts=0.2, mixing=0.5, noise=0)
    assert epm.find_camps(data, labels=torch.where(data.outcast, 2, data.y)).index > 0.99


@pytest.mark.parametrize("num_camps", [None, 2])
@pytest.mark.parametrize("kind", ["plane", "grid", "ring"])
def test_two_camps_without_noise_are_exact_on_a_map(graphs, kind, num_camps):
    data = graphs.with_geometry(kind, 0, nodes=900)
    camps = epm.find_camps(data, num_camps=num_camps)
    assert camps.verdict == "camps"
    assert graphs.is_right(camps.labels, data.y).all()
    assert camps.confidence.mean() > 0.99


@pytest.mark.parametrize(("num_camps", "noise"), [(2, 0.1), (3, 0)])
def test_noisy_or_more_camps_are_found_on_a_plane(graphs, num_camps, noise):
    data = graphs.with_geometry("plane", 0, 900, num_camps, noise)
    assert graphs.is_right(epm.find_camps(data).labels, data.y).mean() > 0.98


def test_labels_are_unsure_where_a_region_could_be_the_other_way_round(graphs):
    data = graphs.with_geometry("grid", 0, noise=0.1)
    camps = epm.find_camps(data)
    assert camps.confidence.mean() < 0.75
    assert camps.verdict != "spectrum"


def test_a_member_who_votes_by_coin_is_not_surely_placed(graphs):
    seen = []
    for seed in range(8):
        rng = np.random.default_rng(seed)
        votes = np.repeat([1, -1], 50)[:, None] * np.where(rng.random((100, 400)) < 0.05, -1, 1)
        votes = np.vstack([votes, rng.choice([-1, 1], 400)])
        seen.append(epm.find_camps(graphs.agreement(votes, np.zeros(101)), num_camps=2).confidence)
    confidence = np.array(seen)
    assert confidence[:, 100].mean() < 0.8
    assert confidence[:, :100].min() > 0.99


def test_the_confidence_of_voters_is_their_chance_to_be_right(graphs):
    planted = [graphs.bloc_votes(seed, (70, 70), items=25) for seed in range(12)]
    found = [epm.find_camps(data, num_camps=2) for data in planted]
    confidence = np.hstack([camps.confidence for camps in found])
    right = np.hstack([graphs.is_right(camps.labels, data.y) for camps, data in zip(found, planted, strict=True)])
    for low, high in [(0.6, 0.8), (0.8, 0.97), (0.97, 0.997)]:
        band = (low <= confidence) & (confidence < high)
        expected = confidence[band].mean()
        assert right[band].mean() == pytest.approx(expected, abs=3 * np.sqrt(expected * (1 - expected) / band.sum()))


@pytest.mark.parametrize(("noise", "seed"), [(0.1, 73), (0.2, 0)])
def test_no_camp_of_a_handful_is_made_up(noise, seed):
    assert len(epm.find_camps(epm.polarized_graph(1000, 2, shares=(9, 1), noise=noise, seed=seed)).sizes) == 2


def test_a_small_camp_with_many_ties_stays(graphs):
    rng = np.random.default_rng(0)
    y = np.repeat([0, 1, 2], [195, 190, 15])
    edges = rng.integers(400, size=(2, 12_000))
    edges[:, :150] = rng.integers(385, 400, size=(2, 150))
    assert epm.find_camps(graphs.from_signs(edges, np.equal(*y[edges]), y)).sizes == (195, 190, 15)


@settings(max_examples=6)
@given(st.integers(0, 1000), st.booleans())
def test_isolated_nodes_change_nothing(seed, is_given):
    rng = np.random.default_rng(seed)
    y, edges = rng.integers(4, size=80), rng.integers(80, size=(2, 320))
    hostile = np.not_equal(*y[edges]) ^ (rng.random(320) < 0.04)

    def find(ids, num_nodes):
        positive, negative = (torch.from_numpy(ids[edges[:, mask]]) for mask in (~hostile, hostile))
        labels = torch.zeros(num_nodes, dtype=torch.long).index_put((torch.from_numpy(ids),), torch.from_numpy(y))
        data = Data(pos_edge_index=positive, neg_edge_index=negative, num_nodes=num_nodes)
        camps = epm.find_camps(data, labels=labels if is_given else None)
        return camps.finding, camps.index, camps.labels[ids].tolist(), camps.confidence[ids].tolist()

    assert find(np.arange(80), 80) == find(np.sort(rng.choice(200, 80, replace=False)), 200)


def test_two_chambers_are_not_paired_in_silence(graphs):
    rng = np.random.default_rng(0)
    party = np.arange(90) % 2
    votes = np.where(party[:, None] == rng.integers(2, size=500), 1, -1) * np.where(rng.random((90, 500)) < 0.05, -1, 1)
    votes[:60, 250:] = votes[60:, :250] = 0
    camps = epm.find_camps(graphs.agreement(votes, party))
    assert "30 nodes lie in separate components" in camps.finding
    assert all(graphs.is_right(camps.labels[part], party[part]).all() for part in (slice(60), slice(60, 90)))
    assert camps.confidence[:60].min() > 0.99
    assert camps.confidence[60:].max() == 0.5


@pytest.mark.parametrize("communities_per_camp", [1, 2])
def test_starting_from_the_spectrum_finds_what_the_whole_search_does(communities_per_camp, graphs, monkeypatch):
    communities = epm.polarized_graph(1500, 6, avg_degree=20, mixing=0.2)
    edges = torch.cat([communities.pos_edge_index, communities.neg_edge_index], dim=1).numpy()
    y = communities.y.numpy() // communities_per_camp
    data = graphs.from_signs(edges, np.equal(*y[edges]), y)
    whole = epm.find_camps(data)
    monkeypatch.setattr(search, "_ENOUGH_EDGES", 1000)  # One fold, as in a large graph.
    assert epm.find_camps(data).sizes == whole.sizes == tuple(np.bincount(y))


def test_a_result_pickled_without_the_later_fields_keeps_its_verdict():
    camps = epm.find_camps(epm.polarized_graph(60))
    for name in ("jump", "blocs", "separate_nodes"):
        del vars(camps)[name]
    loaded = pickle.loads(pickle.dumps(camps))
    assert (loaded.verdict, loaded.jump) == ("camps", None)
    assert "split into 2 camps" in loaded.finding


@pytest.mark.filterwarnings("ignore:Two voters")
def test_the_minority_in_the_land_bank_conversation_is_a_camp(real_data, graphs):
    table = pd.read_csv(real_data / "polis/land-bank.participants-votes.csv.gz")
    groups = table["group-id"].fillna(-1).to_numpy(int)
    camps = epm.find_camps(graphs.agreement(table.filter(regex=r"^\d+$").fillna(0).to_numpy(), groups))
    in_both = (groups >= 0) & (camps.labels.numpy() >= 0)
    assert camps.verdict == "camps"
    assert graphs.is_right(camps.labels[in_both], groups[in_both]).mean() > 0.9


@pytest.mark.parametrize("congress", [104, 110])  # The first since 1995, and the one with the lowest jump.
def test_a_modern_senate_has_camps(real_data, congress):
    data = epm.ToAgreementGraph()(epm.read_graph(real_data / f"senate/S{congress}_votes.csv.gz"))
    assert epm.find_camps(data).verdict == "camps"


def test_seeds_agree_on_the_number_of_camps_in_bitcoin_alpha(real_data):
    data = epm.read_graph(real_data / "snap/soc-sign-bitcoinalpha.csv.gz")
    found = [epm.find_camps(data, seed=seed) for seed in range(4)]
    assert {(camps.verdict, len(camps.sizes)) for camps in found} == {("reputation", 2)}
