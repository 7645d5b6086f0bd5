import dense
import networkx as nx
import numpy as np
import pytest
import torch
import weighted_graphs as reference
from hypothesis import given
from hypothesis import strategies as st
from weighted_graphs import from_weights, random_weights

import pyg_epm as epm
from pyg_epm.measure import alignment

ALPHAS = st.sampled_from([0.0, 0.05, 3.0])


@given(dense.SEEDS, ALPHAS, st.booleans(), st.sampled_from(["rms", "row"]), st.sampled_from(["auto", "cg", "amg"]))
def test_every_way_to_the_score_equals_dense_algebra(seed, alpha, weighted, normalize, solver):
    rng = np.random.default_rng(seed)
    weights = random_weights(rng, connected=False)
    z = torch.from_numpy(rng.normal(size=(len(weights), 5)))
    data = from_weights(weights)
    terms = reference.shares(dense.align(z, 3, normalize), weights if weighted else np.sign(weights), alpha)
    settings = {"k": 3, "alpha": alpha, "weighted": weighted, "normalize": normalize, "solver": solver}
    settings["components"] = "all"

    explanation = epm.explain(z, data, **settings)
    found = [
        epm.polarization(z, data, **settings).item(),
        epm.SignedPolarization(**settings)(z, epm.ToWeightedEdges()(data)).item(),
        epm.PolarizationLoss(**settings)(z.clone().requires_grad_(), data).item(),
        explanation.score,
    ]
    np.testing.assert_allclose(found, terms.sum() ** 0.5, rtol=1e-6)
    np.testing.assert_allclose(explanation.per_node, terms.sum(axis=1), atol=1e-6 * terms.sum())
    np.testing.assert_allclose(explanation.per_axis, terms.sum(axis=0), atol=1e-6 * terms.sum())


@pytest.mark.parametrize("dtype", [torch.float32, torch.float64])
def test_a_large_weighted_graph_has_the_score_and_gradient_of_autograd(dtype, monkeypatch):
    monkeypatch.setattr(alignment, "_CHUNK", 70)  # As many pieces as a large graph has.
    monkeypatch.setattr(alignment, "_CACHED_ROWS", 32)
    monkeypatch.setattr(alignment, "_MIN_SHARE", 64)
    monkeypatch.setattr("pyg_epm.graph.canonical._COMPACT_EDGES", 1)
    rng = np.random.default_rng(0)
    weights = random_weights(rng, 200)
    z = torch.from_numpy(rng.normal(size=(200, 5)) * [5, 4, 3, 2, 1] + 50).to(dtype).requires_grad_()
    found = epm.PolarizationLoss(3, alpha=0.05, weighted=True)(z, from_weights(weights))

    centred = z.double() - z.double().mean(dim=0)
    aligned = centred @ torch.linalg.eigh(centred.T @ centred).eigenvectors[:, -3:]
    aligned = aligned / aligned.square().mean().sqrt()
    hostile = torch.from_numpy(reference.laplacian(1.0 * (weights < 0))) @ aligned
    inverse = torch.from_numpy(reference.pseudo_inverse(weights))
    expected = ((aligned * (inverse @ aligned) + 0.05 * hostile * (inverse @ hostile)).sum() / 3).sqrt()

    assert found.item() == pytest.approx(expected.item(), rel=1e-6)
    ours, theirs = (torch.autograd.grad(value, z)[0] for value in (found, expected))
    assert (ours - theirs).norm() < (1e-4 if dtype == torch.float32 else 1e-6) * theirs.norm()


@pytest.mark.parametrize("normalize", ["rms", "row"])
@pytest.mark.parametrize("solver", ["auto", "cg"])
def test_the_revised_weighted_score_passes_gradcheck(normalize, solver):
    rng = np.random.default_rng(1)
    data = from_weights(random_weights(rng, 10, orders=2))
    z = torch.from_numpy(rng.normal(size=(10, 3))).requires_grad_()
    loss = epm.PolarizationLoss(2, normalize=normalize, solver=solver, alpha=0.5, weighted=True)
    assert data.neg_edge_index.numel()
    assert torch.autograd.gradcheck(lambda z: loss(z, data), z)


@given(dense.SEEDS, ALPHAS, st.sampled_from(["largest", "all"]))
def test_a_gain_is_that_of_an_edge_of_the_median_weight(seed, alpha, components):
    rng = np.random.default_rng(seed)
    weights = random_weights(rng, connected=components == "largest")
    z = rng.normal(size=(len(weights), 4))
    pairs = rng.integers(len(weights), size=(2, 6))
    settings = {"k": 3, "alpha": alpha, "components": components}

    before = reference.score(z, weights, **settings)
    expected = []
    for u, v in pairs.T:
        changed = weights.copy()
        if u != v and not weights[u, v]:
            changed[u, v] = changed[v, u] = np.median(weights[weights > 0]) if (weights > 0).any() else 1
        expected.append(before - reference.score(z, changed, **settings))
    found = epm.edge_gain(z, from_weights(weights), pairs, weighted=True, **settings)
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-8 * before)


@given(dense.SEEDS, st.sampled_from([5, 300]))
def test_weighted_resistances_equal_networkx(seed, count):
    rng = np.random.default_rng(seed)
    weights = random_weights(rng, 25)
    graph = nx.from_numpy_array(reference.conductances(weights, 0.3))
    expected = nx.resistance_distance(graph, weight="weight", invert_weight=False)
    data = from_weights(weights)
    data.asked = torch.from_numpy(rng.integers(25, size=(2, count)))
    found = epm.effective_resistance(data, "asked", eta=0.3, weighted=True)
    np.testing.assert_allclose(found, [expected[u][v] for u, v in data.asked.T.tolist()], rtol=1e-6, atol=1e-12)


@given(dense.SEEDS)
def test_the_weighted_opinion_measures_equal_dense_algebra(seed):
    rng = np.random.default_rng(seed)
    weights = random_weights(rng, connected=False)
    opinions = rng.random(len(weights))
    data = from_weights(weights)
    data.view = torch.from_numpy(opinions)

    expected = (opinions @ reference.pseudo_inverse(weights) @ opinions) ** 0.5
    assert epm.opinion_polarization("view", data, weighted=True).item() == pytest.approx(expected, rel=1e-6)
    matrix = np.eye(len(weights)) + reference.laplacian(reference.conductances(weights))
    settled = np.linalg.solve(matrix, opinions - opinions.mean())
    found = epm.friedkin_johnsen_polarization(opinions, data, weighted=True)
    assert found.item() == pytest.approx(settled @ settled, rel=1e-6)


@pytest.mark.parametrize("unit", [1e-3, 1.0, 1e3])
def test_communities_that_only_the_weights_show_are_found(unit):
    groups = np.arange(40) % 4
    weights = unit * np.where(groups[:, None] == groups, 1e3, 1e-3) * (1 - np.eye(40))
    data = from_weights(weights)

    labels = epm.signed_louvain(data, weighted=True).numpy()
    expected = nx.community.louvain_communities(nx.from_numpy_array(weights), seed=0)
    assert {frozenset(np.flatnonzero(labels == label)) for label in labels} == set(map(frozenset, expected))
    assert (epm.estimate_k(data, weighted=True), epm.estimate_k(data)) == (4, 2)

    z = np.random.default_rng(0).normal(size=(40, 6))
    assert epm.polarization(z, data, weighted=True).item() == pytest.approx(reference.score(z, weights, 4), rel=1e-6)


@pytest.mark.parametrize("settings", [{"alpha": -1}, {"alpha": float("nan")}, {"weighted": "yes"}], ids=str)
def test_a_bad_setting_is_named(settings):
    with pytest.raises((ValueError, TypeError), match=f"`{next(iter(settings))}`"):
        epm.PolarizationLoss(**settings)
