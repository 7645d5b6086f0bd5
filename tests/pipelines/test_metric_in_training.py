import copy
import gc
import pickle
import weakref

import pytest
import torch
from pipeline_graphs import dense_score, signed, signs
from torch_geometric.loader import DataLoader
from torch_geometric.nn import SignedGCN
from torchmetrics import MetricCollection

import pyg_epm as epm
from pyg_epm.measure import inputs
from pyg_epm.measure.inputs import GraphBatch

GRAPHS = [signed(40 + 10 * seed, seed) for seed in range(3)]


def mean_score(graphs, **settings):
    return pytest.approx(sum(dense_score(data.z, signs(data), **settings) for data in graphs) / len(graphs), 1e-5)


@pytest.mark.parametrize("method", ["update", "forward"])
def test_a_collection_keeps_apart_metrics_that_agree_on_the_first_graph(method):
    friendly = GRAPHS[0].clone()  # Without negative edges, eta makes no difference.
    friendly.pos_edge_index = torch.cat([friendly.pos_edge_index, friendly.neg_edge_index], 1)
    friendly.neg_edge_index = friendly.neg_edge_index[:, :0]
    etas = {"low": 0.1, "same": 0.1, "high": 0.5, "long": 0.125}
    metrics = MetricCollection({name: epm.SignedPolarization(3, eta) for name, eta in etas.items()}).clone("val_")
    for graphs in ([friendly, *GRAPHS], GRAPHS[1:]):
        metrics.reset()
        for data in graphs:
            getattr(metrics, method)(data.z, data)
        found = {name: value.item() for name, value in metrics.compute().items()}
        assert found == {f"val_{name}": mean_score(graphs, eta=eta) for name, eta in etas.items()}
    if method == "update":
        assert sorted(map(sorted, metrics.compute_groups.values())) == [["high"], ["long"], ["low", "same"]]


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda metric: pickle.loads(pickle.dumps(metric))])
def test_a_copy_goes_on_alone_from_the_same_state(duplicate):
    metric = epm.SignedPolarization(3)
    metric.update(GRAPHS[0].z.clone().requires_grad_() * 2, GRAPHS[0])
    twin = duplicate(metric)
    twin.update(GRAPHS[1].z, GRAPHS[1])
    assert metric.compute().item() == mean_score(GRAPHS[:1])
    assert twin.compute().item() == mean_score(GRAPHS[:2])


@pytest.mark.parametrize("dtype", [torch.float16, torch.bfloat16])
def test_half_precision_is_measured_as_exactly_as_any_other(dtype):
    data = GRAPHS[0].clone()
    data.z = data.z.to(dtype).requires_grad_()
    metric = torch.nn.ModuleList([epm.SignedPolarization(3)]).to(dtype)[0]
    with torch.autocast("cpu", dtype):
        found = metric(data.z, data)
    assert found.dtype == torch.float32
    assert found.item() == metric.compute().item() == mean_score([data])


def test_the_state_follows_a_model_to_another_device():
    metric = torch.nn.ModuleList([epm.SignedPolarization()]).to("meta", torch.float16)[0]
    assert (metric.device.type, metric.total.device.type, metric.total.dtype) == ("meta", "meta", torch.float64)


def test_no_autograd_graph_or_embedding_is_kept():
    data, metric = GRAPHS[0], epm.SignedPolarization(3)
    edges = data.pos_edge_index, data.neg_edge_index
    z = SignedGCN(4, 16, 2)(data.z, *edges)
    found = metric(z, *edges)
    assert found.item() == pytest.approx(dense_score(z, signs(data)), 1e-5)
    assert not any(value.requires_grad for value in (found, *metric.metric_state.values()))
    alive = weakref.ref(z)
    del z
    assert alive() is None


def test_what_was_cached_in_inference_mode_serves_in_training():
    data, metric = GRAPHS[0], epm.SignedPolarization(3)
    with torch.inference_mode():
        metric(data.z.clone(), data)
    assert metric(data.z.clone().requires_grad_(), data).item() == mean_score([data])


@pytest.mark.parametrize(("limit", "most"), [(None, 16), (5 * (40 + 100), 5)])
def test_a_stream_of_different_graphs_keeps_only_the_latest(limit, most, monkeypatch):
    seen = []

    def record(*arguments):
        network = GraphBatch(*arguments)
        seen.append(weakref.ref(network))
        return network

    monkeypatch.setattr(inputs, "GraphBatch", record)
    if limit:
        monkeypatch.setattr(inputs, "_MAX_SIZE", limit)  # Five graphs of 40 nodes and 100 edges.
    metric = epm.SignedPolarization(3)
    for seed in [*range(30), 29, 28]:
        data = signed(40, seed)
        metric(data.z, data)
    gc.collect()
    assert [network() is not None for network in seen] == [False] * (30 - most) + [True] * most


@pytest.mark.parametrize("precision", ["32-true", "bf16-mixed"])
def test_lightning_logs_the_mean_over_graphs_and_resets_it_each_epoch(precision, tmp_path):
    import lightning

    class Module(lightning.LightningModule):
        def __init__(self):
            super().__init__()
            self.scale = torch.nn.Parameter(torch.ones(()))  # P does not depend on it.
            self.train_score, self.val_score = epm.SignedPolarization(3), epm.SignedPolarization(3)

        def training_step(self, batch):
            self.train_score(self.scale * batch.z, batch)
            self.log("train", self.train_score, on_step=True, on_epoch=True, batch_size=batch.num_graphs)
            return self.scale.square()

        def validation_step(self, batch):
            if self.current_epoch == 0 or batch.num_graphs == 1:
                self.val_score.update(batch.z, batch)
            self.log("val", self.val_score, batch_size=batch.num_graphs)

        def configure_optimizers(self):
            return torch.optim.SGD(self.parameters(), 0.1)

    quiet = {"logger": False, "enable_progress_bar": False, "enable_model_summary": False}
    trainer = lightning.Trainer(
        accelerator="cpu", max_epochs=2, precision=precision, default_root_dir=tmp_path, **quiet
    )
    trainer.fit(Module(), DataLoader(GRAPHS, batch_size=2), DataLoader(GRAPHS, batch_size=2))
    logged = {name: value.item() for name, value in trainer.callback_metrics.items()}
    assert logged["train_epoch"] == mean_score(GRAPHS)
    assert logged["train_step"] == logged["val"] == mean_score(GRAPHS[2:])
    assert Module.load_from_checkpoint(trainer.checkpoint_callback.best_model_path).scale < 1
