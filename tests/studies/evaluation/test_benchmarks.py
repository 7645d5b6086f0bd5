"""`make results` and `make strategies` run, here on small stand-ins for the published networks."""

import gzip
import importlib
from pathlib import Path

import pytest

import pyg_epm as epm
from pyg_epm.datasets.names import FILES


@pytest.fixture
def experiments(monkeypatch, tmp_path):
    monkeypatch.syspath_prepend(Path(__file__).parents[2])
    monkeypatch.delenv("PYG_EPM_DATA", raising=False)
    monkeypatch.setattr("torch.set_num_threads", lambda count: None)
    monkeypatch.setattr(epm.SignedSNAP, "download", lambda self: pytest.fail("tried to download"))
    module = importlib.import_module("benchmarks.experiments")
    monkeypatch.setattr(module, "RUNS", tmp_path / "results")
    yield module
    module.network.cache_clear()


def test_the_paper_is_rerun_from_the_votes_as_snap_publishes_them(experiments, tmp_path):
    planted = epm.ToWeightedEdges()(epm.polarized_graph(150, 3))
    votes = [
        f"SRC:u{u}\nTGT:u{v}\nVOT:{sign:.0f}\nRES:1\nYEA:2013\nDAT:19:53, 25 January 2013\nTXT:Why not.\n\n"
        for (u, v), sign in zip(planted.edge_index.T.tolist(), planted.edge_weight.tolist(), strict=True)
    ]
    raw = tmp_path / "datasets/wiki-rfa/raw"
    raw.mkdir(parents=True)
    (raw / FILES["wiki-rfa"]).write_bytes(gzip.compress("".join(votes).encode()))

    found = experiments.trials("RfA", 0, "authors")
    assert found["before"]["edges"] == pytest.approx(0.7 * len(votes) / 2, abs=5)
    assert found["paper"]["added"] == found["paper control"]["added"] > 0

    (raw / FILES["wiki-rfa"]).unlink()
    experiments.network.cache_clear()
    assert experiments.trials("RfA", 0, "authors") == found


def test_a_row_of_the_comparison_is_what_evaluate_gives(experiments, monkeypatch):
    strategies = importlib.import_module("benchmarks.strategies")
    data = epm.polarized_graph(160, noise=0.1)
    monkeypatch.setattr(strategies, "load", lambda name: data)
    monkeypatch.setattr(strategies, "SEEDS", 1)
    monkeypatch.setattr(strategies, "MODELS", {"SGCN": {"dim": 4, "epochs": 2, "n_jobs": 1}})
    rows = strategies.changes(strategies.stages("planted", "SGCN")).set_index("row")

    result = epm.evaluate(data, epm.BridgeCamps(budget_ratio=0.02), dim=4, epochs=2)
    for name, stage in (("bridges", result.after), ("random friends of friends", result.control)):
        fall = 100 * (stage.camp_resistance / result.before.camp_resistance - 1)
        assert rows.camp_resistance[name] == pytest.approx(fall)
        assert rows.camp_index[name] == pytest.approx(stage.camp_index - result.before.camp_index)
