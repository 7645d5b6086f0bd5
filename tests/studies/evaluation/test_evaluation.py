import itertools
from dataclasses import replace

import numpy as np
import pytest
import torch
from torch_geometric.data import Data

from pyg_epm import BridgeCamps, GrayZoneAugment, evaluate, read_graph
from pyg_epm.graph import SignedGraph, signed_graph, to_data
from pyg_epm.measure.score import Settings
from pyg_epm.models.training import Training
from pyg_epm.studies.evaluation.experiment import Experiment

QUICK = {"dim": 8, "epochs": 8}


def experiment_on(data, k=4, **options):
    return Experiment(data, settings=Settings(k), training=Training(**QUICK), **options)


@pytest.fixture
def trainings(monkeypatch):
    """The experiment, the graph and the embedding of every training."""
    seen, train = [], Experiment.train

    def record(self, graph, data):
        seen.append((self, graph, train(self, graph, data)))
        return seen[-1][-1]

    monkeypatch.setattr(Experiment, "train", record)
    return seen


def dense_score(z, graph, k, eta):
    weights = graph.adjacency(eta).toarray()
    left, values, _ = np.linalg.svd(z.double().numpy() - z.double().numpy().mean(axis=0), full_matrices=False)
    aligned = left[:, :k] * values[:k]
    aligned /= np.sqrt(np.mean(aligned**2))
    return np.sqrt(np.trace(aligned.T @ np.linalg.pinv(np.diag(weights.sum(axis=1)) - weights) @ aligned) / k)


def test_each_stage_is_measured_on_its_own_graph_and_embedding(four_camps, trainings):
    result = evaluate(four_camps, GrayZoneAugment(eta=0.3), k=4)
    original, chosen, random = (graph for _, graph, _ in trainings)
    assert (result.nodes, result.edges, result.k) == (160, original.num_edges, 4)
    assert result.edges == pytest.approx(0.7 * signed_graph(four_camps).num_edges, abs=5)
    assert chosen.gray.sum() == random.gray.sum() == result.added_edges > 0
    assert not np.array_equal(chosen.edges, random.edges)
    for stage, (_, graph, z) in zip((result.before, result.after, result.control), trainings, strict=True):
        np.testing.assert_array_equal(graph.original().edges, original.edges)
        assert stage.polarization == pytest.approx(dense_score(z, graph, 4, 0.3), rel=1e-5)
    assert result.after.polarization < result.before.polarization
    assert result.before.auc > 0.95


def test_a_seed_fixes_the_result_and_the_control_changes_nothing_else(four_camps):
    state, augment = torch.get_rng_state(), GrayZoneAugment()
    result = evaluate(four_camps, augment, **QUICK)
    assert evaluate(four_camps, control=False, **QUICK) == replace(result, control=None)
    assert evaluate(four_camps, control=False, seed=1, **QUICK).before != result.before
    assert torch.equal(state, torch.get_rng_state())
    assert vars(augment) == vars(GrayZoneAugment())


def test_no_held_out_edge_reaches_the_encoder_or_its_features():
    """With a split by time, the held-out edges can be replaced outright while the training edges stay."""

    def experiment_with(val_seed, test_seed):
        rng, parts = np.random.default_rng(0), []
        pairs = rng.permutation(list(itertools.combinations(range(60), 2)))
        for pool, count, seed in zip(np.split(pairs, 3), (280, 60, 60), (0, val_seed, test_seed), strict=True):
            rng = np.random.default_rng(seed)
            parts.append(np.column_stack([rng.permutation(pool)[:count], rng.choice([1, -1], count)]))
        rows = torch.from_numpy(np.concatenate(parts))
        data = Data(edge_index=rows[:, :2].T, edge_weight=rows[:, 2], time=torch.arange(400), num_nodes=60)
        return experiment_on(data, by_time=True, k=None)

    first, other_test, other_both = experiment_with(1, 1), experiment_with(1, 2), experiment_with(2, 2)
    assert not np.array_equal(first.test.index, other_test.test.index)
    assert torch.equal(first.z, other_test.z)
    assert torch.equal(*(each.bind(GrayZoneAugment()).plan(each.data).edge_index for each in (first, other_test)))
    # The validation edges only choose the epoch.
    assert torch.equal(first.x, other_both.x)
    first.training = other_both.training = Training(8, epochs=5, patience=None)
    assert torch.equal(*(each.train(each.graph, each.data) for each in (first, other_both)))


def test_the_signs_of_a_random_splits_test_edges_make_no_difference_to_the_embedding(four_camps):
    first, graph = experiment_on(four_camps), signed_graph(four_camps)
    assert not first.graph.contains(np.concatenate([first.val.index, first.test.index], axis=1)).any()
    tested = SignedGraph.from_edges(164, first.nodes[first.test.index], first.test.label).contains(graph.edges)
    flipped = experiment_on(to_data(replace(graph, sign=np.where(tested, -graph.sign, graph.sign))))
    np.testing.assert_array_equal(flipped.test.label, -first.test.label)
    assert torch.equal(flipped.z, first.z)


def test_per_node_settings_refer_to_the_nodes_of_the_whole_graph(four_camps, trainings):
    graph = signed_graph(four_camps)
    data = to_data(replace(graph, num_nodes=167, edges=graph.edges + 3))
    data.camp = (torch.arange(167) - 3) % 4
    augment = GrayZoneAugment(budget=20, communities="camp", exclude=torch.arange(167) % 2 == 0)
    evaluate(data, augment, features=torch.eye(167), control=False, **QUICK)
    experiment, augmented, _ = trainings[1]
    assert set(experiment.nodes[augmented.edges[:, augmented.gray]].ravel() % 2) == {1}
    np.testing.assert_array_equal(experiment.x.argmax(dim=1), np.arange(3, 163))


def test_an_augments_own_embedding_is_replaced_with_a_warning(four_camps):
    with pytest.warns(UserWarning, match="`embedding` is not used"):
        result = evaluate(four_camps, GrayZoneAugment(embedding=torch.eye(164)), **QUICK)
    assert result == evaluate(four_camps, **QUICK)


def test_gray_labels_change_the_training_only_where_there_are_new_edges(four_camps):
    plain, labelled = (evaluate(four_camps, control=False, gray_labels=flag, **QUICK) for flag in (False, True))
    assert labelled.before == plain.before
    assert labelled.after.camp_resistance == plain.after.camp_resistance
    assert labelled.after.polarization != plain.after.polarization


def test_a_tuple_tensors_for_numbers_and_another_default_device_change_nothing(four_camps):
    expected = evaluate(four_camps, BridgeCamps(5), k=4, **QUICK)
    numbers = {name: torch.tensor(value) for name, value in (QUICK | {"k": 4, "seed": 0}).items()}
    with torch.device("meta"):
        assert evaluate((four_camps.pos_edge_index, four_camps.neg_edge_index), BridgeCamps(5), **numbers) == expected


def test_a_graph_without_negative_edges_has_no_auc(four_camps):
    graph = signed_graph(four_camps)
    result = evaluate(to_data(replace(graph, sign=abs(graph.sign))), control=False, **QUICK)
    assert result.before.auc is None
    assert result.before.camp_index is None
    assert result.before.macro_f1 > 0.5


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"augment": "guided"}, "`augment`"),
        ({"augment": GrayZoneAugment(k=3), "k": 4}, "one `k`"),
        ({"augment": GrayZoneAugment(eta=0.2), "eta": 0.3}, "one `eta`"),
        ({"augment": GrayZoneAugment(communities="party")}, "`communities`"),
        ({"augment": BridgeCamps(camps="party")}, "`camps`"),
        ({"augment": BridgeCamps(camps=torch.zeros(3, dtype=torch.long))}, "`camps`"),
        ({"model": "sgcn"}, "`model`"),
        ({"gray_labels": "yes"}, "`gray_labels`"),
        ({"k": 0}, "`k`"),
        ({"eta": 2}, "`eta`"),
        ({"seed": 0.5}, "`seed`"),
        ({"by_time": True}, "to have times"),
        ({"data": torch.tensor([[0, 1, 1], [1, 2, -1]])}, "too small"),
    ],
)
def test_a_bad_argument_is_refused_before_any_training(four_camps, trainings, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        evaluate(**{"data": four_camps} | options)
    assert not trainings


@pytest.mark.parametrize(
    ("name", "least", "most"),
    [("soc-sign-bitcoinalpha.csv.gz", 0.70, 0.80), ("soc-sign-bitcoinotc.csv.gz", 0.76, 0.85)],
)
def test_real_networks_are_predicted_well_but_not_as_well_as_with_a_leak(real_data, name, least, most):
    result = evaluate(read_graph(real_data / "snap" / name), control=False)
    assert least <= result.before.macro_f1 <= most
    assert result.after.polarization < result.before.polarization
