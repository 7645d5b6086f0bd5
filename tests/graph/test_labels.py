"""Groups mean the same in every form, and in every call that takes them."""

import warnings

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given
from hypothesis import strategies as st
from torch_geometric.data import Batch

import pyg_epm as epm
from pyg_epm.graph.labels import as_grouping, as_labels

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
PARTIES = ["R", "D", None, "R"]
LABELS = [1, 0, -1, 1]


def path(names=("ann", "bo", "cy", "di")):
    data = epm.as_signed_data(pd.DataFrame({"source": [0, 1, 2], "target": [1, 2, 3], "sign": [1, -1, 1]}))
    data.names = names and list(names)
    return data


@pytest.mark.parametrize("missing", [None, float("nan"), pd.NA, -1, "", np.float32("nan")], ids=repr)
@pytest.mark.parametrize("form", [list, tuple, pd.Series, np.array, lambda cells: pd.DataFrame({"party": cells})])
def test_a_missing_name_is_no_group(missing, form):
    labels, names = as_grouping(path(), "labels", form(["R", "D", missing, "R"]))
    assert (labels.tolist(), names) == (LABELS, ["D", "R"])


@pytest.mark.parametrize(
    "value",
    [
        [1, 0, None, 1],
        [1.0, 0.0, float("nan"), 1.0],
        torch.tensor([1, 0, torch.nan, 1]),
        torch.tensor([[1], [0], [-7], [1]]),
        list(torch.tensor(LABELS)),
        pd.Series([1, 0, pd.NA, 1], dtype="Int64"),
        pd.Series([True, False, None, True], dtype="boolean"),
        pd.Categorical(PARTIES),
        pd.Series(["R", 7, None, "R"]),
        {"di": "R", "bo": "D", "ann": "R"},
        pd.Series(["R", "D", "R", "D", None], ["di", "bo", "ann", "stranger", "cy"], dtype="category"),
    ],
)
def test_every_form_gives_the_same_labels(value):
    assert as_labels(path(), "labels", value).tolist() == LABELS


@given(st.permutations(range(4)), st.sampled_from([str, int, float]), st.booleans())
def test_the_order_of_a_series_by_name_changes_nothing(order, kind, as_dict):
    ids = [30, 7, 2, 11]
    series = pd.Series([PARTIES[at] for at in order], [kind(ids[at]) for at in order])
    assert as_labels(path(map(str, ids)), "labels", series.to_dict() if as_dict else series).tolist() == LABELS


def test_a_default_index_stays_positional_and_warns_only_if_it_also_names_the_nodes():
    assert as_labels(path("0123"), "labels", pd.Series(PARTIES)).tolist() == LABELS
    assert as_labels(path("1234"), "labels", pd.Series(PARTIES)).tolist() == LABELS
    with pytest.warns(UserWarning, match="default index also names them"):
        assert as_labels(path("1023"), "labels", pd.Series(PARTIES)).tolist() == LABELS
    by_id = pd.DataFrame({"id": range(4), "party": PARTIES}).set_index("id").party
    assert as_labels(path("1023"), "labels", by_id).tolist() == [0, 1, -1, 1]


def test_an_index_that_is_not_the_names_is_not_ignored_in_silence():
    with pytest.warns(UserWarning, match="index is not their names"):
        assert as_labels(path(), "labels", pd.Series(PARTIES, [3, 5, 8, 9])).tolist() == LABELS
    with pytest.warns(UserWarning, match="as the nodes' numbers"):
        assert as_labels(path(None), "labels", pd.Series(PARTIES)[[2, 0, 3, 1]]).tolist() == LABELS
    with pytest.warns(UserWarning, match="'Di', name no node"):
        as_labels(path(), "labels", {"ann": "R", "bo": "D", "Di": "R"})


@pytest.mark.parametrize(
    ("names", "value", "cause"),
    [
        ("abcd", {"x": 1, "y": 0}, "to be names of nodes"),
        ("abcd", pd.Series([0, 1, 1], ["a", "a", "b"]), "'a' stands for two"),
        ("abca", {"a": 0, "b": 1}, "'a' stands for two"),
        ("abcd", pd.DataFrame({"name": list("abcd"), "party": PARTIES}), "one column"),
        ("abcd", [0.5, 1, 1, 0], "whole numbers"),
    ],
)
def test_groups_that_cannot_be_matched_are_refused(names, value, cause):
    with pytest.raises(ValueError, match=cause):
        as_labels(path(names), "labels", value)


def test_the_graphs_of_a_batch_may_share_members():
    batch = Batch.from_data_list([path("abcd"), path("dcxa")])
    assert as_labels(batch, "labels", {"a": 0, "b": 0, "c": 1, "d": 1}).tolist() == [0, 0, 1, 1, 1, 1, -1, 0]


CALLS = {
    "find_camps": lambda data, groups: epm.find_camps(data, labels=groups).index,
    "exposure": lambda data, groups: epm.exposure(data.z, data, groups).item(),
    "camp_resistance": lambda data, groups: epm.camp_resistance(data, groups).item(),
    "analyze": lambda data, groups: epm.analyze(data, data.z, k=2, communities=groups).groups.index,
    "BridgeCamps": lambda data, groups: epm.BridgeCamps(3, camps=groups, seed=0)(data).gray_edge_index.tolist(),
    "GrayZoneAugment": lambda data, groups: epm.GrayZoneAugment(
        embedding="z", k=2, communities=groups, budget=3, seed=0
    )(data).gray_edge_index.tolist(),
}


@pytest.fixture(scope="module")
def network():
    data = epm.polarized_graph(90, 3, mixing=0.4, noise=0.02)
    data.names = [f"m{node}" for node in range(90)]
    data.z = torch.randn(90, 4, generator=torch.Generator().manual_seed(0))
    return data


@pytest.mark.parametrize("call", CALLS.values(), ids=CALLS)
def test_each_call_takes_groups_by_name_and_of_any_size(call, network):
    party = pd.Series(["ABC"[camp] for camp in network.y], network.names).sample(frac=1, random_state=0)
    expected = call(network, network.y)
    assert [call(network, groups) for groups in (party, party.to_dict(), 10_000 * network.y)] == [expected] * 3


@pytest.mark.parametrize("name", ["find_camps", "exposure"])
def test_sides_of_plus_and_minus_one_get_a_warning(name, network):
    with pytest.warns(UserWarning, match="one group alone"):
        CALLS[name](network, torch.where(network.y > 0, 1, -1))


@pytest.mark.parametrize("name", ["exposure", "camp_resistance", "BridgeCamps"])
@pytest.mark.parametrize("is_given", [False, True])
def test_acting_on_camps_that_are_none_gets_a_warning(name, is_given, network):
    data = epm.ShuffleSigns(seed=0)(network)
    with pytest.warns(UserWarning, match="The camps have the verdict"):
        CALLS[name](data, epm.find_camps(data) if is_given else None)


def test_the_camps_of_a_batch_are_found_in_each_graph_alone():
    graphs = [epm.polarized_graph(80, 2 + seed, mixing=0.5, noise=0.02, seed=seed) for seed in range(3)]
    z = torch.randn(3, 80, 4, generator=torch.Generator().manual_seed(0))
    with warnings.catch_warnings(action="ignore"):
        alone = [epm.exposure(rows, graph, None).item() for rows, graph in zip(z, graphs, strict=True)]
        assert epm.exposure(z.flatten(0, 1), Batch.from_data_list(graphs), None).item() == pytest.approx(np.mean(alone))
