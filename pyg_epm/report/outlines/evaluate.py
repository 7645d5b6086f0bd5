"""The outline of `evaluate`: what a mitigation does to a model that is trained anew."""

from functools import partial
from typing import Any

from pyg_epm.report.outline import Outline, Section, Table
from pyg_epm.report.outlines.mitigate import effect, on_measures, terms_of, with_change
from pyg_epm.report.plots import study_figures
from pyg_epm.report.wording import index, moved, number, scope, share, went
from pyg_epm.studies.evaluation.results import Evaluation, Stage
from pyg_epm.transforms.strategy import Strategy


def _on_the_model(found: Evaluation) -> str:
    before = found.before
    after = found.after
    sentences = []
    if before.exposure is not None and after.exposure is not None:
        exposure = went(share(before.exposure, 1), share(after.exposure, 1))
        beside = "" if found.control is None else f" ({share(found.control.exposure, 1)} with the control)"
        sentences.append(f"The share of the model's recommendations that lie in another camp {exposure}{beside}.")
    if after.polarization_on_original is not None:
        score = moved(before.polarization, after.polarization_on_original)
        sentences.append(f"On the original graph, where only the embedding has changed, P {score}.")
    sentences.append(f"Macro-F1 on the test pairs {moved(before.macro_f1, after.macro_f1)}.")
    return " ".join(sentences)


def _tables(stages: dict[str, Stage], count: int) -> tuple[Table, Table]:
    """Return what each stage does to the network, and what to the model."""
    before = stages["before"]
    network_rows = []
    model_rows = []
    for name, stage in stages.items():
        score = [*with_change(stage, before, "polarization"), number(stage.separation)]
        camps = [*with_change(stage, before, "camp_resistance"), index(stage.camp_index)]
        network_rows.append([name, "0" if name == "before" else f"{count:,}", *score, *camps])
        utility = map(number, (stage.accuracy, stage.macro_f1, stage.auc))
        found = ["-" if hits is None else f"{hits:,}" for hits in (stage.friends, stage.friends_across, stage.foes)]
        model_rows.append([name, number(stage.polarization_on_original), share(stage.exposure, 1), *found, *utility])

    return (
        Table(["", "edges", "P", "change", "separation", "resistance", "change", "camp index"], network_rows),
        Table(
            ["", "P on original", "exposure", "friends", "across", "foes", "accuracy", "Macro-F1", "AUC"], model_rows
        ),
    )


def of_evaluation(found: Evaluation, strategy: Strategy[Any]) -> Outline:
    stages = {"before": found.before, "after": found.after}
    if found.control is not None:
        stages[terms_of(strategy).control] = found.control

    finding = effect(strategy, found.added_edges, found.edges, found.before, found.after, found.control)
    if found.added_edges:
        finding.append(_on_the_model(found))
        finding.append(
            "Each row has an embedding trained from scratch. This is one split and one seed, so try others before "
            "you trust a small difference."
        )

    finding.append(on_measures(strategy, found.k))
    network, model = _tables(stages, found.added_edges)
    sections = [
        Section(
            "The network with its changes",
            "The camps are found on the training graph, and held fixed for the resistance. Separation describes a "
            "network and is no target: new edges can raise it while P falls.",
            network,
        ),
        Section(
            "The model",
            "Friends and foes are the test edges among ten recommendations for each node. Accuracy and Macro-F1 are "
            "over held-out positive edges, negative edges and non-edges. AUC is that of the sign.",
            model,
        ),
        Section("The outcomes side by side", "", figure=partial(study_figures.stages, stages)),
    ]
    extent = scope("The training graph's largest component", found.nodes, found.edges)
    terms = ["P", "Separation", "Camp resistance", "Camp index", "Exposure"]
    return Outline("Evaluation", extent, finding, sections, terms)
