"""What the three mitigations share: limits, controls, graph forms, batches, workers and the repr."""

import json
import pickle
from functools import partial

import dense
import numpy as np
import pandas as pd
import pytest
import torch
from torch_geometric.data import Batch, Data
from torch_geometric.loader import DataLoader
from torch_geometric.nn import SignedGCN
from torch_geometric.transforms import Compose, ToSparseTensor

import pyg_epm as epm

KINDS = {
    "paper": partial(epm.GrayZoneAugment, embedding="z", communities="y", k=3),
    "paper-friends": partial(epm.GrayZoneAugment, embedding="z", communities="y", k=3, candidates="friends"),
    "guided": partial(epm.GrayZoneAugment, embedding="z", communities="y", k=3, strategy="guided"),
    "guided-friends": partial(
        epm.GrayZoneAugment, embedding="z", communities="y", k=3, strategy="guided", candidates="friends"
    ),
    "bridge": partial(epm.BridgeCamps, camps="y"),
    "bridge-any": partial(epm.BridgeCamps, camps="y", candidates=None),
    "reconcile": partial(epm.ReconcileEdges, camps="y"),
}
EVERY = pytest.mark.parametrize("kind", KINDS)
ADDING = pytest.mark.parametrize("kind", [kind for kind in KINDS if kind != "reconcile"])
LIMITED = [kind for kind in KINDS if kind not in ("paper", "guided")]  # The control of these two is any pair.
THREE = pytest.mark.parametrize("kind", ["guided", "bridge", "reconcile"])


def make(kind, budget=6, **settings):
    return KINDS[kind](budget=budget, seed=0, **settings)


def network(size=90, seed=0):
    data = epm.polarized_graph(size, 3, avg_degree=6, mixing=0.25, noise=0.1, seed=seed)
    data.z = dense.camp_embedding(data)
    return data


def changes(before, after):
    """The pairs whose sign differs, each once and in order."""
    return np.argwhere(np.triu(dense.to_signs(before) != dense.to_signs(after)))


def as_set(edges):
    return set(map(frozenset, np.asarray(edges).T.tolist()))


def needs_friends(kind):
    return kind == "bridge" or kind.endswith("friends")


def with_weights(weights, **attributes):
    index = np.argwhere(weights).T
    edges = {"edge_index": torch.tensor(index), "edge_weight": torch.tensor(weights[*index])}
    return Data(**edges, num_nodes=len(weights), **attributes)


@pytest.mark.parametrize(("kind", "control"), [(kind, False) for kind in KINDS] + [(kind, True) for kind in LIMITED])
def test_a_mitigation_and_its_control_keep_the_limits(kind, control):
    data = network()
    transform = make(kind, 12, max_per_node=1, exclude=range(0, 90, 5))
    pairs = changes(data, transform._at_random(data, 12, np.random.default_rng(1)) if control else transform(data))
    signs = dense.to_signs(data)
    assert len(np.unique(pairs)) == 24
    assert (pairs % 5 > 0).all()
    assert signs[*pairs.T].tolist() == [-1 if kind == "reconcile" else 0] * 12
    if needs_friends(kind):
        assert ((signs > 0) @ (signs > 0))[*pairs.T].all()


def test_the_control_of_bridges_draws_each_path_of_two_friendships_equally_often():
    signs = dense.with_edges(np.zeros((6, 6), int), [[0, 0, 0, 1, 2, 4], [1, 2, 3, 4, 4, 5]])
    paths = np.triu(signs @ signs, 1) * (signs == 0)
    data = dense.from_signs(signs)
    drawn = np.zeros((6, 6))
    for seed in range(400):
        drawn[*epm.BridgeCamps()._control(data, 1, np.random.default_rng(seed))] += 1
    np.testing.assert_allclose(drawn / 400, paths / paths.sum(), atol=0.06)


@EVERY
def test_listed_candidates_bind_the_plan_and_the_control(kind):
    data = network()
    data.friends = torch.randint(90, (2, 2500), generator=torch.Generator().manual_seed(0))
    transform = make(kind, candidates="friends")  # The attribute wins.
    for result in (transform(data), transform._at_random(data, 6, np.random.default_rng(0))):
        assert len(as_set(changes(data, result).T) & as_set(data.friends)) == 6


@ADDING
def test_new_edges_keep_off_labelled_pairs(kind):
    data = network()
    pairs = torch.combinations(torch.arange(90)).T
    data.edge_label_index = pairs[:, pairs.sum(dim=0) % 4 > 0].flip(0)
    transform = make(kind)
    control = [transform._at_random(data, 6, np.random.default_rng(0))] if kind in LIMITED else []
    for result in (transform(data), *control):
        assert (changes(data, result).sum(axis=1) % 4).tolist() == [0] * 6


@EVERY
def test_on_a_two_mode_graph_changes_join_the_two_sides(kind):
    rng = np.random.default_rng(0)
    camp = np.arange(90) % 3
    votes = np.zeros((90, 90))
    votes[:40, 40:] = (rng.random((40, 50)) < 0.15) * np.where(camp[:40, None] == camp[40:], 1, -1)
    votes[:40, 40:] *= rng.choice([1, -1], (40, 50), p=[0.85, 0.15])
    signs = votes + votes.T
    data = dense.from_signs(signs)
    data.update({"y": torch.tensor(camp), "node_type": (torch.arange(90) >= 40).long(), "two_mode": True})
    data.z = dense.camp_embedding(data)

    friends = signs > 0
    transform = make(kind)
    for result in (transform(data), transform._at_random(data, 6, np.random.default_rng(0))):
        voters, items = changes(data, result).T
        assert ((voters < 40) & (items >= 40)).tolist() == [True] * 6
        if needs_friends(kind):
            assert (friends @ friends @ friends)[voters, items].all()
    if kind == "bridge":
        plan = transform.plan(data)
        voters, items = plan.edge_index.sort(dim=0).values
        assert (friends[plan.introducer, items] & (friends @ friends)[plan.introducer, voters]).all()


@pytest.mark.parametrize("kind", ["paper", "guided", "guided-friends"])
def test_with_weights_a_new_edge_weighs_the_median_positive_one(kind):
    plain = network()
    upper = np.triu(np.random.default_rng(0).uniform(1, 50, (90, 90)))
    weights = dense.to_signs(plain) * (upper + upper.T)
    data = with_weights(weights, y=plain.y, z=plain.z)
    transform = make(kind, weighted=True)
    result = transform(data)
    np.testing.assert_allclose(result.edge_weight[-12:], np.median(weights[weights > 0]))

    weights[*result.edge_index] = result.edge_weight
    conductances = np.where(weights < 0, -0.1 * weights, weights)
    inverse = np.linalg.pinv(np.diag(conductances.sum(axis=1)) - conductances, rtol=1e-10)
    aligned = dense.align(plain.z, 3)
    assert transform.plan(data).after == pytest.approx((np.trace(aligned.T @ inverse @ aligned) / 3) ** 0.5, rel=1e-6)


def test_a_plan_measures_the_score_with_alpha():
    data = network()
    transform = make("guided", alpha=0.05)
    assert transform.plan(data).after == pytest.approx(
        epm.polarization(data.z, transform(data), k=3, alpha=0.05).item()
    )


@pytest.mark.filterwarnings("ignore:Sparse")
@THREE
def test_every_graph_form_gets_the_same_changes(kind):
    data = network()
    arguments = {"embedding": data.z, "communities": data.y} if kind == "guided" else {"camps": data.y}
    transform = make(kind, **arguments)
    expected = dense.to_signs(transform(data))
    listed = with_weights(dense.to_signs(data).astype(np.float32))

    assert np.array_equal(dense.to_signs(transform((data.pos_edge_index, data.neg_edge_index))), expected)
    assert np.array_equal(dense.to_signs(Compose([transform, epm.ToSignedEdges()])(listed)), expected)
    assert np.array_equal(transform(ToSparseTensor(layout=torch.sparse_csr)(listed)).adj_t.to_dense(), expected)
    table = transform(torch.cat([listed.edge_index.T, listed.edge_weight[:, None].long()], dim=1))
    assert len(table) == np.count_nonzero(expected)
    assert np.array_equal(expected[*table[:, :2].T], table[:, 2])


@THREE
def test_a_batch_and_a_loaders_worker_treat_each_graph_alone(kind):
    graphs = [network(60, 1), network(45, 2)]
    transform = pickle.loads(pickle.dumps(make(kind)))
    expected = Batch.from_data_list([transform(graph) for graph in graphs])

    class Transformed(list):
        def __getitem__(self, index):
            return transform(graphs[index])

    (loaded,) = DataLoader(Transformed(graphs), batch_size=2, num_workers=1, multiprocessing_context="fork")
    key = "reconciled_edge_index" if kind == "reconcile" else "gray_edge_index"
    for batch in (transform(Batch.from_data_list(graphs)), loaded):
        assert torch.equal(batch[key], expected[key])
        assert torch.equal(batch[1].pos_edge_index, expected[1].pos_edge_index)


def test_in_a_batch_acceptance_sees_the_batchs_numbering():
    batch = Batch.from_data_list([network(61, 1), network(45, 2)])
    result = make("bridge", 4, acceptance=lambda pairs: (pairs % 2 == 0).all(dim=0))(batch)
    assert (result.gray_edge_index % 2).tolist() == [[0] * 16] * 2


@THREE
def test_the_default_device_and_0_dim_tensors_change_nothing(kind):
    data = network()
    expected = KINDS[kind](budget_ratio=0.02, max_per_node=2, eta=0.3, seed=1)
    values = {"budget_ratio": 0.02, "max_per_node": 2, "eta": 0.3, "seed": 1}
    transform = KINDS[kind](**{name: torch.tensor(value) for name, value in values.items()})
    with torch.device("meta"):
        result = transform(data)
        resistance = epm.camp_resistance(data, "y")
    assert repr(transform) == repr(expected)
    assert torch.equal(result.pos_edge_index, expected(data).pos_edge_index)
    assert resistance.device.type == "cpu"


@THREE
def test_a_plan_prints_one_short_line(kind):
    plan = make(kind).plan(network())
    assert len(repr(plan)) < 100
    assert f"{plan.after / plan.before - 1:.1%}" in repr(plan)


def test_the_repr_changes_with_every_argument():
    camps = [epm.find_camps(network(), labels=labels) for labels in (torch.arange(90) % 2, torch.arange(90) // 45)]
    shared = [{}, {"budget": 1}, {"budget_ratio": 0.1}, {"max_per_node": 9}, {"exclude": [1]}, {"eta": 0.2}]
    shared += [{"seed": 1}, {"weighted": True}, {"candidates": "pairs"}]
    labelled = [{"camps": value} for value in ("y", torch.ones(2000), torch.eye(2000)[1000], *camps)]
    chances = [lambda pairs: pairs[0] > 1, lambda pairs: pairs[0] > 2, lambda pairs: pairs[0] < 2]
    for kind, own in (
        (epm.GrayZoneAugment, [{"pair_score": "whole"}, {"min_community_size": 5}, {"alpha": 0.05}]),
        (epm.BridgeCamps, labelled + [{"acceptance": function} for function in chances]),
        (epm.ReconcileEdges, labelled),
    ):
        assert len({repr(kind(**settings)) for settings in shared + own}) == len(shared + own)


class Encoder:
    def __init__(self, model):
        self.models = {"main": [model]}

    def __call__(self, data):
        return self.models["main"][0](data.x)


def encode(data, model):
    return model(data.x)


@pytest.mark.parametrize(
    "wrap",
    [
        lambda model: partial(encode, model=model),
        lambda model: partial(model.forward),
        lambda model: partial(torch.matmul, other=model.weight),
        lambda model: lambda data: model(data.x),
        lambda model: lambda data, own=model: own(data.x),
        lambda model: Encoder(model),
        lambda model: Encoder(model).__call__,
    ],
    ids=["partial", "method in a partial", "tensor in a partial", "closure", "default", "object", "object's method"],
)
def test_the_repr_follows_the_weights_of_a_model_wherever_it_is_held(wrap):
    model = torch.nn.Linear(50, 50)
    first, twin = (
        repr(epm.GrayZoneAugment(embedding=wrap(each))) for each in (model, pickle.loads(pickle.dumps(model)))
    )
    with torch.no_grad():
        model.weight[25, 25] += 1e-3
    assert first == twin != repr(epm.GrayZoneAugment(embedding=wrap(model)))


def test_an_excluded_node_introduces_only_unless_that_is_ruled_out():
    star = dense.with_edges(np.zeros((5, 5), int), [[0, 0, 0, 0], [1, 2, 3, 4]])
    settings = {"camps": [0, 0, 0, 1, 1], "exclude": [0], "seed": 0}
    assert epm.BridgeCamps(1, **settings).plan(dense.from_signs(star)).introducer.tolist() == [0]
    strict = epm.BridgeCamps(1, **settings, exclude_introducers=True)
    with pytest.warns(UserWarning, match="pair with a common friend"):
        assert strict.plan(dense.from_signs(star)).edge_index.numel() == 0
    assert "exclude_introducers=True" in repr(strict)
    assert "exclude_introducers" not in repr(epm.BridgeCamps())


def test_a_bare_model_is_refused_as_an_embedding():
    with pytest.raises(TypeError, match=r"`embedding` to be a function from a Data.*SignedGCN"):
        epm.GrayZoneAugment(embedding=SignedGCN(4, 4, 2))


@pytest.mark.parametrize("kind", [epm.BridgeCamps, epm.ReconcileEdges])
def test_camps_that_are_none_are_warned_of(kind):
    data = epm.ShuffleSigns(seed=0)(network(150))
    for camps in (None, epm.find_camps(data)):
        with pytest.warns(UserWarning, match="verdict"):
            kind(2, camps=camps, seed=0)(data)


@THREE
@pytest.mark.parametrize("form", [dict, pd.Series])
def test_groups_are_matched_by_name_and_key_the_repr(kind, form):
    data = network()
    data.names = [f"n{node}" for node in range(90)]
    groups = {data.names[node]: "abc"[data.y[node]] for node in reversed(range(90))}
    key = "communities" if kind == "guided" else "camps"
    by_name = make(kind, **{key: form(groups)})
    assert torch.equal(by_name.plan(data).edge_index, make(kind).plan(data).edge_index)
    assert repr(by_name) == repr(make(kind, **{key: form(groups)}))
    assert repr(by_name) != repr(make(kind, **{key: form(groups | {"n45": "d"})}))


@THREE
def test_a_plan_is_a_table_of_named_pairs_and_json(kind):
    data = network()
    data.names = [f"n{node}" for node in range(90)]
    plan = pickle.loads(pickle.dumps(make(kind).plan(data)))
    for part in (plan, *getattr(plan, "pairs", [])):
        expected = [[f"n{u}", f"n{v}"] for u, v in part.edge_index.T.tolist()]
        assert part.to_frame()[["source", "target"]].to_numpy().tolist() == expected
        assert json.loads(json.dumps(part.to_dict(), allow_nan=False))["edge_index"] == part.edge_index.tolist()
    if kind == "bridge":
        assert plan.to_frame().introducer.tolist() == [f"n{node}" for node in plan.introducer.tolist()]
