import json
import pickle

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from recommenders import Watched, at_random, planted, signed_pairs, simulate
from scipy import sparse
from torch_geometric.data import Batch, Data

import pyg_epm as epm

SIZE = 150
TABLE = torch.randn(SIZE, 6, generator=torch.Generator().manual_seed(0), dtype=torch.float64)


@pytest.fixture(scope="module")
def data():
    return planted(SIZE)


def dated(data):
    """The same graph with each edge once, in a random order of time."""
    rows = torch.tensor([[*pair, sign] for pair, sign in signed_pairs(data).items()])
    rows = rows[np.random.default_rng(0).permutation(len(rows))]
    return Data(edge_index=rows[:, :2].T, edge_weight=rows[:, 2].float(), time=torch.arange(len(rows)), num_nodes=SIZE)


def test_the_rounds_are_those_of_a_loop_over_a_dense_matrix(data):
    model = Watched(lambda _: TABLE)
    frame = simulate(data, model=model, score="dot", camps="y", rounds=3, top=4, seeds=1).to_frame()
    whole, begun = signed_pairs(data), signed_pairs(model.seen[0])
    assert len(begun) == len(whole) // 2

    scores = (TABLE @ TABLE.T).fill_diagonal_(-torch.inf)
    known = dict(begun)
    for row in frame[frame.arm == "as is"].itertuples():
        before = tuple(torch.tensor([pair for pair in known if known[pair] == sign]).T for sign in (1, -1))
        for u, v in known:
            scores[u, v] = scores[v, u] = -torch.inf
        for u in {node for pair in begun for node in pair}:
            for v in scores[u].topk(4).indices.tolist():
                scores[u, v] = -torch.inf
                if (pair := (min(u, v), max(u, v))) in whole:
                    known[pair] = whole[pair]

        friends = [pair for pair in known.keys() - begun.keys() if known[pair] > 0]
        across = sum(int(data.y[u] != data.y[v]) for u, v in friends)
        assert (row.ties, row.friends, row.friends_across) == (len(known) - len(begun), len(friends), across)
        assert row.across_share == pytest.approx(across / len(friends))
        assert row.hostile_share == pytest.approx(1 - len(friends) / row.ties)

        after = tuple(torch.tensor([pair for pair in known if known[pair] == sign]).T for sign in (1, -1))
        assert row.camp_index == pytest.approx(epm.find_camps(after, labels=data.y).index)
        assert row.camp_resistance == pytest.approx(float(epm.camp_resistance(after, data.y)))
        k = epm.estimate_k(model.seen[0])
        assert row.polarization == pytest.approx(float(epm.polarization(TABLE, before, k=k)))


@settings(max_examples=5)
@given(st.integers(0, 99), st.floats(0.2, 0.9), st.integers(1, 30), st.none() | st.integers(1, 200))
def test_organic_growth_keeps_step_with_the_first_arm_on_real_ties(data, seed, start, top, active):
    model = Watched(at_random)
    frame = simulate(data, model=model, seeds=[seed], start=start, top=top, active=active, camps="y").to_frame()
    assert list(frame[frame.arm == "organic"].ties) == list(frame[frame.arm == "as is"].ties)
    assert frame.ties.iloc[0] <= top * (active or SIZE)
    for seen in model.seen:
        assert signed_pairs(model.seen[0]).items() <= signed_pairs(seen).items() <= signed_pairs(data).items()


def test_arms_share_the_beginning_and_a_transform_changes_only_what_the_model_sees(data):
    def without_foes(graph):
        graph.neg_edge_index = graph.neg_edge_index[:, :0]
        return graph

    model = Watched(at_random)
    frame = simulate(data, arms={"a": None, "b": without_foes}, model=model, active=40).to_frame()
    first, second = (frame[frame.arm == arm].drop(columns="arm").reset_index(drop=True) for arm in "ab")
    assert first.equals(second)
    assert sum(not seen.neg_edge_index.numel() for seen in model.seen) == 2 * 2


@pytest.mark.parametrize("transform", [epm.BridgeCamps(), epm.ReconcileEdges(), epm.GrayZoneAugment(strategy="guided")])
def test_a_strategy_changes_each_training_graph_anew(data, transform):
    model = Watched(epm.factorize)
    simulate(data, arms={"changed": transform}, model=model, seeds=1)
    made_up = [len(signed_pairs(seen).items() - signed_pairs(data).items()) for seen in model.seen]
    assert len([count for count in made_up if count]) == 2
    assert max(made_up) <= 0.02 * len(signed_pairs(data))


@pytest.mark.filterwarnings("ignore:.*(leaves out|left out)")
@pytest.mark.parametrize("by_time", [False, True])
def test_no_attribute_event_or_matrix_shows_a_hidden_edge(data, by_time):
    source = dated(data)
    pairs, signs = source.edge_index, source.edge_weight
    matrix = torch.zeros(SIZE, SIZE).index_put(tuple(pairs), signs)
    source.update({"event_index": pairs, "event_sign": signs.long(), "event_time": source.time, "y": data.y})
    source.update({"edge_attr": pairs.T + 1.0, "adj": matrix, "x": matrix, "A": sparse.csr_array(matrix.numpy())})
    source.update({"adj_t": matrix.T.to_sparse_csr(), "edge_label_index": pairs, "edge_label": signs})
    model = Watched(at_random)
    frame = simulate(source, model=model, by_time=by_time, seeds=1).to_frame()

    sizes = []
    for seen in model.seen:
        known = {frozenset(pair) for pair in seen.edge_index.T.tolist()}
        rows = seen.edge_attr[seen.edge_attr[:, 0] > 0] - 1
        lists = [seen.event_index.T, rows.long(), seen.adj.nonzero(), seen.adj_t.to_dense().nonzero()]
        for listed in (*lists, np.transpose(seen.A.nonzero())):
            assert {frozenset(pair) for pair in listed.tolist()} <= known
        assert not {"x", "edge_label_index", "edge_label"} & set(seen.keys())
        assert torch.equal(seen.y, data.y)
        assert "gray_edge_index" not in seen
        sizes.append(len(known))
    half = pairs.size(1) // 2
    assert sizes == [half, *[half + frame.ties[0]] * 2]
    assert not by_time or max(int(seen.time.max()) for seen in model.seen) == half - 1


def test_the_camps_and_the_reranker_do_not_depend_on_what_is_hidden(data):
    fits = []

    class Spy(epm.BridgeReranker):
        def fit(self, candidates, validation, camps, **options):
            fits.append((candidates.index.tolist(), signed_pairs(validation), camps.labels.tolist()))
            return super().fit(candidates, validation, camps, **options)

    source, other = dated(data), dated(data)
    half = len(source.time) // 2
    other.edge_weight[half:] *= -1
    model = Watched(lambda _: TABLE)
    for graph in (source, other):
        simulate(graph, arms={"spy": Spy()}, model=model, score="dot", by_time=True, seeds=1)
    assert len(fits) == 2
    assert fits[0] == fits[1]

    aside = set(fits[0][1])
    calibrated, first = ({tuple(pair) for pair in seen.edge_index.T.tolist()} for seen in model.seen[:2])
    assert len(aside) == int(0.15 * half)
    assert first == calibrated | aside == set(map(tuple, source.edge_index[:, :half].T.tolist()))
    assert not calibrated & aside


@pytest.mark.filterwarnings("ignore:The target")
def test_on_referendum_reranking_restores_the_share_across(real_data):
    result = epm.simulate(epm.read_graph(real_data / "wild/referendum.txt"), rounds=3, seeds=1, n_jobs=1)
    assert result.last("as is", "across_share") < 0.85 * result.last("organic", "across_share")
    assert result.last("re-ranked", "across_share") >= 0.92 * result.last("organic", "across_share")
    assert result.last("re-ranked", "friends") >= 0.95 * result.last("as is", "friends")


def test_the_result_has_a_row_for_each_arm_seed_and_round(data):
    result = epm.simulate(data, rounds=2, seeds=[3, 1], n_jobs=1)
    frame = result.to_frame()
    assert list(frame.columns) == [
        *["arm", "seed", "round", "ties", "friends", "friends_across", "across_share", "matched_share"],
        *["hostile_share", "camp_index", "camp_resistance", "polarization"],
    ]
    arms = ["as is", "re-ranked", "organic"]
    assert frame.iloc[:, :3].values.tolist() == [[arm, seed, at] for arm in arms for seed in (3, 1) for at in (1, 2)]
    assert frame.notna().all(axis=None)
    assert json.loads(json.dumps(result.to_dict(), allow_nan=False))["verdicts"] == result.verdicts
    assert pickle.loads(pickle.dumps(result)) == result

    panel = epm.plot_simulation(result).axes[0]
    assert list(panel.lines[0].get_ydata()) == pytest.approx(list(frame[:4].groupby("round").across_share.mean()))
    assert [text.get_text() for text in panel.get_legend().get_texts()][:3] == arms
    assert len(panel.collections) == 3


def test_every_form_of_a_graph_gives_the_same(data):
    forms = [(data.pos_edge_index, data.neg_edge_index), dated(data), Batch.from_data_list([data])]
    expected = simulate(data, seeds=1)
    assert [simulate(form, seeds=1) for form in forms] == [expected] * 3


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("count", [2, 3, 12])
def test_a_tiny_graph_gives_no_verdict_and_valid_json(count):
    ring = torch.tensor([[node, node + 1, 1 if node % 3 else -1] for node in range(count)])
    result = epm.simulate(ring, rounds=2, seeds=2, n_jobs=1)
    assert result.finding.startswith("There are too few ties")
    assert set(json.loads(json.dumps(result.to_dict(), allow_nan=False))["verdicts"].values()) == {"no clear effect"}
    assert result.to_frame().across_share.dtype == float
    assert epm.plot_simulation(result).axes


def test_two_mode_ties_join_the_two_sides():
    rng = np.random.default_rng(0)
    pairs = torch.from_numpy(rng.integers(40, size=(2, 600)) + np.array([[0], [40]]))
    signs = torch.where(pairs[0] % 2 == pairs[1] % 2, 1.0, -1.0)
    votes = Data(edge_index=pairs, edge_weight=signs, node_type=torch.arange(80) // 40, two_mode=True)
    model = Watched(at_random)
    frame = simulate(votes, model=model, users=epm.OpinionUsers(rng.random(80)), top=2, seeds=1).to_frame()
    assert frame.ties.min() > 0
    assert all((seen.node_type[seen.edge_index].sum(dim=0) == 1).all() for seen in model.seen)


@pytest.mark.parametrize(
    "change",
    [
        *[
            {"rounds": 0},
            {"top": 0},
            {"active": 0.5},
            {"start": 1},
            {"by_time": "yes"},
            {"seeds": []},
            {"model": TABLE},
        ],
        *[{"arms": {}}, {"arms": [None]}, {"arms": {"organic": None}}, {"arms": {"a": epm.BridgeCamps}}],
        *[{"users": object()}, {"users": epm.OpinionUsers([0, 1])}, {"camps": [0, 1]}, {"score": "dot product"}],
        {"start": 0.3, "users": epm.OpinionUsers(range(SIZE))},
    ],
)
def test_a_bad_argument_is_named_before_any_training(data, change):
    model = Watched(at_random)
    with pytest.raises((TypeError, ValueError), match=f"`{next(iter(change))}`"):
        simulate(data, **{"model": model} | change)
    assert not model.seen


def test_a_batch_of_several_is_refused(data):
    with pytest.raises(ValueError, match="call simulate on each"):
        simulate(Batch.from_data_list([data, data]))
