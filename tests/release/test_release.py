"""Programs written against a release keep working, and what they stored keeps opening."""

import inspect
import json
import pickle
import shutil
import warnings
from dataclasses import asdict

import pytest
import released
import released_0_2
import torch
from released import FOLDER

import pyg_epm as epm
from pyg_epm import io

RELEASES = {"0.1.0": released, "0.2.0": released_0_2}
SURFACES = {name: json.loads((each.FOLDER / "surface.json").read_text()) for name, each in RELEASES.items()}
RUNS = {"0.1.0": released.COMMANDS, "0.2.0": released_0_2.RUNS}


@pytest.fixture(scope="module")
def network():
    return released.network(FOLDER)


def each_of(part):
    return [(release, name) for release, surface in SURFACES.items() for name in surface[part]]


def unpickled(release, name):
    return pickle.loads((RELEASES[release].FOLDER / f"{name}.pickle").read_bytes())


def json_leaves(value, path=()):
    if isinstance(value, dict | list) and value:
        for key, item in value.items() if isinstance(value, dict) else enumerate(value):
            yield from json_leaves(item, (*path, key))
    else:
        yield path, value


def json_fields(value, path=""):
    if isinstance(value, dict):
        return {path}.union(*(json_fields(item, f"{path}.{key}") for key, item in value.items()))
    if isinstance(value, list):
        return {path}.union(*(json_fields(item, f"{path}[]") for item in value))
    return {path}


@pytest.mark.parametrize(("release", "name"), each_of("signatures"))
def test_a_signature_only_gains_arguments_with_defaults(release, name):
    old, new = SURFACES[release]["signatures"][name], released.signature(name)
    positional = [parameter for parameter in old if parameter[1] == "POSITIONAL_OR_KEYWORD"]
    assert name in epm.__all__
    assert new[: len(positional)] == positional
    assert [parameter for parameter in old if parameter not in new] == []
    assert [parameter for parameter in new if parameter not in old and not parameter[2]] == []


def test_classes_keep_their_members_and_the_readers_their_arguments():
    for name, members in SURFACES["0.2.0"]["members"].items():
        assert [member for member in members if not hasattr(getattr(epm, name), member)] == []
    for name, arguments in SURFACES["0.2.0"]["io"].items():
        assert list(inspect.signature(getattr(io, name)).parameters)[: len(arguments)] == arguments


def test_every_public_name_is_found_where_a_pickle_looks_for_it():
    for name, call in unpickled("0.2.0", "calls").items():
        assert call.func is getattr(epm, name)


@pytest.mark.parametrize(("release", "run"), [(release, run) for release, runs in RUNS.items() for run in runs])
def test_a_command_keeps_its_flags_and_its_json_fields(release, run):
    command = run.partition("-")[0]
    old = json.loads((RELEASES[release].FOLDER / f"{run}.json").read_text())
    new = json.loads(released.run(command, FOLDER / "network.csv", *RUNS[release][run], "--json"))
    assert set(SURFACES[release]["flags"][command]) <= set(released.flags(command))
    assert (new["format"], new["version"]) == (old["format"], old["version"])
    assert json_fields(old) - json_fields(new) == set()


def test_a_processed_dataset_opens_and_does_not_look_stale(network, tmp_path, monkeypatch):
    data, z = network
    root = shutil.copytree(FOLDER / "dataset", tmp_path / "dataset")
    monkeypatch.setattr(epm.SignedSNAP, "process", lambda self: pytest.fail("processed again"))
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        (stored,) = epm.SignedSNAP(root, "bitcoin-alpha", pre_transform=released.pre_transform(z))
    assert stored.names == data.names
    assert stored.gray_edge_index.shape == (2, 10)
    assert torch.equal(stored.pos_edge_index, torch.cat([data.pos_edge_index, stored.gray_edge_index], 1))
    assert torch.equal(stored.event_time, data.event_time)


def test_a_checkpoint_resumes_with_every_trial(network, tmp_path):
    path = shutil.copy(FOLDER / "checkpoint.jsonl", tmp_path / "checkpoint.jsonl")
    stored = [json.loads(line) for line in path.read_text().splitlines()[1:]]
    found = released.tune(network[0], path)
    assert path.read_bytes() == (FOLDER / "checkpoint.jsonl").read_bytes()
    for trial, record in zip(found.trials, stored, strict=True):
        assert asdict(trial).items() >= record.items()


def metric_from_state(release):
    metric = epm.SignedPolarization(k=3, eta=0.2)
    metric.persistent(True)
    metric.load_state_dict(torch.load(RELEASES[release].FOLDER / "metric-state.pt"))
    return metric


@pytest.mark.parametrize("release", RELEASES)
@pytest.mark.parametrize("form", ["state", "pickle"])
def test_a_stored_metric_keeps_its_mean_and_goes_on(release, form, network):
    data, z = network
    score = SURFACES[release]["score"]
    metric = metric_from_state(release) if form == "state" else unpickled(release, "metric")
    with warnings.catch_warnings(action="ignore"):  # torchmetrics does not count a loaded state as an update.
        assert metric.compute().item() == pytest.approx(score)
    other = metric(z.square(), data).item()
    assert other == pytest.approx(epm.polarization(z.square(), data, k=3, eta=0.2).item())
    assert metric.compute().item() == pytest.approx((score + other) / 2)


def test_a_pickled_loss_keeps_its_settings(network):
    data, z = network
    assert unpickled("0.2.0", "loss")(z, data).item() == pytest.approx(SURFACES["0.2.0"]["score"])


@pytest.mark.parametrize(("release", "name"), each_of("reprs") + [(release, "convert") for release in RELEASES])
def test_a_pickled_transform_does_what_a_new_one_does(release, name, network):
    data, z = network
    if name == "agreement":
        data = epm.read_graph(FOLDER.parent / "more-files/roll-call.csv", two_mode=True)
    old, new = unpickled(release, "transforms")[name], RELEASES[release].transforms(z)[name]
    results = [result[0] if isinstance(result, tuple) else result for result in (old(data), new(data))]
    tensors = [{key: value for key, value in result.items() if torch.is_tensor(value)} for result in results]
    torch.testing.assert_close(*tensors)
    assert repr(old) == repr(new) == SURFACES[release]["reprs"].get(name, repr(new))


@pytest.mark.parametrize("name", SURFACES["0.1.0"]["fields"])
def test_a_result_of_the_first_release_opens_with_its_fields_and_prints(name):
    result = unpickled("0.1.0", "results")[name]
    assert [field for field in SURFACES["0.1.0"]["fields"][name] if not hasattr(result, field)] == []
    assert repr(result)


@pytest.mark.parametrize("name", SURFACES["0.2.0"]["contents"])
def test_a_pickled_result_opens_with_every_value_and_prints(name):
    result = unpickled("0.2.0", "results")[name]
    old = dict(json_leaves(SURFACES["0.2.0"]["contents"][name]))
    new = dict(json_leaves(released_0_2.contents(result)))
    assert {path: new.get(path, "lost") for path in old} == old
    assert repr(result)


def test_a_pickled_analysis_still_gives_its_record_and_its_report():
    analysis = unpickled("0.2.0", "results")["analysis"]
    old = dict(json_leaves(SURFACES["0.2.0"]["analysis"]))
    new = dict(json_leaves(analysis.to_dict()))
    del old["camps", "finding"]  # The words may improve.
    del old["groups", "finding"]
    for path, value in old.items():
        assert new[path] == (pytest.approx(value, rel=1e-5) if isinstance(value, float) else value)
    assert "<img" in analysis.to_html()
