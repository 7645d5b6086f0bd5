import warnings

import dense
import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import ortho_group

import pyg_epm as epm
from pyg_epm._defaults import SOLVERS


def case(seed, connected=True):
    rng = np.random.default_rng(seed)
    signs = dense.random_signs(rng, connected=connected)
    return rng, signs, rng.normal(size=(len(signs), 6)) * rng.uniform(0.2, 3, 6), int(rng.integers(1, 9))


def measure(z, signs, **settings):
    return epm.polarization(torch.from_numpy(z), dense.from_signs(signs), **settings).item()


@pytest.mark.parametrize("solver", SOLVERS)
def test_the_worked_example(solver):
    expected, data, z = dense.worked_example()
    for eta, value in expected["polarization_by_eta"].items():
        assert epm.polarization(z, data, k=4, eta=float(eta), solver=solver).item() == pytest.approx(value, rel=1e-6)
    assert epm.explain(z, data, k=4, solver=solver).separation == pytest.approx(expected["separation"], rel=1e-6)


@given(dense.SEEDS, st.sampled_from(["rms", "row"]), st.sampled_from(SOLVERS))
def test_all_components_equal_the_dense_pseudo_inverse(seed, normalize, solver):
    _, signs, z, k = case(seed, connected=False)
    found = measure(z, signs, k=k, normalize=normalize, components="all", solver=solver)
    assert found == pytest.approx(dense.score(dense.align(z, k, normalize), signs), rel=1e-6)


@given(dense.SEEDS)
def test_by_default_only_the_largest_component_counts(seed):
    _, signs, z, k = case(seed, connected=False)
    nodes = sorted(max(nx.connected_components(nx.from_numpy_array(signs)), key=len))
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        found = measure(z, signs, k=k)
    assert found == pytest.approx(dense.score(dense.align(z[nodes], k), signs[np.ix_(nodes, nodes)]), rel=1e-6)
    warned = any("largest component" in str(warning.message) for warning in caught)
    assert warned == (len(nodes) < 0.9 * signs.any(axis=0).sum())


@given(dense.SEEDS, st.sampled_from([1e-200, 1e-3, 7.0, 1e200]))
def test_scaling_shifting_rotating_and_renumbering_change_nothing(seed, scale):
    rng, signs, z, k = case(seed)
    order = rng.permutation(len(z))
    moved = (z @ ortho_group.rvs(6, random_state=rng) + 1e4 * rng.normal(size=6)) * scale
    assert measure(moved[order], signs[np.ix_(order, order)], k=k) == pytest.approx(measure(z, signs, k=k), rel=1e-6)


@given(dense.SEEDS)
def test_it_never_rises_with_eta_or_with_an_added_edge(seed):
    rng, signs, z, k = case(seed)
    scores = [measure(z, signs, k=k, eta=eta) for eta in (0.001, 0.1, 0.5, 1.0)]
    assert np.all(np.diff(scores) <= 1e-9 * scores[0])
    for pair in rng.permutation(np.argwhere(np.triu(signs == 0, 1)))[:3]:
        assert measure(z, dense.with_edges(signs, pair), k=k) <= scores[1] * (1 + 1e-9)


@pytest.mark.parametrize(
    ("dtype", "result"),
    [(torch.float64,) * 2] + [(d, torch.float32) for d in (torch.float32, torch.half, torch.bfloat16)],
)
def test_the_result_is_a_scalar_of_the_promised_dtype(dtype, result):
    _, data, z = dense.worked_example()
    z = z.to(dtype)
    for call in (lambda *args: epm.polarization(*args, k=4), epm.SignedPolarization(k=4)):
        found = call(z, data.pos_edge_index, data.neg_edge_index)
        assert (found.shape, found.dtype) == ((), result)
        assert found.item() == pytest.approx(dense.score(dense.align(z.double(), 4), dense.to_signs(data)), rel=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("graph", [nx.path_graph(2), nx.star_graph(20), nx.complete_graph(12)], ids=str)
def test_odd_graphs_get_an_answer(graph, sign):
    signs = sign * nx.to_numpy_array(graph)
    z = np.random.default_rng(0).normal(size=(len(signs), 3))
    k = epm.estimate_k(dense.from_signs(signs))
    assert measure(z, signs) == pytest.approx(dense.score(dense.align(z, k), signs), rel=1e-6)


@given(dense.SEEDS)
def test_shares_equal_the_dense_ones_and_sum_to_the_square(seed):
    _, signs, z, k = case(seed)
    aligned = dense.align(z, k)
    shares = aligned * (dense.pseudo_inverse(signs) @ aligned) / aligned.shape[1]
    padded = np.pad(signs, (2, 0))  # Two nodes outside the component.
    found = epm.explain(torch.from_numpy(np.vstack([z[:2] * 9, z])), dense.from_signs(padded), k=k)
    np.testing.assert_allclose(found.per_node, np.r_[0, 0, shares.sum(axis=1)], atol=1e-7 * shares.sum())
    np.testing.assert_allclose(found.per_axis, shares.sum(axis=0), atol=1e-7 * shares.sum())
    assert found.score**2 == pytest.approx(shares.sum())


def test_separation_ignores_size_and_is_near_one_without_camps():
    found = {}
    for size in (1000, 16_000):
        data = epm.polarized_graph(size)
        z = dense.camp_embedding(data)
        found[size] = epm.explain(z, data, k=2)
    assert found[16_000].score > 3 * found[1000].score
    assert found[16_000].separation == pytest.approx(found[1000].separation, rel=0.15)
    assert found[1000].separation > 1.5
    assert epm.explain(z, epm.polarized_graph(16_000, seed=1), k=2).separation == pytest.approx(1, abs=0.15)


@pytest.mark.parametrize("normalize", ["rms", "row"])
@pytest.mark.parametrize(("k", "components", "solver"), [(2, "largest", "auto"), (3, "all", "cg"), (9, "all", "amg")])
def test_the_gradient_passes_gradcheck(k, normalize, components, solver):
    rng = np.random.default_rng(3)
    signs = dense.random_signs(rng, 14) + np.triu(np.ones((14, 14)), 9) + np.tril(np.ones((14, 14)), -9)
    signs[:6, :6] = 1 - np.eye(6)
    data = dense.from_signs(np.pad(np.sign(signs), (1, 0)))
    z = torch.from_numpy(rng.normal(size=(15, 4)) * 30).requires_grad_()
    settings = {"k": k, "normalize": normalize, "components": components, "solver": solver}
    assert torch.autograd.gradcheck(lambda z: epm.polarization(z, data, **settings), z, atol=1e-7)


@pytest.mark.parametrize("k", [1, 2, 3, 6])
def test_the_gradient_stays_finite_when_eigenvalues_repeat(k):
    z = torch.cat([torch.eye(6)[:4], -torch.eye(6)[:4]]).requires_grad_()
    epm.polarization(z, dense.from_signs(nx.to_numpy_array(nx.path_graph(8))), k=k).backward()
    assert 0 < z.grad.abs().max() < 100


@pytest.mark.parametrize("solver", ["auto", "cg"])
def test_the_backward_pass_does_not_solve_again(solver, monkeypatch):
    _, data, z = dense.worked_example()
    loss = epm.polarization(z.requires_grad_(), data, k=4, solver=solver)
    monkeypatch.delattr("pyg_epm.linalg.LaplacianSolver.solve")
    monkeypatch.delattr("pyg_epm.measure.small_graphs.Stack.measure")
    loss.backward()
    stepped = (z - 0.1 * z.grad).detach()
    assert dense.score(dense.align(stepped, 4), dense.to_signs(data)) < loss.item()
