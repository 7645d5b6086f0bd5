import copy
import gzip
import pickle
import re
import warnings
from pathlib import Path

import pytest
import torch
import torch_geometric.transforms as T
from pipeline_graphs import assert_same, augment, dense_score, signed, signs, weighted
from torch.utils.data.datapipes.iter import IterableWrapper
from torch_geometric.data import Batch, Data, InMemoryDataset
from torch_geometric.datasets import BitcoinOTC
from torch_geometric.loader import DataLoader
from torch_geometric.loader.utils import filter_data

import pyg_epm as epm

PATIENCE = 200  # Seconds after which a worker counts as hung.


class Graphs(InMemoryDataset):
    processed_file_names = "data.pt"

    def __init__(self, root, transform=None, pre_transform=None):
        super().__init__(str(root), transform, pre_transform)
        self.load(self.processed_paths[0])

    def process(self):
        graphs = [signed(60 + seed, seed) for seed in range(4)]
        self.save(list(map(self.pre_transform or copy.copy, graphs)), self.processed_paths[0])


def test_transform_and_pre_transform_agree_and_load_with_weights_only(tmp_path):
    stored, fresh = Graphs(tmp_path / "a", pre_transform=augment()), Graphs(tmp_path / "b", augment())
    assert "gray_edge_index" in torch.load(stored.processed_paths[0], weights_only=True)[0]
    for seed in [0, 1, 2, 3, 0]:
        assert_same(stored[seed], augment()(signed(60 + seed, seed)))
        assert_same(fresh[seed], stored[seed])


def model(seed):
    with torch.random.fork_rng():
        torch.manual_seed(seed)
        return Encoder(4, 4)


class Encoder(torch.nn.Linear):
    def forward(self, data):
        return super().forward(data.z)


@pytest.mark.parametrize(
    "make",
    [
        lambda choice: augment(seed=choice),
        lambda choice: augment(max_per_node=choice + 1),
        lambda choice: augment(exclude=torch.tensor([0] * 2000 + [choice] + [0] * 2000)),
        lambda choice: augment(embedding=model(choice)),
        lambda choice: augment(embedding=model(choice).forward),
        lambda choice: T.Compose([augment(embedding=lambda data: data.z, tau=choice / 2), epm.ToWeightedEdges()]),
    ],
)
def test_a_dataset_warns_of_a_stale_cache_when_a_setting_changes_and_only_then(make, tmp_path):
    first = make(0)
    Graphs(tmp_path, pre_transform=first)
    with warnings.catch_warnings(action="error"):
        Graphs(tmp_path, pre_transform=make(0))
    with pytest.warns(UserWarning, match="`pre_transform` argument differs"):
        Graphs(tmp_path, pre_transform=make(1))


def test_it_composes_with_pygs_transforms_and_our_own():
    steps = [T.ToUndirected(reduce="mean"), epm.LargestSignedComponent(), augment(), epm.ToSignedEdges()]
    assert torch.equal(signs(T.Compose(steps)(weighted())), signs(augment()(signed())))


def test_after_a_split_the_labelled_edges_stay_as_they_are():
    train = epm.SignedLinkSplit(seed=0)(signed())[0]
    result = augment()(train)
    assert [key for key, value in train.items() if result[key] is not value] == ["pos_edge_index"]


def test_it_has_a_functional_name():
    (found,) = IterableWrapper([signed()]).gray_zone_augment(embedding="z", k=3, budget=6, seed=0)
    assert_same(found, augment()(signed()))


@pytest.mark.parametrize("duplicate", [copy.deepcopy, lambda transform: pickle.loads(pickle.dumps(transform))])
def test_a_copy_does_the_same_even_if_the_embedding_came_from_a_model(duplicate):
    data = signed()
    transform = augment(embedding=model(0)(data))
    assert repr(duplicate(transform)) == repr(transform)
    assert_same(duplicate(transform)(data), transform(data))


@pytest.mark.parametrize("context", ["fork", "spawn"])
def test_workers_give_what_the_parent_gives(context, tmp_path):
    dataset = Graphs(tmp_path, augment())
    expected = Batch.from_data_list(list(dataset))
    (found,) = DataLoader(dataset, batch_size=4, num_workers=1, multiprocessing_context=context, timeout=PATIENCE)
    assert_same(found, expected)


def test_without_a_seed_workers_differ_and_follow_torchs_seed():
    def epoch(seed):
        with torch.random.fork_rng():
            torch.manual_seed(seed)
            loader = torch.utils.data.DataLoader(
                [signed()] * 2, None, collate_fn=augment(seed=None), num_workers=2, multiprocessing_context="fork"
            )
            return [data.gray_edge_index.tolist() for data in loader]

    first = epoch(0)
    assert first[0] != first[1]
    assert epoch(0) == first != epoch(1)


def test_every_path_works_in_a_forked_worker_after_the_parent_ran_it_on_two_threads():
    data = signed(3000)  # Large enough for the libraries to start threads.
    data.z = torch.cat([data.z, torch.rand(3000, 28, generator=torch.Generator().manual_seed(0)) / 10], 1)
    metric, pairs = epm.SignedPolarization(), torch.tensor([[0, 1], [2, 3]])

    def gradient():
        z = data.z.clone().requires_grad_()
        return torch.autograd.grad(epm.polarization(z, data, k=3), z)[0]

    paths = {
        "embed": lambda: epm.embed(data, epochs=2).isfinite().all(),
        "louvain": lambda: epm.signed_louvain(data),
        "k": lambda: epm.estimate_k(data),
        "k-means": lambda: augment().plan(data).communities,
        "random": lambda: augment()(data).gray_edge_index,
        "guided": lambda: augment(strategy="guided").plan(data).after,
        "metric": lambda: metric(data.z, data),
        "gradient": gradient,
        "resistance": lambda: epm.effective_resistance(data, pairs),
        "opinions": lambda: epm.friedkin_johnsen_polarization(data.z[:, 0], data),
        **{
            solver: lambda solver=solver: epm.polarization(data.z, data, k=3, solver=solver)
            for solver in ("auto", "cg", "direct", "amg")
        },
    }
    threads = torch.get_num_threads()
    torch.set_num_threads(2)
    try:
        expected = {name: path() for name, path in paths.items()}
        loader = torch.utils.data.DataLoader(
            list(paths),
            batch_size=None,
            collate_fn=lambda name: (name, paths[name]()),
            num_workers=1,
            multiprocessing_context="fork",
            timeout=PATIENCE,
        )
        torch.testing.assert_close(dict(list(loader)), expected, rtol=1e-5, atol=1e-6)
    finally:
        torch.set_num_threads(threads)


@pytest.mark.filterwarnings("ignore:Only the largest component")
def test_pygs_bitcoin_snapshots_are_measured_and_mitigated(real_data, tmp_path, monkeypatch):
    monkeypatch.setattr(BitcoinOTC, "download", lambda _: pytest.fail("the raw file was not found"))
    (tmp_path / "raw").mkdir()
    raw = gzip.decompress((real_data / "snap" / "soc-sign-bitcoinotc.csv.gz").read_bytes())
    (tmp_path / "raw" / "soc-sign-bitcoinotc.csv").write_bytes(raw)
    snapshots = BitcoinOTC(str(tmp_path))
    z = torch.randn(snapshots[0].num_nodes, 4, generator=torch.Generator().manual_seed(0))
    chosen = [snapshots[at].update({"z": z}) for at in (0, 20, 130)]

    parts = [epm.as_signed_data(epm.LargestSignedComponent()(data)) for data in chosen]
    matrices = [torch.zeros(part.num_nodes, part.num_nodes) for part in parts]
    for part, matrix in zip(parts, matrices, strict=True):
        for sign, (u, v) in ((1, part.pos_edge_index), (-1, part.neg_edge_index)):
            matrix[u, v] = matrix[v, u] = sign
    expected = sum(dense_score(part.z, matrix) for part, matrix in zip(parts, matrices, strict=True)) / 3
    batch, metric = Batch.from_data_list(chosen), epm.SignedPolarization(3)
    assert metric(batch.z, batch).item() == pytest.approx(expected, 1e-5)

    result = augment()(batch)
    assert metric(result.z, result) < expected
    for before, after in zip(chosen, result.to_data_list(), strict=True):
        assert after.edge_attr.tolist() == before.edge_attr.tolist() + [1] * 12


def test_the_manuals_line_for_sampling_leaves_only_what_pyg_can_cut():
    manual = (Path(__file__).parents[2] / "docs/pipelines.md").read_text("utf-8")
    (line,) = re.findall(r"^graph = .*", manual, re.MULTILINE)
    data = epm.read_graph(Path(__file__).parents[1] / "cases/release-0.1.0/network.csv")
    for transform in (epm.BridgeCamps(5, seed=0), epm.ReconcileEdges(5, seed=0)):
        data = transform(data)
    names = {"epm": epm, "data": data, "Data": Data}
    exec(line, names)

    graph = names["graph"]
    first = torch.arange(3)
    sample = filter_data(graph, torch.arange(60), *graph.edge_index[:, first], first)  # As NeighborLoader cuts one.
    assert set(sample.keys()) == {"edge_index", "edge_weight", "num_nodes"}
    assert (graph.edge_weight > 0).sum() == data.pos_edge_index.size(1)


def test_graphs_of_which_some_are_augmented_batch_without_the_list_of_new_edges():
    plain = epm.polarized_graph(40)
    bridged = epm.BridgeCamps(4, camps="y", seed=0)(plain)
    (batch,) = DataLoader([bridged, plain], batch_size=2, exclude_keys=["gray_edge_index", "reconciled_edge_index"])
    assert batch.pos_edge_index.size(1) == 2 * plain.pos_edge_index.size(1) + 8
