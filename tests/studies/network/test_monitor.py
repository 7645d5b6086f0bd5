import json
import warnings

import numpy as np
import pandas as pd
import pytest
import torch
from hypothesis import given, settings
from hypothesis import strategies as st
from torch_geometric.data import Data

import pyg_epm as epm


def dated(times, ends=None, signs=None):
    """By default each event is a pair of its own."""
    ends = np.arange(2 * len(times)).reshape(2, -1) if ends is None else ends
    signs = np.ones(len(times)) if signs is None else signs
    data = Data(num_nodes=int(ends.max()) + 1)
    return data.update(
        {"edge_index": torch.tensor(ends), "edge_weight": torch.tensor(signs), "time": torch.tensor(times)}
    )


def stream(*months, nodes=150, seed=0):
    """A month is its number of events, the correlation of a sign with "same camp", and optionally the camps."""
    rng = np.random.default_rng(seed)
    parts = []
    for at, (count, strength, *camps) in enumerate(months):
        camp = camps[0] if camps else np.arange(nodes) % 2
        ends = rng.integers(nodes, size=count) + np.outer([0, 1], rng.integers(1, nodes, size=count))
        ends %= nodes
        friendly = np.equal(*camp[ends]) == (rng.random(count) < (1 + strength) / 2)
        parts.append((at + np.arange(count) / max(count, 1), ends, 2 * friendly - 1))
    return dated(*map(np.hstack, zip(*parts, strict=True)))


def seconds(*dates):
    return np.array([pd.Timestamp(date).timestamp() for date in dates])


def monitor(data, **options):
    return epm.timeline(data, **{"every": 1, "window": 1, "polarization": False, **options})


pytestmark = pytest.mark.filterwarnings("ignore:No edge is negative")


def test_a_rise_and_a_fall_are_found_in_their_months_with_what_changed():
    found = monitor(stream(*[(2500, strength) for strength in (0.5, 0.5, 0.8, 0.8, 0.5)]))
    assert [each.change for each in found.snapshots] == [None, None, "rose", None, "fell"]
    row = found.to_frame().iloc[2]
    assert (row.period, row.compared_with, row.events) == (2, 1, 2500)
    assert [row.camp_index_before, row.camp_index] == pytest.approx([0.5, 0.8], abs=0.05)
    assert [row.hostile_share_before, row.hostile_share] == pytest.approx([0.5, 0.5], abs=0.04)
    assert (found.k, found.snapshots[0].polarization, found.snapshots[0].control) == (None, None, None)
    assert json.loads(json.dumps(found.to_dict(), allow_nan=False))["snapshots"][2]["change"] == "rose"

    panel = epm.plot_timeline(found).axes[0]
    marks = {line.get_label(): line.get_xdata().tolist() for line in panel.lines[1:]}
    assert marks == {"rose": [2], "fell": [4]}


def test_volume_alone_moves_the_index_and_raises_no_alarm():
    found = monitor(stream(*[(250, 0.6), (2500, 0.6)] * 3)).snapshots
    assert found[1].camps.interval[0] > found[0].camps.interval[1]
    assert [each.change for each in found] == [None] * 6


def test_only_a_snapshot_that_shares_no_event_is_compared():
    data = stream(*[(800, strength) for strength in (0, 0, 0, 1, 1)])
    assert [each.compared_with for each in monitor(data, window=2).snapshots] == [None, None, 0, 1, 2]
    assert [each.compared_with for each in monitor(data, window=None).snapshots] == [None] * 5
    by_count = monitor(data, every=None, window=0.9, snapshots=5).snapshots
    assert [each.change for each in by_count] == [None, None, None, "rose", None]


@pytest.mark.filterwarnings("ignore:.*largest")
@pytest.mark.parametrize("options", [{}, {"polarization": True, "dim": 4, "epochs": 1, "k": 3, "num_camps": 3}])
def test_a_quiet_period_keeps_its_row_and_hides_no_change(options):
    found = monitor(stream((900, 0), (0, 0), (1, 0), (12, 1), (900, 1)), **options)
    rows = [(each.events, each.few_events, each.change, each.compared_with) for each in found.snapshots]
    assert rows[1:] == [(0, True, None, None), (1, True, None, None), (12, True, None, None), (900, False, "rose", 0)]
    assert "no events" in repr(found).splitlines()[2]
    assert found.to_frame().polarization.isna().tolist() == [not options, True, *[not options] * 3]
    assert epm.plot_timeline(found).axes


def test_a_period_without_events_raises_no_alarm_although_its_window_moved():
    found = monitor(stream((900, 0), (900, 0), (900, 1), (0, 0), (900, 1)), window=2).snapshots
    assert (found[3].events, found[3].few_events, found[3].change) == (900, True, None)


def test_camps_keep_their_numbers_when_one_outgrows_the_other_or_goes():
    three = np.repeat([0, 1, 2], [70, 50, 30])
    grown = np.repeat([0, 1, 2], [45, 75, 30])
    merged = np.repeat([2, 1, 2], [10, 110, 30])
    found = monitor(stream((2500, 1, three), (0, 0), (2500, 1, grown), (2500, 1, merged))).snapshots
    assert [found[at].camps.sizes for at in (0, 2, 3)] == [(70, 50, 30), (45, 75, 30), (0, 110, 40)]


@settings(max_examples=8, deadline=None)
@given(st.integers(1, 4), st.integers(1, 9), st.integers(0, 99))
def test_a_window_holds_the_latest_sign_of_each_pair_in_it(every, window, seed):
    rng = np.random.default_rng(seed)
    times, signs = np.sort(rng.integers(-3, 9, 30)), rng.choice([-1, 1], 30)
    ends = np.stack([rng.integers(3, size=30), rng.integers(3, 5, size=30)])
    found = monitor(dated(times, ends, signs), every=every, window=window).snapshots
    assert [each.period for each in found] == list(range(times[0] // every * every, times[-1] + 1, every))
    for each in found:
        inside = (each.period + every - window <= times) & (times < each.period + every)
        latest = list(dict(zip(map(tuple, ends.T[inside]), signs[inside], strict=True)).values())
        assert (each.events, each.edges, each.negative_edges) == (inside.sum(), len(latest), latest.count(-1))


@pytest.mark.parametrize(
    ("every", "days"), [("MS", 400), ("ME", 400), ("QS", 400), ("YE", 400), ("W", 60), ("90D", 400), ("6h", 3)]
)
def test_periods_hold_what_pandas_resamples_into_them(every, days):
    times = seconds("2023-11-30 13:00") + np.sort(np.random.default_rng(0).integers(4 * days, size=300)) * 21_600 - 3600
    frame = monitor(dated(times), every=every, window=every).to_frame()
    assert frame.events.tolist() == pd.Series(1, pd.to_datetime(times, unit="s")).resample(every).sum().tolist()
    assert frame.period.equals(frame.start)
    assert str(frame.period.dt.tz) == "UTC"


def test_a_window_of_months_reaches_as_far_from_any_day_and_a_tenth_is_exact():
    data = dated(seconds("2024-03-04", "2024-03-14"))
    assert monitor(data, every="W", window="2MS").snapshots[0].start == seconds("2024-01-11")
    assert [each.events for each in monitor(dated(np.arange(1, 9) / 10), every=0.1, window=0.1).snapshots] == [1] * 8


@pytest.mark.parametrize(("last", "unfinished"), [("2024-03-31", False), ("2024-03-20", True), ("2024-03-01", True)])
def test_the_last_period_is_marked_if_the_events_stop_early(last, unfinished):
    found = monitor(dated(seconds(*pd.date_range("2024-01-01", last))), every="MS", window="MS")
    assert [each.unfinished for each in found.snapshots] == [False, False, unfinished]
    assert not monitor(dated(np.repeat([2020, 2021], 3))).snapshots[-1].unfinished


def test_a_stray_date_is_named():
    data = dated(seconds("1970-01-01", *pd.date_range("2024-01-01", periods=200)))
    with pytest.raises(ValueError, match=r"10,000 snapshots.*stray date: 1970-01-01"):
        monitor(data, every="D")
    with pytest.warns(UserWarning, match="Stray times.*1970-01-01"):
        epm.timeline(data, polarization=False)
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Stray")
        epm.timeline(dated(data.time[1:].numpy()), polarization=False)


@pytest.mark.parametrize(
    ("times", "options", "message"),
    [
        ([2020, 2021], {"every": "MS"}, "`every` to be a number.*plain numbers"),
        ([45_000, 45_100], {"window": "90D"}, "`window` to be a number.*plain numbers"),
        ([1.7e9, 1.8e9], {"every": "monthly"}, "`every`.*frequency"),
        ([1.7e9, 1.8e9], {"every": "-1D"}, "`every`.*frequency"),
        ([1.7e9, 1.8e9], {"every": "ms"}, "10,000 snapshots.*longer periods"),
        ([1, 2], {"window": 0}, "`window`"),
        ([1, np.inf], {}, "finite"),
        ([1, 2], {"snapshots": 2}, "`snapshots` or `every`"),
    ],
)
def test_a_period_that_cannot_be_used_says_why(times, options, message):
    with pytest.raises(ValueError, match=message):
        monitor(dated(np.array(times)), **options)


def test_a_small_number_on_dates_is_named_as_seconds():
    data = dated(seconds("2024-01-05", "2024-02-05"))
    with pytest.warns(UserWarning, match="window=30 counts seconds"):
        found = monitor(data, every="MS", window=30)
    assert "2024-02-01" in repr(found)
