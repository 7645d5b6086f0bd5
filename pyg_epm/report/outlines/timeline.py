"""The outline of `timeline`: how the camps came about, and then P and the earlier measures."""

from functools import partial
from typing import Any

from pyg_epm.io.errors import counted
from pyg_epm.report.outline import Outline, Section, Table
from pyg_epm.report.outlines.sections import interval
from pyg_epm.report.plots import study_figures
from pyg_epm.report.wording import axes, index, moved, number, share, went
from pyg_epm.studies.network.timeline import EIGENVECTOR, SPLIT, Measures, Snapshot, Timeline, moments, remarks

_CAMP_COLUMNS = ["camp index", "interval", "shuffled", "antagonism", "hostile", "finding"]
_MEASURE_COLUMNS = ["P", "separation", "Hohmann", "Musco"]
_VERDICTS = {"none": "no camps", "reputation": "mostly reputation", "spectrum": "a spectrum"}


def _camps(snapshot: Snapshot) -> Any:
    return snapshot.camps  # Only pickles of the first release lack them.


def _camp_trend(found: Timeline) -> list[str]:
    """Compare the last snapshot with the first that has enough edges of both signs."""
    last = _camps(found.snapshots[-1])
    earlier = [each for each in found.snapshots[:-1] if _camps(each).verdict not in ("one sign", "too few edges")]
    if not earlier or last.interval is None:
        return []

    first = _camps(earlier[0])
    text = (
        f"That is the network at its end. From event {earlier[0].events:,} to event {found.snapshots[-1].events:,}, "
        f"the camp index {went(index(first.index), index(last.index))}"
    )
    if first.interval[1] < last.interval[0] or last.interval[1] < first.interval[0]:
        text += f", a {'rise' if last.index > first.index else 'fall'} beyond both intervals."
    else:
        text += "; the intervals overlap, so that shows no clear change."

    splits = sum(_camps(each).verdict in SPLIT for each in found.snapshots)
    return [f"{text} Camps or a spectrum show in {splits or 'none'} of the {len(found.snapshots)} snapshots."]


def _score_trend(measured: list[Any]) -> str:
    first = measured[0]
    last = measured[-1]
    text = (
        f"From the first snapshot ({counted(first.nodes, 'node')}) to the last ({last.nodes:,}), the polarization "
        f"score P {moved(first.polarization, last.polarization)}. Separation, which does not grow with size, "
        f"{moved(first.separation, last.separation)}."
    )
    if last.control is None:
        return f"{text} P rises with size alone, and there was no shuffled control to show how much."
    control = moved(first.control.polarization, last.control.polarization)
    return f"{text} P depends on size: with the signs shuffled, it {control}."


def _alarms(found: Timeline) -> list[str]:
    """Say whether the last snapshot changed, and which others did."""
    when = moments(found)
    last = found.snapshots[-1]
    text = f"That is the last snapshot, {when[-1]}{', which is unfinished' * last.unfinished}. "
    if last.compared_with is None:
        text += "It has too little to judge." if last.few_events else "No earlier camp index can be set against it."
    else:
        indices = went(index(last.camp_index_before), index(last.camp_index))
        shares = went(share(last.hostile_share_before), share(last.hostile_share))
        text += f"Against {when[last.compared_with]}, the camp index {indices}, and the hostile share {shares}. "
        text += f"The index {last.change} by more than chance." if last.change else "That shows no clear change."

    alarms = [moment for moment, each in zip(when, found.snapshots, strict=True) if each.change]
    return [f"{text} In all: {counted(len(alarms), 'alarm')}{f', the latest for {alarms[-1]}' if alarms else ''}."]


def _camp_cells(snapshot: Snapshot) -> list[str]:
    camps = _camps(snapshot)
    verdict = _VERDICTS.get(camps.verdict, camps.verdict)
    if camps.verdict == "camps":
        verdict = "camps of " + "; ".join(f"{size:,}" for size in camps.sizes)
    shares = share(camps.antagonism if camps.verdict in SPLIT else None), share(snapshot.hostile_share)
    finding = ", ".join([verdict] * (not snapshot.few_events) + remarks(snapshot))
    return [index(camps.index), interval(camps), index(snapshot.control_camp_index), *shares, finding]


def _measure_cells(measures: Measures) -> list[str]:
    return [number(getattr(measures, name)) for name in study_figures.MEASURES]


def _opinions(found: Timeline) -> str:
    if found.opinions != EIGENVECTOR:
        return "The earlier measures of Hohmann et al. and Musco et al. use the opinions that you gave."
    return (
        "No opinions were given, so the earlier measures of Hohmann et al. and Musco et al. take the signs of the "
        "leading eigenvector of each snapshot's signed adjacency."
    )


def of_timeline(found: Timeline) -> Outline:
    camp_rows = []
    real_rows = []
    control_rows = []
    for moment, each in zip(moments(found), found.snapshots, strict=True):
        when = [moment, f"{each.events:,}"]
        camp_rows.append([*when, *_camp_cells(each)])
        real_rows.append([*when, f"{each.nodes:,}", f"{each.edges:,}", *_measure_cells(each)])
        if each.control is not None:
            control_rows.append([*when, *_measure_cells(each.control)])

    last = found.snapshots[-1]
    header = ["until" if last.period is None else "period", "events"]
    text = "Each snapshot holds the events up to then, or those of its window. Its camps are found anew."
    table = Table([*header, *_CAMP_COLUMNS], camp_rows, (0, 7))
    sections = [Section("The camps over time", text, table, partial(study_figures.camps_over_time, found))]
    finding = [_camps(last).finding, *(_camp_trend(found) if last.start is None else _alarms(found))]
    extent = counted(len(found.snapshots), "snapshot") + (" at equal steps of events." if last.period is None else ".")
    measured = [each for each in found.snapshots if each.polarization is not None]
    if found.k is None or not measured:
        return Outline("Timeline", extent, finding, sections, ["Camp index"])

    table = Table([*header, "nodes", "edges", *_MEASURE_COLUMNS], real_rows)
    figure = partial(study_figures.plot_timeline, found)
    sections.append(Section("P and the earlier measures", "Each snapshot has its own embedding.", table, figure))
    if control_rows:
        text = "The same snapshots, with their signs dealt out at random."
        sections.append(Section("With shuffled signs", text, Table([*header, *_MEASURE_COLUMNS], control_rows)))
    finding += [f"{_score_trend(measured)} Each P is measured on {axes(found.k)} of an embedding.", _opinions(found)]
    return Outline("Timeline", extent, finding, sections, ["Camp index", "P", "Separation"])
