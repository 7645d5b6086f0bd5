from dataclasses import replace

import dense
import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.fft import dctn
from scipy.sparse.linalg import cg

import pyg_epm as epm
from pyg_epm._defaults import SOLVERS
from pyg_epm.graph import SignedGraph, signed_graph
from pyg_epm.linalg import LaplacianSolver, Rows, reduced_system

ENERGY = 2e-6  # P is the root of an energy, and is promised to 1e-6.


def solver_for(size, edges, signs, eta, name):
    return LaplacianSolver.of(SignedGraph.from_edges(size, edges, signs), eta, name)


@pytest.mark.parametrize("name", SOLVERS)
@settings(max_examples=20)
@given(dense.SEEDS, st.sampled_from([1e-4, 0.01, 0.1, 1.0]))
def test_solutions_and_energies_equal_the_pseudo_inverse(name, seed, eta):
    rng = np.random.default_rng(seed)
    signs = dense.random_signs(rng, int(rng.integers(4, 200)), connected=bool(seed % 2))
    rhs = rng.normal(size=(len(signs), int(rng.integers(1, 40)))) + 5
    solver = LaplacianSolver(Rows.of(signed_graph(dense.from_signs(signs)).adjacency(eta)), name)
    expected = dense.pseudo_inverse(signs, eta) @ (rhs - 5)
    np.testing.assert_allclose(solver.energy(rhs), ((rhs - 5) * expected).sum(axis=0), rtol=ENERGY)
    np.testing.assert_allclose(solver.solve(rhs)[0], expected, atol=1e-7 * np.abs(expected).max())


@pytest.mark.parametrize("name", SOLVERS)
def test_a_long_path_with_weak_edges_matches_its_closed_form(name):
    size, rng = 100_000, np.random.default_rng(0)
    signs, rhs, ids = rng.choice([1, -1], size - 1), rng.normal(size=(size, 3)), rng.permutation(size)
    currents = np.cumsum(rhs[ids] - rhs.mean(axis=0), axis=0)[:-1]
    expected = (currents**2 / np.where(signs > 0, 1, 1e-4)[:, None]).sum(axis=0)
    solver = solver_for(size, np.stack([ids[:-1], ids[1:]]), signs, 1e-4, name)
    np.testing.assert_allclose(solver.energy(rhs), expected, rtol=1e-9)


def mesh(shape):
    """Return the edges, and the Laplacian's eigenvalues in the order of the cosine transform."""
    ids = np.arange(np.prod(shape)).reshape(shape)
    edges = np.hstack([[np.delete(ids, -1, a).ravel(), np.delete(ids, 0, a).ravel()] for a in range(len(shape))])
    return edges, sum(np.meshgrid(*[2 - 2 * np.cos(np.pi * np.arange(n) / n) for n in shape], indexing="ij")).ravel()


@pytest.mark.parametrize("name", SOLVERS)
@pytest.mark.parametrize("shape", [(120, 120), (16, 16, 16), (6, 900)], ids=str)
def test_a_mesh_matches_its_cosine_transform(name, shape):
    edges, eigenvalues = mesh(shape)
    rhs = np.random.default_rng(0).normal(size=shape)
    expected = (dctn(rhs, norm="ortho").ravel()[1:] ** 2 / eigenvalues[1:]).sum()
    solver = solver_for(rhs.size, edges, np.ones(edges.shape[1]), 0.1, name)
    assert solver.energy(rhs.reshape(-1, 1))[0] == pytest.approx(expected, rel=ENERGY)


def clique_chain(cliques, size=6):
    """Cliques in a row, joined by negative edges."""
    inner = np.array(np.triu_indices(size, 1))[:, None, :] + size * np.arange(cliques)[:, None]
    links = size * np.arange(1, cliques) + np.array([[-1], [0]])
    return np.hstack([inner.reshape(2, -1), links]), np.r_[np.ones(inner[0].size), -np.ones(cliques - 1)]


@pytest.mark.parametrize("name", SOLVERS)
def test_a_chain_of_cliques_matches_its_closed_form(name):
    cliques, size, eta = 400, 6, 1e-4
    rhs = np.random.default_rng(1).normal(size=(cliques, size))
    rhs -= rhs.mean()
    currents, local = np.cumsum(rhs.sum(axis=1))[:-1], rhs.copy()
    local[:-1, -1] -= currents
    local[1:, 0] += currents
    expected = (currents**2).sum() / eta + (local**2).sum() / size
    solver = solver_for(rhs.size, *clique_chain(cliques, size), eta, name)
    assert solver.energy(rhs.reshape(-1, 1))[0] == pytest.approx(expected, rel=ENERGY)


@pytest.mark.parametrize("name", SOLVERS)
def test_a_faint_load_on_a_weakly_attached_group_is_not_missed(name):
    """The residual is tiny long before this group's share of the energy has been found."""
    graph = nx.disjoint_union(nx.random_regular_graph(8, 300, seed=0), nx.complete_graph(40))
    signs = nx.to_numpy_array(graph)
    signs[0, 300] = signs[300, 0] = -1
    rhs = np.random.default_rng(0).normal(size=(340, 1))
    rhs[:300] -= rhs[:300].mean()
    rhs[300:] = 1e-5
    solver = LaplacianSolver(Rows.of(signed_graph(dense.from_signs(signs)).adjacency(1e-6)), name)
    expected = rhs.T @ np.linalg.solve(dense.laplacian(signs, 1e-6) + 1 / 340, rhs - rhs.mean())
    assert solver.energy(rhs)[0] == pytest.approx(expected.item(), rel=ENERGY)


@pytest.mark.parametrize("name", SOLVERS)
def test_columns_with_nothing_to_solve_give_zero(name):
    edges, signs = clique_chain(3)
    rhs = np.column_stack([np.zeros(20), np.full(20, 0.1), np.arange(20) >= 18])
    solution, energies = solver_for(20, edges, signs, 0.1, name).solve(rhs)
    assert not solution.any()
    assert not energies.any()
    assert not solver_for(20, edges[:, :0], signs[:0], 0.1, name).energy(np.eye(20)).any()


def test_a_solve_that_falls_short_raises(monkeypatch):
    monkeypatch.setattr(reduced_system, "_MAX_STEPS", 3)
    solver = solver_for(600, *clique_chain(100), 0.1, "cg")
    with pytest.raises(RuntimeError, match=r"did not reach.*another `solver`"):
        solver.energy(np.arange(600.0)[:, None])


def test_auto_moves_on_when_cg_is_slow(monkeypatch):
    monkeypatch.setattr(reduced_system, "_SOCIAL_STEPS", 2)
    data = epm.polarized_graph(500)
    z = dense.camp_embedding(data)
    expected = dense.score(dense.align(z, 3), dense.to_signs(data))
    assert epm.polarization(z, data, k=3).item() == pytest.approx(expected, rel=1e-6)


def test_the_thread_count_does_not_change_a_large_solve():
    """The mesh is large enough for threads, narrow blocks and prefetching."""
    shape = (48, 48, 48)
    edges, eigenvalues = mesh(shape)
    rhs = np.random.default_rng(0).normal(size=(*shape, 6))
    expected = (dctn(rhs, norm="ortho", axes=(0, 1, 2)).reshape(-1, 6)[1:] ** 2 / eigenvalues[1:, None]).sum(axis=0)
    solver = solver_for(len(eigenvalues), edges, np.ones(edges.shape[1]), 0.1, "cg")

    threads = torch.get_num_threads()
    try:
        results = [torch.set_num_threads(count) or solver.energy(rhs.reshape(-1, 6)) for count in (1, 3)]
    finally:
        torch.set_num_threads(threads)
    np.testing.assert_allclose(results[0], expected, rtol=ENERGY)
    np.testing.assert_array_equal(*results)


def energies_by_elimination(conductances, rhs):
    """Eliminate node after node. No weight is subtracted, so this keeps more digits than a dense inverse."""
    conductances = conductances.copy()
    rhs = rhs - rhs.mean(axis=0)
    total = 0
    for node in range(len(rhs) - 1, 0, -1):
        links = conductances[node, :node]
        total += rhs[node] ** 2 / links.sum()
        rhs[:node] += np.outer(links / links.sum(), rhs[node])
        conductances[:node, :node] += np.outer(links / links.sum(), links)
    return total


@pytest.mark.parametrize("name", SOLVERS)
@settings(max_examples=12)
@given(dense.SEEDS, st.sampled_from([1e-20, 1e-3, 1.0, 1e20]), st.booleans())
def test_weights_over_six_orders_of_magnitude_keep_the_guarantee(name, seed, unit, only_extremes):
    rng = np.random.default_rng(seed)
    graph = signed_graph(epm.polarized_graph(250, 3, avg_degree=rng.uniform(3, 14), seed=seed))
    exponents = (
        6 * (rng.random(graph.num_edges) < rng.random()) if only_extremes else rng.uniform(0, 6, graph.num_edges)
    )
    graph = replace(graph, weight=unit * 10.0**exponents)
    conductances = np.zeros((250, 250))
    conductances[tuple(graph.edges)] = graph.weight * np.where(graph.sign > 0, 1, 0.1)
    rhs = rng.normal(size=(250, 3))
    expected = energies_by_elimination(conductances + conductances.T, rhs)
    np.testing.assert_allclose(LaplacianSolver.of(graph, 0.1, name).energy(rhs), expected, rtol=1e-6)


@pytest.mark.parametrize("name", ["cg", "direct"])
@pytest.mark.parametrize("error", [0, 1e-2, 1e6, np.nan])
def test_any_start_leads_to_the_solution(name, error):
    data = epm.polarized_graph(300)
    rng = np.random.default_rng(0)
    rhs = rng.normal(size=(300, 18)) * (np.arange(18) != 2)
    expected = dense.pseudo_inverse(dense.to_signs(data)) @ rhs
    start = expected + error * rng.normal(size=rhs.shape)
    solution, energies = LaplacianSolver.of(signed_graph(data), 0.1, name).solve(rhs, start=start)
    np.testing.assert_allclose(solution, expected, atol=1e-7)
    np.testing.assert_allclose(energies, (rhs * expected).sum(axis=0), rtol=1e-9)


@settings(max_examples=20)
@given(dense.SEEDS)
def test_added_weights_join_components_and_add_to_edges(seed):
    rng = np.random.default_rng(seed)
    signs = dense.random_signs(rng, 40, connected=False)
    pairs = np.hstack([np.argwhere(signs)[:3].T, rng.permutation(40)[:10].reshape(2, 5)])
    weights = rng.uniform(0.5, 2, pairs.shape[1])
    incidence = np.eye(40)[pairs[0]] - np.eye(40)[pairs[1]]
    laplacian = dense.laplacian(signs) + incidence.T @ (weights[:, None] * incidence)

    before = LaplacianSolver.of(signed_graph(dense.from_signs(signs)), 0.1)
    after = before.with_edges(pairs, weights)
    np.testing.assert_allclose(after.solve(np.eye(40))[0], np.linalg.pinv(laplacian, rtol=1e-11), atol=1e-7)
    np.testing.assert_allclose(after.degrees, laplacian.diagonal())
    np.testing.assert_allclose(before.solve(np.eye(40))[0], dense.pseudo_inverse(signs), atol=1e-7)


@pytest.mark.parametrize("network", dense.NETWORKS)
def test_real_networks_match_scipy_run_to_convergence(real_data, network):
    graph = signed_graph(epm.read_graph(real_data / dense.NETWORKS[network]))
    adjacency = graph.subgraph(graph.largest_component()).adjacency(0.1)
    degrees = adjacency.sum(axis=1)
    rhs = np.random.default_rng(0).normal(size=len(degrees))
    rhs -= rhs.mean()
    x, info = cg(sparse.diags_array(degrees) - adjacency, rhs, rtol=1e-10, M=sparse.diags_array(1 / degrees))
    assert info == 0
    assert LaplacianSolver(Rows.of(adjacency)).energy(rhs[:, None])[0] == pytest.approx(rhs @ x, rel=ENERGY)
