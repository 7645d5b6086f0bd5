"""What :func:`evaluate` returns."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from statistics import fmean, stdev
from typing import Any

from pyg_epm._results import Result


def _figure(values: Sequence[float | None]) -> str:
    """Spell one value, or the mean and the standard deviation of several."""
    known = [value for value in values if value is not None]
    if not known:
        return "-"
    mean, spread = fmean(known), stdev(known) if len(known) > 1 else None
    text = f"{mean:.0f}" if abs(mean) >= 1000 else f"{mean:.4g}"
    return text if spread is None else f"{text} ± {spread:{'.0f' if spread >= 10 else '.2g'}}"


@dataclass(frozen=True, repr=False)
class Stage(Result):
    """One trained embedding on its training graph.

    Attributes:
        polarization: P of the embedding, on this stage's graph.
        separation: P over what the degrees alone would give.
        accuracy: Over the test pairs, in three classes: positive, negative and no edge.
        macro_f1: Over the same pairs.
        auc: Of the sign, over the test edges. None unless they have both signs.
        camp_index: That of :func:`find_camps` on this stage's graph, with ``labels`` if the camps are your own
            groups. None if the graph has one sign only.
        camp_resistance: The resistance between the camps in this stage's graph.
        exposure: The share of the embedding's recommendations that lie in another camp. Every stage leaves out the
            edges of the graph without the change, and no others.
        polarization_on_original: P of the embedding, on the graph without the change.
        friends: How many recommendations, ten for each node, are positive test edges. An edge that is recommended to
            both of its ends counts twice.
        friends_across: How many of those join two camps.
        foes: How many recommendations are negative test edges.
    """

    polarization: float
    separation: float
    accuracy: float
    macro_f1: float
    auc: float | None
    # Results that earlier releases stored lack these, and read them from the class.
    camp_index: float | None = None
    camp_resistance: float | None = None
    exposure: float | None = None
    polarization_on_original: float | None = None
    friends: int | None = None
    friends_across: int | None = None
    foes: int | None = None

    def __repr__(self) -> str:
        shown = [f"{name}={_figure([value])}" for name, value in vars(self).items() if value is not None]
        return f"Stage({', '.join(shown)})"


@dataclass(frozen=True, repr=False)
class Evaluation(Result):
    """The result of :func:`evaluate`. It prints as a table of its stages, and ``to_frame()`` has a row for each.

    Attributes:
        nodes: The number of nodes in the training graph's largest component.
        edges: The number of its edges.
        k: The number of axes of P.
        added_edges: The number of positive edges that the change brings: new ones, or negative ones reconciled.
        before: The stage without the change.
        after: The stage with it.
        control: The stage with as many random changes, if it was asked for and the change has one.
        strategy: ``"random"`` (the paper's method), ``"guided"``, ``"bridge"``, ``"reconcile"``, or the name of your
            own transform.
    """

    nodes: int
    edges: int
    k: int
    added_edges: int
    before: Stage
    after: Stage
    control: Stage | None
    strategy: str | None = None

    @property
    def _stages(self) -> dict[str, Stage]:
        return {name: stage for name in ("before", "after", "control") if (stage := getattr(self, name))}

    def _table(self) -> list[dict[str, Any]]:
        return [
            {"stage": name, "added_edges": 0 if name == "before" else self.added_edges, **stage.to_dict()}
            for name, stage in self._stages.items()
        ]

    def __repr__(self) -> str:
        verb = "reconciled" if self.strategy == "reconcile" else "added"
        title = f"Evaluation of {self.added_edges:,} {verb} edges on {self.nodes:,} nodes and {self.edges:,} edges"
        return f"{title}, k={self.k}\n{stage_table([self])}"


def stage_table(evaluations: Sequence[Evaluation]) -> str:
    """Return a line for each field and a column for each stage, over one evaluation or several."""
    columns = [["", *(field.name for field in fields(Stage))]]
    for name in max((each._stages for each in evaluations), key=len):
        stages = [getattr(each, name) for each in evaluations]
        columns.append([name, *(_figure([getattr(stage, key, None) for stage in stages]) for key in columns[0][1:])])
    first, *others = (max(map(len, column)) for column in columns)
    rows = zip(*columns, strict=True)
    return "\n".join(
        name.ljust(first) + "".join(cell.rjust(max(others) + 3) for cell in cells) for name, *cells in rows
    )
