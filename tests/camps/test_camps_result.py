"""The fields and arguments of ``find_camps``, its odd inputs, and its parts against dense algebra."""

import math

import networkx as nx
import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch_geometric.data import Batch, Data

import pyg_epm as epm
from pyg_epm.camps import spectral
from pyg_epm.camps.finding import camp_labels
from pyg_epm.camps.membership import BlockModel, SignModel
from pyg_epm.camps.search import hold_out
from pyg_epm.graph import SignedGraph, signed_graph, to_data


@pytest.fixture(scope="module")
def data():
    return epm.polarized_graph(200, 3, mixing=0.4, noise=0.05, shares=(2, 3, 5))


@pytest.fixture(scope="module")
def camps(data):
    return epm.find_camps(data)


def from_edges(edges, signs, num_nodes):
    return to_data(SignedGraph.from_edges(num_nodes, np.asarray(edges), np.asarray(signs)))


def test_the_fields_describe_the_labels(data, camps):
    labels = camps.labels
    friends = nx.Graph(data.pos_edge_index.T.tolist())
    nx.set_node_attributes(friends, dict(enumerate(labels.tolist())), "camp")
    apart = [labels[edges[0]] != labels[edges[1]] for edges in (data.pos_edge_index, data.neg_edge_index)]

    assert list(camps.sizes) == labels.bincount().tolist() == sorted(camps.sizes, reverse=True)
    assert camps.segregation == pytest.approx(nx.attribute_assortativity_coefficient(friends, "camp"))
    assert camps.antagonism == pytest.approx(float(apart[1].sum() / torch.cat(apart).sum()))
    assert camps.infighting == pytest.approx(float((~apart[1]).sum() / (~torch.cat(apart)).sum()))
    assert f"camp index {camps.index:.2f}" in camps.finding
    assert len(repr(camps)) < 100


def test_every_form_of_a_graph_gives_the_same(data, camps):
    index = torch.cat([data.neg_edge_index, data.pos_edge_index], dim=1)
    weight = torch.where(torch.arange(index.size(1)) < data.neg_edge_index.size(1), -2.5, 0.5)
    for form in ((data.pos_edge_index, data.neg_edge_index), Data(edge_index=index, edge_weight=weight)):
        other = epm.find_camps(form)
        assert other.index == camps.index
        assert torch.equal(other.labels, camps.labels)


def test_a_batch_gives_what_each_graph_does(data, camps):
    other = epm.polarized_graph(60)
    batch = Batch.from_data_list([other, data])
    assert torch.equal(epm.find_camps(batch)[1].labels, camps.labels)
    assert [each.sizes for each in epm.find_camps(batch, labels="y")] == [(30, 30), (100, 60, 40)]


def test_given_groups_are_scored_whatever_their_numbers(data):
    by_name = epm.find_camps(data, labels="y")
    assert torch.equal(by_name.labels, 2 - data.y)
    assert "given groups" in by_name.finding
    assert epm.find_camps(data, labels=(10**12 * data.y + 7).tolist()).index == by_name.index
    assert epm.find_camps(data, labels=torch.arange(200) % 3).index < 0.15


def test_a_node_without_a_group_is_left_out(data):
    labels = torch.where(data.y == 0, -5, data.y)
    found = epm.find_camps(data, labels=labels)
    assert found.sizes == (100, 60)
    assert (found.labels[data.y == 0] == -1).all()
    assert found.negative_edges == (labels[data.neg_edge_index] >= 0).all(dim=0).sum() // 2


def test_groups_that_enemies_share_score_nothing(data):
    reversed_signs = (data.neg_edge_index, data.pos_edge_index)
    assert epm.find_camps(reversed_signs, labels=data.y).index == 0


@pytest.mark.parametrize("num_camps", [2, 5])
def test_a_given_number_of_camps_is_kept(data, num_camps):
    assert len(epm.find_camps(data, num_camps=num_camps).sizes) == num_camps


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"num_camps": 1}, "at least 2"),
        ({"num_camps": 201}, "at most the 200 nodes"),
        ({"num_camps": 2, "labels": "y"}, "both"),
        ({"labels": "party"}, "attributes"),
        ({"labels": [0, 1]}, "each of 200 nodes"),
        ({"labels": torch.zeros(200, 2)}, "shape"),
        ({"labels": torch.full((200,), 0.5)}, "whole numbers"),
        ({"labels": torch.full((200,), -1)}, "negative label"),
    ],
)
def test_a_bad_argument_is_named(data, arguments, message):
    with pytest.raises(ValueError, match=message):
        epm.find_camps(data, **arguments)


@pytest.mark.parametrize(("sign", "word"), [(1, "positive"), (-1, "negative")])
def test_one_sign_has_no_index(data, sign, word):
    graph = signed_graph(data)
    found = epm.find_camps(to_data(graph.with_signs(np.full(graph.num_edges, sign))))
    assert (found.index, found.interval, found.reputation, found.verdict) == (None, None, None, "one sign")
    assert f"Every edge is {word}" in found.finding


def test_friends_alone_are_split_where_few_edges_cross():
    data = epm.polarized_graph(200, mixing=0.02)
    graph = signed_graph(data)
    with pytest.warns(UserWarning, match="one sign"):
        labels = camp_labels(data, graph.with_signs(np.ones(graph.num_edges)), None)
    assert abs(np.corrcoef(labels, data.y)[0, 1]) > 0.95


def test_a_star_shows_no_camps():
    leaves = np.arange(1, 500)
    found = epm.find_camps(from_edges([0 * leaves, leaves], (-1) ** leaves, 500))
    assert (found.index, found.verdict) == (0, "none")


def test_a_dozen_edges_are_split_rightly_but_are_too_few():
    edges = np.array(np.triu_indices(6, 1))[:, :12]
    found = epm.find_camps(from_edges(edges, (-1) ** edges.sum(axis=0), 7))
    assert found.verdict == "too few edges"
    assert found.labels.tolist() in ([0, 1, 0, 1, 0, 1, -1], [1, 0, 1, 0, 1, 0, -1])


def test_a_two_mode_graph_has_camps_across_its_sides():
    rng = np.random.default_rng(0)
    edges = np.stack([rng.integers(100, size=2000), rng.integers(100, 300, size=2000)])
    found = epm.find_camps(from_edges(edges, (-1) ** edges.sum(axis=0), 300))
    assert found.index > 0.95
    assert abs(np.corrcoef(found.labels, np.arange(300) % 2)[0, 1]) > 0.99


def test_every_component_is_split():
    parts = Batch.from_data_list([epm.polarized_graph(60, mixing=0.5, noise=0, seed=seed) for seed in range(10)])
    found = epm.find_camps((parts.pos_edge_index, parts.neg_edge_index))
    assert found.index > 0.95
    assert found.antagonism > 0.99


@settings(max_examples=30)
@given(st.lists(st.tuples(st.integers(0, 7), st.integers(1, 4), st.sampled_from([-1, 1])), min_size=1, max_size=14))
@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_no_tiny_graph_gives_nan(rows):
    source, step, sign = np.transpose(rows)
    data = from_edges([source, source + step], sign, 12)
    found = epm.find_camps(data)
    numbers = [found.index, found.antagonism, found.segregation, found.reputation, *(found.interval or ())]
    assert all(math.isfinite(number) for number in numbers if number is not None)
    assert ((found.confidence >= 0) & (found.confidence <= 1)).all()
    assert np.array_equal(found.labels >= 0, signed_graph(data).degrees() > 0)
    assert "nan" not in found.finding


@pytest.mark.parametrize("kind", [BlockModel, SignModel])
def test_no_held_out_edge_helps_to_predict_itself(data, kind):
    fold = hold_out(signed_graph(data), np.random.default_rng(0))[0][0]
    model = kind(fold.known)
    soft = model.refine(model.first_guess(3), 3)

    def predictions(negative):
        reputation = fold.known.reputation_features(fold.edges, negative)
        return np.vstack([reputation, model.predict(soft, fold.edges, negative)])

    for edge in range(0, len(fold.negative), 20):
        flipped = fold.negative ^ (np.arange(len(fold.negative)) == edge)
        assert predictions(flipped)[:, edge] == pytest.approx(predictions(fold.negative)[:, edge], abs=1e-4)


@pytest.mark.parametrize("limits", [{}, {"_THREADED_EDGES": 0}], ids=str)
@pytest.mark.parametrize("shape", [(200,), (200, 3), (200, 20)])
def test_every_way_to_multiply_agrees_with_the_dense_matrix(data, limits, shape, monkeypatch):
    for name, value in limits.items():
        monkeypatch.setattr(spectral, name, value)
    graph = signed_graph(data)
    block = np.random.default_rng(0).standard_normal(shape, np.float32)
    product = spectral.EdgeMatrix(200, graph.edges, graph.sign.astype(np.float32)) @ block
    assert product == pytest.approx(graph.adjacency(-1).toarray() @ block, abs=1e-4)


def test_the_positions_span_the_leading_eigenvectors(data):
    graph = signed_graph(data)
    matrix = graph.adjacency(-1).toarray().astype(np.float32)
    scale = (graph.degrees() + graph.degrees().mean()) ** -0.5
    exact = np.linalg.eigh(scale[:, None] * matrix * scale)[1][:, :-3:-1]
    positions = spectral.leading_positions(matrix.__matmul__, graph.degrees(), 8, np.random.default_rng(0))[1]
    assert np.abs(exact.T @ positions[:, :2]) == pytest.approx(np.eye(2), abs=0.01)
