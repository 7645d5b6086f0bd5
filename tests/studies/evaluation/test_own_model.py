"""`evaluate` with a user's model, which also shows from outside what each stage is trained on."""

import json
import random
import warnings

import numpy as np
import pandas as pd
import pytest
import torch
from torch_geometric.data import Data
from torch_geometric.transforms import Compose, ToSparseTensor, VirtualNode

import pyg_epm as epm

SIZE = 120
AUGMENTS = {
    "random": lambda **more: epm.GrayZoneAugment(budget=12, **more),
    "guided": lambda **more: epm.GrayZoneAugment(budget=12, strategy="guided", candidates="friends", **more),
    "bridge": lambda **more: epm.BridgeCamps(12, **more),
    "reconcile": lambda **more: epm.ReconcileEdges(12, **more),
}


@pytest.fixture(scope="module")
def network():
    """Two camps as a weighted, dated `edge_index`. The first three nodes have no edge."""
    planted = epm.ToWeightedEdges()(epm.polarized_graph(SIZE - 3, mixing=0.3, noise=0.1, avg_degree=14))
    once = planted.edge_index[0] < planted.edge_index[1]
    rng = torch.Generator().manual_seed(0)
    count = int(once.sum())
    camp = torch.cat([torch.full((3,), -1), planted.y])
    return Data(
        edge_index=planted.edge_index[:, once] + 3,
        edge_weight=planted.edge_weight[once] * (1 + 4 * torch.rand(count, generator=rng)),
        time=torch.randperm(count, generator=rng),
        x=torch.randn(SIZE, 4, generator=rng, dtype=torch.float64) + camp[:, None],
        camp=camp,
    )


def dense(data):
    matrix = torch.zeros(SIZE, SIZE, dtype=torch.float64)
    matrix[data.edge_index[0], data.edge_index[1]] = data.edge_weight.double()
    matrix[data.edge_index[1], data.edge_index[0]] = data.edge_weight.double()
    return matrix


class Recorder:
    """One step of signed message passing, which keeps what it is shown."""

    def __init__(self):
        self.shown = []

    def __call__(self, data):
        self.shown.append(data)
        return self.embed(data)

    @staticmethod
    def embed(data):
        return data.x + 0.1 * dense(data).sign() @ data.x


def dense_camp_resistance(data, weighted):
    matrix = dense(data) if weighted else dense(data).sign()
    conductance = torch.where(matrix > 0, matrix, -0.1 * matrix)
    first, second = (((data.camp == camp) & (conductance.sum(1) > 0)).double() for camp in (0, 1))
    current = first / first.sum() - second / second.sum()
    return float(current @ torch.linalg.pinv(conductance.sum(1).diag() - conductance) @ current)


@pytest.mark.parametrize("weighted", [False, True])
@pytest.mark.parametrize("name", ["bridge", "reconcile"])
def test_each_outcome_is_that_of_the_graph_which_the_model_was_shown(network, name, weighted):
    model = Recorder()
    result = epm.evaluate(network, AUGMENTS[name](camps="camp", weighted=weighted), k=2, model=model)
    original = model.shown[0]
    camps = torch.where(dense(original).any(dim=1), network.camp, -1)

    for stage, data in zip((result.before, result.after, result.control), model.shown, strict=True):
        z = model.embed(data)
        edges = Data(edge_index=data.edge_index, edge_weight=data.edge_weight, num_nodes=SIZE)
        assert stage.polarization == pytest.approx(epm.polarization(z, data, k=2, weighted=weighted).item(), rel=1e-5)
        on_original = epm.polarization(z, original, k=2, weighted=weighted).item()
        assert stage.polarization_on_original == pytest.approx(on_original, rel=1e-5)
        assert stage.camp_resistance == pytest.approx(dense_camp_resistance(data, weighted), rel=1e-5)
        assert stage.exposure == pytest.approx(epm.exposure(z, original, camps).item())
        assert stage.camp_index == pytest.approx(epm.find_camps(edges, labels=camps).index, abs=0.01)
    assert result.after.camp_resistance < result.control.camp_resistance < result.before.camp_resistance


@pytest.mark.parametrize("name", AUGMENTS)
def test_the_control_makes_as_many_changes_of_the_same_kind(network, name):
    model = Recorder()
    result = epm.evaluate(network, AUGMENTS[name](), k=2, model=model)
    original, chosen, control = (dense(data).sign() for data in model.shown)
    friends = (original > 0).double()
    assert (result.strategy, result.added_edges) == (name, 12)
    assert not torch.equal(chosen, control)

    for changed in (chosen, control):
        pairs = changed != original
        assert pairs.sum() == 2 * 12
        assert (changed[pairs] == 1).all()
        assert (original[pairs] == (-1 if name == "reconcile" else 0)).all()
        assert name in ("random", "reconcile") or ((friends @ friends)[pairs] > 0).all()


@pytest.mark.parametrize("name", AUGMENTS)
def test_a_model_that_ignores_the_change_has_the_same_outcomes_at_every_stage(network, name):
    def model(data):  # It draws from every global generator, and spoils its input.
        return data.x.mul_(1 + random.random() + np.random.rand()) + torch.rand(SIZE, 4)  # noqa: NPY002

    states = random.getstate(), torch.get_rng_state().tolist(), network.x.tolist()
    result = epm.evaluate(network, AUGMENTS[name](), k=2, model=model)
    assert states == (random.getstate(), torch.get_rng_state().tolist(), network.x.tolist())
    for stage in (result.after, result.control):
        assert (stage.exposure, stage.macro_f1) == (result.before.exposure, result.before.macro_f1)
        assert stage.polarization_on_original == pytest.approx(result.before.polarization)
        assert stage.polarization < result.before.polarization


def test_no_attribute_shows_the_model_a_held_out_edge(network):
    data = network.clone()
    data.edge_label_index = data.edge_index
    data.edge_label = data.edge_weight.sign()
    data.edge_attr = data.time[:, None].repeat(1, 2)
    model = Recorder()
    with pytest.warns(UserWarning, match="leaves out `edge_label_index`"):
        epm.evaluate(data, epm.BridgeCamps(0), k=2, by_time=True, model=model)

    (shown,) = model.shown
    early = data.time < len(data.time) - 2 * int(0.15 * len(data.time))
    assert torch.equal(shown.edge_index, data.edge_index[:, early])
    assert torch.equal(shown.edge_attr, data.edge_attr[early])
    assert torch.equal(shown.x, data.x)
    assert set(shown.keys()) <= {"edge_index", "edge_weight", "edge_attr", "time", "x", "camp", "num_nodes"}


@pytest.mark.parametrize("name", AUGMENTS)
def test_a_weighted_two_mode_graph_goes_through_and_stays_two_mode(network, name):
    data = network.edge_subgraph(network.edge_index.sum(dim=0) % 2 == 1)
    data.node_type = torch.arange(SIZE) % 2
    data.two_mode = True
    model = Recorder()
    own = epm.evaluate(data, AUGMENTS[name](weighted=True), k=2, model=model)
    built_in = epm.evaluate(data, AUGMENTS[name](weighted=True), k=2, dim=8, epochs=3)

    assert all((shown.edge_index.sum(dim=0) % 2 == 1).all() for shown in model.shown)
    assert built_in.before.camp_resistance == pytest.approx(own.before.camp_resistance)
    for result in (own, built_in):
        assert result.added_edges > 0
        assert result.after.camp_resistance < result.before.camp_resistance


def test_the_result_prints_as_a_table(network):
    result = epm.evaluate(network, epm.ReconcileEdges(5), k=2, model=Recorder(), control=False)
    title, header, *rows = repr(result).splitlines()
    assert "5 reconciled edges" in title
    assert header.split() == ["before", "after"]
    assert ["exposure", f"{result.before.exposure:.4g}", f"{result.after.exposure:.4g}"] in map(str.split, rows)


def test_a_setting_of_the_built_in_sgcn_beside_a_model_is_warned_of(network):
    with pytest.warns(UserWarning, match="not trained.*`epochs`, `gray_labels`"):
        epm.evaluate(network, epm.BridgeCamps(0), k=2, model=Recorder(), epochs=3, gray_labels=True)


@pytest.mark.parametrize(
    ("z", "message"),
    [
        (None, r"`model\(data\)` to be a tensor"),
        (torch.eye(5), "a row for each of 120 nodes"),
        (torch.eye(SIZE) / 0, "finite"),
        (torch.ones(SIZE, 2), "tell some nodes apart"),
    ],
)
def test_a_models_bad_result_is_named(network, z, message):
    with pytest.raises((TypeError, ValueError), match=message):
        epm.evaluate(network, k=2, model=lambda data: z)


def befriend_at_random(data):
    """A transform of the user's own. It changes its input, and draws from torch's generator."""
    linked = dense(data).any(dim=1)
    free = ((dense(data) == 0) & linked & linked[:, None]).triu(1).nonzero().T
    data.edge_index = torch.cat([data.edge_index, free[:, torch.randperm(free.size(1))[:7]]], dim=1)
    data.edge_weight = torch.cat([data.edge_weight, torch.ones(7)])
    data.time = torch.cat([data.time, data.time.max().repeat(7)])
    return data


def drop_foes(data):
    return data.edge_subgraph((data.edge_weight > 0) | (data.time % 2 == 0))


@pytest.mark.parametrize(
    ("transform", "count"),
    [(befriend_at_random, 7), (Compose([epm.GrayZoneAugment(budget=5), befriend_at_random]), 12)],
)
def test_a_transform_that_only_adds_friends_has_as_many_random_ones_as_its_control(network, transform, count):
    model = Recorder()
    result = epm.evaluate(network, transform, k=2, model=model)
    original, chosen, control = (dense(data).sign() for data in model.shown)
    assert result.added_edges == count
    assert not torch.equal(chosen, control)
    for changed in (chosen, control):
        assert (changed - original)[changed != original].tolist() == [1] * 2 * count
    assert result == epm.evaluate(network, transform, k=2, model=Recorder())


@pytest.mark.parametrize("transform", [drop_foes, epm.ShuffleSigns(seed=0), Compose([epm.ReconcileEdges(4)])])
def test_any_other_transform_has_no_control(network, transform):
    model = Recorder()
    result = epm.evaluate(network, transform, k=2, model=model)
    _, changed = model.shown
    assert result.control is None
    assert result.after.polarization == pytest.approx(epm.polarization(model.embed(changed), changed, k=2).item(), 1e-5)


def test_a_transform_of_the_features_alone_is_trained_on(network):
    result = epm.evaluate(network, lambda data: data.update({"x": data.x**3}), k=2, model=Recorder())
    assert result.added_edges == 0
    assert result.after.polarization != result.before.polarization


def test_the_built_in_sgcn_treats_new_edges_alike_whoever_adds_them(network):
    def unmarked(data):
        data = epm.BridgeCamps(9, camps="camp", seed=0)(data)
        del data.gray_edge_index
        return data

    ours, own = (
        epm.evaluate(network, each, k=2, dim=4, epochs=3) for each in (epm.BridgeCamps(9, camps="camp"), unmarked)
    )
    assert own.after.polarization == ours.after.polarization
    assert (own.strategy, own.added_edges) == ("unmarked", 9)


@pytest.mark.parametrize(
    ("transform", "message"),
    [(VirtualNode(), "keep the 120 nodes"), (lambda data: None, "return a Data"), (epm.BridgeCamps, "`augment`")],
)
def test_a_transform_that_cannot_be_compared_is_named(network, transform, message):
    with pytest.raises((TypeError, ValueError), match=message):
        epm.evaluate(network, transform, k=2, model=Recorder())


@pytest.mark.parametrize("score", [None, "dot", "function", "pair"])
def test_friends_and_foes_are_the_test_edges_among_the_dense_top_ten(network, score):
    def model(data):
        z = recorder(data)
        return (z, z.flip(1)) if score == "pair" else z

    def by_id(z, pairs):
        return (z[pairs[0]] * network.x[pairs[1]]).sum(dim=1)

    recorder = Recorder()
    given = {"function": by_id, "pair": None}.get(score, score)
    stage = epm.evaluate(network, epm.BridgeCamps(0, camps="camp"), k=2, by_time=True, model=model, score=given).before

    (train,) = recorder.shown
    z = recorder.embed(train)
    scores = {None: -torch.cdist(z, z), "dot": z @ z.T, "function": z @ network.x.T, "pair": z @ z.flip(1).T}[score]
    linked = dense(train).any(dim=1)
    scores[(dense(train) != 0) | torch.eye(SIZE, dtype=torch.bool) | ~linked] = -torch.inf
    shown = torch.zeros(SIZE, SIZE).scatter(1, scores.topk(10).indices, 1) * linked[:, None]
    found = shown * dense(network.edge_subgraph(network.time >= len(network.time) - int(0.15 * len(network.time))))
    across = network.camp != network.camp[:, None]
    assert (stage.friends, stage.foes) == ((found > 0).sum(), (found < 0).sum())
    assert stage.friends_across == (found > 0)[across].sum()
    assert stage.friends > 0


@pytest.mark.parametrize("found_before", [False, True])
def test_camps_that_were_found_are_scored_as_honestly_as_by_find_camps(found_before):
    data = epm.polarized_graph(400, noise=0.22)
    shown = []
    augment = epm.BridgeCamps(10, camps=epm.find_camps(data) if found_before else None)
    with warnings.catch_warnings(action="ignore"):
        result = epm.evaluate(data, augment, k=2, model=lambda train: shown.append(train) or torch.rand(400, 2))
    indices = [stage.camp_index for stage in (result.before, result.after, result.control)]
    assert indices == pytest.approx([epm.find_camps(train).index for train in shown])


def test_camps_are_matched_by_name(network):
    data = network.clone()
    data.names = [f"n{node}" for node in range(SIZE)]
    camps = pd.Series(network.camp.numpy(), data.names).iloc[::-1]
    by_name, by_order = (
        epm.evaluate(data, epm.BridgeCamps(5, camps=each), dim=4, epochs=1) for each in (camps, "camp")
    )
    assert by_name == by_order


def test_a_comparison_is_evaluate_for_each_transform_and_seed_on_one_baseline(network):
    model = Recorder()
    transforms = {"bridges": epm.BridgeCamps(6), "paper": epm.GrayZoneAugment(budget=6), "own": drop_foes}
    found = epm.compare(network, transforms, seeds=[3, 1], k=2, model=model, n_jobs=1)
    assert len(model.shown) == 2 * (1 + 2 + 2 + 1)

    frame = found.to_frame().set_index(["strategy", "seed", "stage"])
    assert len(frame) == 2 * (3 + 3 + 2)
    for name, transform in transforms.items():
        alone = epm.evaluate(network, transform, seed=1, k=2, model=Recorder())
        assert frame.loc[name, 1, "after"].drop("added_edges").to_dict() == pytest.approx(alone.after.to_dict())

    values = frame.loc[:, "polarization"].xs(("bridges", "after"), level=("strategy", "stage"))
    assert f"{values.mean():.4g} ± {values.std():.2g}" in repr(found)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["evaluations"]["own"]["3"]["control"] is None


def test_a_comparison_is_the_same_in_other_processes(network):
    def run(n_jobs):
        return epm.compare(network, {"b": epm.BridgeCamps(6)}, seeds=1, dim=4, epochs=2, n_jobs=n_jobs)

    assert run(2) == run(1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"transforms": [epm.BridgeCamps()]}, "`transforms`"),
        ({"transforms": {}}, "`transforms`"),
        ({"transforms": {"a": epm.BridgeCamps(eta=0.2), "b": epm.BridgeCamps(eta=0.3)}}, "one `eta`"),
        ({"seeds": 0}, "`seeds`"),
        ({"score": "cosine"}, "`score`"),
    ],
)
def test_a_comparison_refuses_a_bad_argument_before_any_training(network, options, message):
    with pytest.raises((TypeError, ValueError), match=message):
        epm.compare(network, **{"transforms": {"a": drop_foes}, "model": pytest.fail, "n_jobs": 1} | options)


def test_a_model_gets_its_own_copy_of_a_compressed_adjacency(network):
    def model(data):
        return data.x + data.adj_t.double() @ data.x

    data = ToSparseTensor(layout=torch.sparse_csr)(Data(**{key: value for key, value in network if key != "time"}))
    assert epm.evaluate(data, epm.BridgeCamps(3, camps="camp"), k=2, model=model).added_edges == 3


def test_a_transform_that_knows_the_test_edges_gets_a_warning_and_a_graph_is_no_transform():
    data = epm.polarized_graph(SIZE)
    with pytest.warns(UserWarning, match="brings back most of the test edges"):
        epm.evaluate(data, lambda train: data, k=2, epochs=2, dim=4)
    with pytest.raises(TypeError, match="`augment` to be a transform"):
        epm.evaluate(data, data)
