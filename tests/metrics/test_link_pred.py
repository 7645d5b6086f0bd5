import pickle

import numpy as np
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch_geometric.data import Data
from torch_geometric.metrics import LinkPredNDCG, LinkPredRecall
from torchmetrics import MetricCollection

import pyg_epm as epm

SIZE = 30


def case(seed):
    """Lists of any length up to 8, held-out edges, and three camps with some nodes in none."""
    rng = np.random.default_rng(seed)
    nodes = rng.permutation(SIZE)[:20]
    index = np.array([rng.permutation(np.delete(np.arange(SIZE), node))[:8] for node in nodes])
    index[np.arange(8) >= rng.integers(12, size=(20, 1))] = -1
    pairs = torch.from_numpy(rng.permutation(np.triu_indices(SIZE, 1), axis=1)[:, :100])
    held_out = Data(pos_edge_index=pairs[:, :70], neg_edge_index=pairs[:, 70:], num_nodes=SIZE)
    return epm.Recommendations(nodes, index, np.zeros(index.shape)), held_out, rng.integers(-1, 3, SIZE).tolist()


def rows(lists, part):
    return epm.Recommendations(lists.nodes[part], lists.index[part], lists.score[part])


def floats(figures):
    return {key: float(value) for key, value in figures.items()}


@given(st.integers(0, 999), st.sampled_from([3, 8]))
def test_several_updates_agree_with_pyg_and_with_counting(seed, k):
    lists, held_out, camps = case(seed)
    metric = epm.SignedLinkPredMetrics(k, camps)
    for part in (slice(7), slice(7, 7), slice(7, None)):
        metric.update(rows(lists, part), held_out)

    friends, foes = (
        {pair for u, v in held_out[key].T.tolist() for pair in ((u, v), (v, u))}
        for key in ("pos_edge_index", "neg_edge_index")
    )
    nodes = lists.nodes.tolist()
    shown = {(u, v) for u, row in zip(nodes, lists.index.tolist(), strict=True) for v in row[:k] if v >= 0}
    theirs = {(u, v) for u, v in friends if u in nodes}

    def across(pairs):
        return [camps[u] != camps[v] for u, v in pairs if min(camps[u], camps[v]) >= 0]

    expected = {
        "friends": len(shown & friends),
        "foes": len(shown & foes),
        "coverage": len({v for _, v in shown}) / SIZE,
        "friends_across": sum(across(shown & friends)),
        "across_share": np.mean(across(shown & friends) or np.nan),
        "natural_share": np.mean(across(theirs)),
        "exposure": np.mean(across(shown)),
    }
    truth = torch.tensor([(nodes.index(u), v) for u, v in theirs]).T
    for key, pyg in {"recall": LinkPredRecall(k), "ndcg": LinkPredNDCG(k)}.items():
        pyg.update(lists.pred_index_mat, truth)
        expected[key] = pyg.compute().item()
    assert floats(metric.compute()) == pytest.approx(expected, abs=1e-6, nan_ok=True)


def test_of_a_split_only_the_labelled_edges_count_and_camps_go_by_name():
    data = epm.polarized_graph(200, mixing=0.3, noise=0.2)
    data.names = [f"n{node}" for node in range(200)]
    train, _, test = epm.SignedLinkSplit(seed=0)(data)
    lists = epm.recommend(train)
    table = torch.column_stack([test.edge_label_index.T, test.edge_label])
    expected = floats(epm.SignedLinkPredMetrics(camps=data.y)(lists, table))
    by_name = dict(reversed(list(zip(data.names, data.y.tolist(), strict=True))))
    assert expected["friends"] > 0
    for camps in ("y", by_name):
        assert floats(epm.SignedLinkPredMetrics(camps=camps)(lists, test)) == expected

    with pytest.raises(ValueError, match="also holds"):
        epm.SignedLinkPredMetrics().update(lists, train)
    test.names = data.names[::-1]
    with pytest.raises(ValueError, match="`names` differ"):
        epm.SignedLinkPredMetrics().update(lists, test)


def test_it_works_in_a_collection_pickles_and_resets():
    lists, held_out, camps = case(0)
    alone = floats(epm.SignedLinkPredMetrics(8, camps)(lists, held_out))
    both = MetricCollection({"long": epm.SignedLinkPredMetrics(8, camps), "short": epm.SignedLinkPredMetrics(2)})
    both.update(*case(1)[:2])
    both.reset()
    both(rows(lists, slice(5)), held_out)
    both = pickle.loads(pickle.dumps(both))
    both(rows(lists, slice(5, None)), held_out)
    assert floats(both["long"].compute()) == pytest.approx(alone)
    assert set(both["short"].compute()) == {"recall", "ndcg", "friends", "foes", "coverage"}
    assert both.compute()["short_friends"] < both.compute()["long_friends"]


@pytest.mark.filterwarnings("ignore")
def test_lightning_logs_it():
    lightning = pytest.importorskip("lightning")
    lists, held_out, camps = case(0)

    class Module(lightning.LightningModule):
        def __init__(self):
            super().__init__()
            self.metric = epm.SignedLinkPredMetrics(8, camps)

        def validation_step(self, batch, _):
            self.metric.update(rows(lists, batch), held_out)

        def on_validation_epoch_end(self):
            self.log_dict(self.metric.compute())

    trainer = lightning.Trainer(accelerator="cpu", logger=False, enable_checkpointing=False, enable_progress_bar=False)
    (logged,) = trainer.validate(Module(), torch.utils.data.DataLoader(range(20), 6), verbose=False)
    assert logged == pytest.approx(floats(epm.SignedLinkPredMetrics(8, camps)(lists, held_out)))


def test_bare_edges_need_not_reach_the_last_node_but_stated_nodes_must():
    lists = epm.Recommendations([0], [[1, 9]], [[2, 1]])
    assert epm.SignedLinkPredMetrics(2)(lists, torch.tensor([[0, 1, 1], [0, 2, -1]]))["friends"] == 1
    with pytest.raises(ValueError, match="unknown node 9"):
        epm.SignedLinkPredMetrics(2, [0, 1, 0]).update(lists, torch.tensor([[0, 1, 1]]))
    with pytest.raises(ValueError, match="at least 3"):
        epm.SignedLinkPredMetrics(3).update(lists, torch.tensor([[0, 1, 1]]))
