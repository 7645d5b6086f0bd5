import json
import shutil
from dataclasses import asdict, replace
from pathlib import Path

import dense
import numpy as np
import pytest
import torch

from pyg_epm import BridgeCamps, GrayZoneAugment, evaluate, tune
from pyg_epm.graph import signed_graph, to_data
from pyg_epm.studies.evaluation.experiment import Experiment

GRID = {"dim": (4, 8), "layers": 2, "lr": 0.01, "tau": (0.1, 0.99, 0.999), "d_max": 2, "gamma": (1.0, 2.0)}
SEARCH = GRID | {"seeds": 2, "epochs": 6, "k": 4, "max_f1_loss": 1, "n_jobs": 1}


@pytest.fixture(scope="module")
def saved(four_camps, tmp_path_factory):
    """A finished serial search, and its checkpoint's content."""
    path = tmp_path_factory.mktemp("tune") / "trials.jsonl"
    return tune(four_camps, **SEARCH, checkpoint=path), path.read_bytes()


@pytest.fixture
def path(saved, tmp_path):
    (tmp_path / "trials.jsonl").write_bytes(saved[1])
    return tmp_path / "trials.jsonl"


class Killed(Exception):
    pass


def watch_trainings(monkeypatch, limit=None):
    seen, train = [], Experiment.train

    def record(self, graph, data):
        if len(seen) == limit:
            raise Killed
        seen.append((self, graph))
        return train(self, graph, data)

    monkeypatch.setattr(Experiment, "train", record)
    return seen


def mean(result, name, **where):
    values = [getattr(trial, name) for trial in result.trials if where.items() <= vars(trial).items()]
    assert len(values) == 2
    return np.mean(values)


def test_the_best_sgcn_is_mitigated_with_every_setting(saved):
    result, _ = saved
    dim = max(GRID["dim"], key=lambda dim: mean(result, "macro_f1", dim=dim, tau=None))
    assert (result.baseline.dim, len(result.settings), len(result.trials)) == (dim, 6, 2 * (2 + 6))
    for setting in result.settings:
        for name in ("polarization", "macro_f1"):
            after = mean(result, name, dim=dim, tau=setting.tau, gamma=setting.gamma)
            change = after / mean(result, name, dim=dim, tau=None) - 1
            assert (getattr(setting, name), getattr(setting, f"{name}_change")) == pytest.approx((after, change))


@pytest.mark.parametrize(("allowed", "expected"), [(0.5, 0.1), (0.15, 0.99), (0.06, 0.999), (0.01, None)])
def test_the_best_setting_lowers_p_most_within_the_allowed_loss(four_camps, path, allowed, expected):
    header, *trials = map(json.loads, path.read_text().splitlines())
    outcomes = {None: (100, 1), 0.1: (50, 0.7), 0.99: (70, 0.9), 0.999: (90, 0.95)}
    for trial in trials:
        trial["polarization"], trial["macro_f1"] = outcomes[trial["tau"]]
        trial["macro_f1"] *= trial["dim"] == trials[-1]["dim"]
    path.write_text("".join(json.dumps(record) + "\n" for record in (header, *trials)))
    best = tune(four_camps, **SEARCH | {"max_f1_loss": allowed}, checkpoint=path).best
    assert (best and best.tau) == expected


def test_a_trial_is_what_evaluate_does_with_its_settings(four_camps, saved):
    trial = saved[0].trials[-1]
    augment = GrayZoneAugment(trial.tau, trial.d_max, trial.gamma)
    result = evaluate(four_camps, augment, k=4, dim=trial.dim, epochs=6, seed=trial.seed, control=False)
    assert (trial.added_edges, trial.polarization) == (result.added_edges, pytest.approx(result.after.polarization))


def test_trials_see_no_test_pair_and_share_their_features_and_equal_trainings(four_camps, monkeypatch):
    seen = watch_trainings(monkeypatch)
    result = tune(four_camps, **SEARCH)
    assert all(experiment.test is None for experiment, _ in seen)
    assert len({id(experiment.x) for experiment, _ in seen}) == 2
    retrained = [graph.edges.tobytes() for _, graph in seen if graph.gray.any()]
    assert len(retrained) == len(set(retrained)) < 2 * len(result.settings)


def test_local_processes_give_the_serial_result(four_camps, saved):
    assert tune(four_camps, **SEARCH | {"n_jobs": 2}) == saved[0]


@pytest.mark.parametrize("size", [1, 2])
def test_a_dask_cluster_gives_the_serial_result(four_camps, saved, monkeypatch, size):
    distributed = pytest.importorskip("distributed")
    # Nothing may train in this process. With one slot, that rests on the patch of joblib's backend in workers.py.
    watch_trainings(monkeypatch, limit=0)
    with distributed.LocalCluster(
        host="127.0.0.1", n_workers=size, threads_per_worker=size, dashboard_address="127.0.0.1:0", memory_limit=None
    ) as cluster:
        assert tune(four_camps, **SEARCH | {"n_jobs": None}, scheduler=cluster.scheduler_address) == saved[0]


@pytest.mark.parametrize(("limit", "finished"), [(3, 3), (7, 5)])
def test_a_killed_search_resumes_with_nothing_lost(four_camps, saved, tmp_path, monkeypatch, limit, finished):
    path = tmp_path / "trials.jsonl"
    with monkeypatch.context() as patch:
        watch_trainings(patch, limit)
        with pytest.raises(Killed):
            tune(four_camps, **SEARCH, checkpoint=path)
    assert len(path.read_text().splitlines()) == 1 + finished
    path.write_text(path.read_text() + '{"dim": 8, "lay')
    assert tune(four_camps, **SEARCH, checkpoint=path) == saved[0]
    assert sorted(path.read_bytes().splitlines()) == sorted(saved[1].splitlines())


def test_a_wider_grid_runs_only_the_new_trials(four_camps, saved, path, monkeypatch):
    seen = watch_trainings(monkeypatch)
    result = tune(four_camps, **SEARCH | {"dim": saved[0].baseline.dim, "seeds": [0, 1, 5]}, checkpoint=path)
    assert {experiment.seed for experiment, _ in seen} == {5}
    assert len(result.trials) == 3 * (1 + 6)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"eta": 0.2}, "eta=0.2"),
        ({"epochs": 7}, "epochs=7"),
        ({"features": torch.eye(164)}, "features="),
        ({"augment": GrayZoneAugment(strategy="guided")}, "strategy='guided'"),
        ({"augment": GrayZoneAugment(pair_score="whole")}, "pair_score='whole'"),
    ],
)
def test_a_checkpoint_of_other_settings_is_refused(four_camps, path, change, message):
    with pytest.raises(ValueError, match=message):
        tune(four_camps, **SEARCH | change, checkpoint=path)


def test_a_checkpoint_of_other_data_is_refused(four_camps, path):
    graph = signed_graph(four_camps)
    one_flipped = replace(graph, sign=np.concatenate([-graph.sign[:1], graph.sign[1:]]))
    with pytest.raises(ValueError, match="made for other data"):
        tune(to_data(one_flipped), **SEARCH, checkpoint=path)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda content: content.replace(b'"version": 1', b'"version": 2'), "format version 1"),
        (lambda content: content.replace(b'"eta"', b'"later": 1, "eta"'), "has the setting 'later'"),
        (lambda content: content + b"\xff\n", "no JSON in line 18"),
        (lambda content: content + b"[]\n", "to hold trials"),
        (lambda content: b"notes without a line break", "some other file"),
        (lambda content: b"0,1,-1\n", "no JSON in line 1"),
    ],
)
def test_a_file_that_is_no_checkpoint_is_refused_and_left_alone(four_camps, path, edit, message):
    content = edit(path.read_bytes())
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        tune(four_camps, **SEARCH, checkpoint=path)
    assert path.read_bytes() == content


@pytest.mark.parametrize(
    "change",
    [
        *[{"dim": (8, 9)}, {"lr": []}, {"tau": (0.5, 2)}, {"gamma": "1"}, {"seeds": 0}, {"seeds": [0, -1]}],
        *[{"max_f1_loss": 2}, {"n_jobs": 0}, {"scheduler": 8786}, {"checkpoint": 3}, {"augment": BridgeCamps()}],
    ],
)
def test_a_bad_argument_is_named_before_any_training(four_camps, monkeypatch, change):
    watch_trainings(monkeypatch, limit=0)
    with pytest.raises((TypeError, ValueError), match=f"`{next(iter(change))}`"):
        tune(four_camps, **SEARCH | change)


def test_a_stored_checkpoint_of_format_1_opens_whole(monkeypatch, tmp_path):
    path = shutil.copy(Path(dense.__file__).parent / "cases/tune-v1.jsonl", tmp_path)
    grid = {"dim": 4, "layers": 2, "lr": 0.01, "tau": 0.3, "d_max": 2, "gamma": 1.0}
    watch_trainings(monkeypatch, limit=0)
    found = tune(dense.worked_example()[1], **grid, seeds=1, epochs=3, k=2, n_jobs=1, checkpoint=path)
    assert list(map(asdict, found.trials)) == list(map(json.loads, Path(path).read_text().splitlines()[1:]))


def test_a_checkpoint_from_before_a_setting_existed_was_made_with_its_default(four_camps, saved, path, monkeypatch):
    header, *trials = path.read_text().splitlines(keepends=True)
    header = json.loads(header)
    del header["settings"]["pair_score"]
    path.write_text("".join([json.dumps(header), "\n", *trials]))
    watch_trainings(monkeypatch, limit=0)
    assert tune(four_camps, **SEARCH, checkpoint=path) == saved[0]
    with pytest.raises(ValueError, match="has pair_score='subgraph'"):
        tune(four_camps, GrayZoneAugment(pair_score="whole"), **SEARCH, checkpoint=path)


def test_tensors_will_do_for_numbers_and_the_result_prints_short(four_camps, saved, path):
    as_tensors = {name: torch.tensor(SEARCH[name]) for name in ("dim", "layers", "seeds", "epochs", "k", "n_jobs")}
    found = tune(four_camps, **SEARCH | as_tensors, checkpoint=path)
    assert found == saved[0]
    assert len(repr(found)) < 300
    assert f"gamma={found.best.gamma:g}" in repr(found)


def test_a_workers_warning_reaches_the_caller(four_camps):
    with pytest.warns(UserWarning, match="no pair of communities scores above tau=1"):
        tune(four_camps, **SEARCH | {"dim": 4, "tau": 1.0, "gamma": 1.0, "n_jobs": 2})
