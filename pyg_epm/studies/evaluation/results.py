"""What :func:`evaluate` returns."""

from __future__ import annotations

from dataclasses import dataclass, fields


def _figure(value: float | None) -> str:
    return "-" if value is None else f"{value:.4g}"


@dataclass(frozen=True, repr=False)
class Stage:
    """One trained embedding on its training graph.

    Attributes:
        polarization: P of the embedding, on this stage's graph.
        separation: P over what the degrees alone would give.
        accuracy: Over the test pairs, in three classes: positive, negative and no edge.
        macro_f1: Over the same pairs.
        auc: Of the sign, over the test edges. None unless they have both signs.
        camp_index: How well the camps explain the signs of this stage's graph. None if it has one sign only.
        camp_resistance: The resistance between the camps in this stage's graph.
        exposure: The share of the embedding's recommendations that lie in another camp. Every stage leaves out the
            edges of the graph without the change, and no others.
        polarization_on_original: P of the embedding, on the graph without the change.
    """

    polarization: float
    separation: float
    accuracy: float
    macro_f1: float
    auc: float | None
    # Results that release 0.1.0 stored lack these, and read them from the class.
    camp_index: float | None = None
    camp_resistance: float | None = None
    exposure: float | None = None
    polarization_on_original: float | None = None

    def __repr__(self) -> str:
        values = {field.name: getattr(self, field.name) for field in fields(self)}
        return f"Stage({', '.join(f'{name}={value:.4g}' for name, value in values.items() if value is not None)})"


@dataclass(frozen=True, repr=False)
class Evaluation:
    """The result of :func:`evaluate`. It prints as a table of its stages.

    Attributes:
        nodes: The number of nodes in the training graph's largest component.
        edges: The number of its edges.
        k: The number of axes of P.
        added_edges: The number of positive edges that the change brings: new ones, or negative ones reconciled.
        before: The stage without the change.
        after: The stage with it.
        control: The stage with as many random changes, if it was asked for.
        strategy: ``"random"`` (the paper's method), ``"guided"``, ``"bridge"`` or ``"reconcile"``.
    """

    nodes: int
    edges: int
    k: int
    added_edges: int
    before: Stage
    after: Stage
    control: Stage | None
    strategy: str | None = None

    def __repr__(self) -> str:
        verb = "reconciled" if self.strategy == "reconcile" else "added"
        title = f"Evaluation of {self.added_edges:,} {verb} edges on {self.nodes:,} nodes and {self.edges:,} edges"
        stages = {name: stage for name in ("before", "after", "control") if (stage := getattr(self, name))}

        rows = [["", *stages]]
        for field in fields(Stage):
            rows.append([field.name, *(_figure(getattr(stage, field.name)) for stage in stages.values())])
        width = max(len(row[0]) for row in rows)
        lines = [row[0].ljust(width) + "".join(cell.rjust(11) for cell in row[1:]) for row in rows]
        return "\n".join([f"{title}, k={self.k}", *lines])
