"""`evaluate` with a user's model, which also shows from outside what each stage is trained on."""

import random

import numpy as np
import pytest
import torch
from torch_geometric.data import Data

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
