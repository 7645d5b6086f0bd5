import json
import shutil
from functools import partial
from pathlib import Path

import pytest
import torch
from recommenders import Watched, at_random, planted, simulate

import pyg_epm as epm

DATA = planted(150)
ARMS = {"as is": None, "re-ranked": epm.BridgeReranker(), "bridges": epm.BridgeCamps()}
run = partial(simulate, data=DATA, arms=ARMS)


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("simulation") / "runs.jsonl"
    return run(model=Watched(at_random), checkpoint=path), path


@pytest.fixture
def path(saved, tmp_path):
    return Path(shutil.copy(saved[1], tmp_path))


def failing(fault, call):
    def model(data):
        z = at_random(data)
        return fault(z) if len(watched.seen) == call else z

    watched = Watched(model)
    return watched


def kill(_):
    raise KeyboardInterrupt


def test_a_dask_cluster_gives_the_same():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "memory_limit": None}
    with distributed.LocalCluster(n_workers=1, threads_per_worker=2, **options) as cluster:
        assert run(n_jobs=None, scheduler=cluster.scheduler_address) == run()


def test_local_processes_give_the_same():
    call = partial(simulate, DATA, model=at_random, users=epm.OpinionUsers(DATA.y))
    assert call(n_jobs=2) == call()


def test_a_killed_run_resumes_with_nothing_lost(saved, tmp_path):
    path = tmp_path / "runs.jsonl"
    with pytest.raises(KeyboardInterrupt):
        run(model=failing(kill, 8), checkpoint=path)
    assert len(path.read_text().splitlines()) == 1 + 3
    path.write_text(path.read_text() + '{"arm": "as')
    assert run(model=Watched(at_random), checkpoint=path) == saved[0]
    assert path.read_bytes() == saved[1].read_bytes()


def test_users_are_known_again_by_their_settings(tmp_path):
    call = partial(simulate, DATA, rounds=1, seeds=1, checkpoint=tmp_path / "runs.jsonl")
    first, second = epm.OpinionUsers(DATA.y), epm.OpinionUsers(DATA.y)
    assert call(users=first) == call(users=second)
    with pytest.raises(ValueError, match="users="):
        call(users=epm.OpinionUsers(DATA.y, influence=0.1))


def test_more_seeds_run_only_what_is_new(saved, path):
    model = Watched(at_random)
    assert run(model=model, checkpoint=path) == saved[0]
    assert not model.seen
    assert [row for row in run(model=model, checkpoint=path, seeds=3).rows if row["seed"] < 2] == list(saved[0].rows)
    assert len(path.read_text().splitlines()) == 1 + 3 * 4


@pytest.mark.parametrize(
    ("fault", "kind", "cause"),
    [
        (lambda z: 1 / 0, RuntimeError, "division by zero"),
        (lambda z: (z[0][1:], z[1][1:]), ValueError, "a row for each of 150 nodes"),
        (lambda z: (z[0], z[1] * torch.nan), ValueError, "NaN"),
        (lambda z: None, TypeError, "NoneType"),
    ],
)
def test_a_failing_model_is_named_and_a_mended_one_finishes(saved, tmp_path, fault, kind, cause):
    path = tmp_path / "runs.jsonl"
    with pytest.raises(kind, match=f"arm 're-ranked', round 2, seed 0: .*{cause}"):
        run(model=failing(fault, 4), checkpoint=path)
    assert [json.loads(line)["arm"] for line in path.read_text().splitlines()[1:]] == ["as is"]
    if kind is RuntimeError:
        with pytest.warns(UserWarning, match="runs of another `model`"):
            assert run(model=at_random, checkpoint=path) == saved[0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"top": 5}, "top=5"),
        ({"camps": "y"}, "camps="),
        ({"users": epm.OpinionUsers(DATA.y)}, "users="),
        ({"arms": ARMS | {"re-ranked": epm.BridgeReranker(0.5)}}, "arms="),
        ({"model": at_random}, "model=<function at_random>"),
        ({"model": None}, "model='factorize'"),
        ({"data": planted(150, seed=1)}, "other data"),
    ],
)
def test_a_checkpoint_of_another_study_is_refused(path, change, message):
    with pytest.raises(ValueError, match=message):
        run(**{"model": Watched(at_random)} | change, checkpoint=path)


@pytest.mark.parametrize(
    ("edit", "message"),
    [
        (lambda content: content.replace(b'"version": 1', b'"version": 2'), "format version 1"),
        (lambda content: content.replace(b"pyg_epm.simulate", b"pyg_epm.tune"), "written by `simulate`"),
        (lambda content: content + b"[]\n", "to hold runs"),
    ],
)
def test_another_file_is_refused_and_left_alone(path, edit, message):
    content = edit(path.read_bytes())
    path.write_bytes(content)
    with pytest.raises(ValueError, match=message):
        run(model=Watched(at_random), checkpoint=path)
    assert path.read_bytes() == content
