import itertools
from dataclasses import replace

import numpy as np
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score
from torch.utils.data import DataLoader
from torch_geometric.data import Data

from pyg_epm import embed
from pyg_epm.graph import sample_non_edges, signed_graph, to_data
from pyg_epm.models.training import Trainer, Training, one_thread


def signed(pairs, signs, num_nodes):
    weight = torch.as_tensor(signs, dtype=torch.float).expand(len(pairs))
    return Data(edge_index=torch.as_tensor(pairs).T, edge_weight=weight, num_nodes=num_nodes)


@pytest.fixture(scope="module")
def camps():
    """Even nodes against odd ones."""
    pairs = np.random.default_rng(0).integers(150, size=(1200, 2))
    return signed(pairs, np.where(pairs.sum(axis=1) % 2, -1, 1), 150)


@pytest.fixture
def passes(monkeypatch):
    """The validation loss and the weights of every pass."""
    seen, epoch = [], Trainer.epoch
    monkeypatch.setattr(Trainer, "epoch", lambda self: seen.append(epoch(self)) or seen[-1])
    return seen


def trainer_of(graph, **schedule):
    x = torch.randn(graph.num_nodes, 4, generator=torch.Generator().manual_seed(0))
    return Trainer(graph, x, graph.original(), Training(dim=8, **schedule), np.random.default_rng(0))


def test_the_embedding_separates_planted_camps(camps):
    z = embed(camps)
    assert (z.shape, z.dtype, z.requires_grad) == ((150, 64), torch.float32, False)
    assert adjusted_rand_score(np.arange(150) % 2, KMeans(2, n_init=3, random_state=0).fit_predict(z)) > 0.95


COMPLETE = list(itertools.combinations(range(6), 2))
AWKWARD = {
    "two friends": signed([(0, 1)], 1, 2),
    "two foes": signed([(0, 1)], -1, 2),
    "complete and positive": signed(COMPLETE, 1, 6),
    "complete and negative": signed(COMPLETE, -1, 6),
    "large and complete": signed(list(itertools.combinations(range(600), 2)), 1, 600),
    "ring": signed([(i, (i + 1) % 250) for i in range(250)], 1, 250),
    "star of foes": signed([(0, i) for i in range(1, 250)], -1, 250),
    "mostly isolated": signed([(3, 4), (4, 5)], [1, -1], 100),
}


@pytest.mark.parametrize("name", AWKWARD)
@pytest.mark.parametrize("options", [{}, {"dim": 2, "layers": 4, "lr": 10.0, "patience": None}])
def test_no_graph_or_learning_rate_collapses_the_embedding(name, options):
    z = embed(AWKWARD[name], epochs=30, **options)[AWKWARD[name].edge_index.unique()]
    assert z.isfinite().all()
    assert len(z.unique(dim=0)) > 1


@settings(max_examples=25)
@given(st.dictionaries(st.sampled_from(COMPLETE), st.sampled_from([1, -1]), min_size=1), st.integers(0, 99))
def test_any_small_graph_gets_a_finite_embedding_that_varies(edges, seed):
    z = embed(signed(list(edges), list(edges.values()), 6), dim=4, epochs=10, seed=seed)
    assert z.isfinite().all()
    assert z.std(dim=0).max() > 1e-4


@pytest.mark.parametrize("features", ["spectral", "random", torch.eye(150, dtype=torch.float64)])
def test_a_seed_fixes_the_result_and_leaves_the_global_generator_alone(camps, features):
    state = torch.get_rng_state()
    first, again, other = (embed(camps, epochs=3, features=features, seed=seed) for seed in (1, 1, 2))
    assert torch.equal(first, again)
    assert not torch.equal(first, other)
    assert torch.equal(state, torch.get_rng_state())


@pytest.mark.parametrize(
    "mode", [torch.no_grad, torch.inference_mode, lambda: torch.autocast("cpu"), lambda: torch.device("meta")]
)
def test_the_callers_mode_makes_no_difference(camps, mode):
    with mode():
        z = embed(camps, epochs=3)
    assert torch.equal(z, embed(camps, epochs=3))


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
def test_a_forked_worker_trains_after_its_parent(camps):
    def train(batch):
        return embed(batch[0], epochs=2, features="random")

    expected = train([camps])
    loader = DataLoader([camps], collate_fn=train, num_workers=1, multiprocessing_context="fork", timeout=60)
    torch.testing.assert_close(next(iter(loader)), expected, atol=1e-3, rtol=1e-3)


def test_training_stops_after_its_patience_and_keeps_the_best_weights(camps, passes):
    trainer = trainer_of(signed_graph(camps), patience=3, lr=0.05)
    with one_thread():
        trainer.fit()
    best = np.argmin([score for score, _ in passes])
    assert len(passes) == best + 1 + 3
    torch.testing.assert_close(dict(trainer.model.state_dict()), passes[best][1], atol=0, rtol=0)


def test_without_patience_every_epoch_runs(camps, passes):
    trainer = trainer_of(signed_graph(camps), patience=None, epochs=25)
    with one_thread():
        trainer.fit()
    torch.testing.assert_close(dict(trainer.model.state_dict()), passes[25][1], atol=0, rtol=0)


def test_gray_edges_carry_messages_but_are_no_labels(camps):
    graph = signed_graph(camps)
    augmented = graph.with_gray(sample_non_edges(graph, 300, np.random.default_rng(0)))
    plain, gray = trainer_of(graph), trainer_of(augmented)
    assert not torch.equal(plain.embedding(), gray.embedding())
    assert graph.contains(gray.sampler.draw(np.random.default_rng(0)).nodes[:2]).all()


def test_gray_labels_draw_the_ends_of_new_edges_together(camps):
    graph = signed_graph(camps)
    across = sample_non_edges(graph, 300, np.random.default_rng(0), np.arange(0, 40, 2), np.arange(1, 40, 2))
    data = to_data(graph.with_gray(across))

    def relative_length(gray_labels):
        z = embed(data, dim=16, epochs=40, patience=None, gray_labels=gray_labels)
        return (z[across[0]] - z[across[1]]).norm(dim=1).mean() / torch.pdist(z).mean()

    assert relative_length(True) < 0.8 * relative_length(False)
    assert torch.equal(embed(camps, epochs=3, gray_labels=True), embed(camps, epochs=3))


def test_a_two_mode_graphs_non_edges_and_triplets_join_its_sides(camps):
    graph = signed_graph(camps)
    side = np.arange(150) % 2 == 1
    graph = replace(graph.select(graph.sign < 0), side=side)
    anchor, neighbour, stranger, other = side[trainer_of(graph).sampler.draw(np.random.default_rng(0)).nodes]
    np.testing.assert_array_equal(stranger, neighbour)
    np.testing.assert_array_equal(other, anchor)


def test_features_that_tell_no_nodes_apart_are_refused():
    with pytest.raises(ValueError, match="`features` that tell some nodes apart"):
        embed(AWKWARD["two friends"], features=torch.ones(2, 3))


@pytest.mark.parametrize(
    ("name", "value"),
    [
        *[("dim", 7), ("dim", 0), ("layers", 0), ("lr", 0), ("epochs", 1.5), ("patience", 0), ("seed", -1)],
        *[("features", value) for value in ("svd", None, torch.ones(3, 2), torch.ones(150), torch.ones(150, 1) / 0)],
    ],
)
def test_a_bad_argument_is_named(camps, name, value):
    with pytest.raises((TypeError, ValueError), match=f"`{name}`"):
        embed(camps, **{name: value})
