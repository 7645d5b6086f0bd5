"""The outlines of `evaluate` and `tune`."""

from functools import partial
from typing import Any

from pyg_epm.io.errors import counted
from pyg_epm.report.outline import Outline, Section, Table
from pyg_epm.report.outlines.mitigate import effect, on_measures, terms_of, with_change
from pyg_epm.report.plots import study_figures
from pyg_epm.report.wording import index, moved, number, percent, scope, share, went
from pyg_epm.studies.evaluation.experiment import Evaluation, Stage
from pyg_epm.studies.evaluation.tuning import Setting, Tuning
from pyg_epm.transforms.strategy import Strategy


def _on_the_model(found: Evaluation) -> str:
    before = found.before
    after = found.after
    sentences = []
    if before.exposure is not None and after.exposure is not None:
        exposure = went(share(before.exposure, 1), share(after.exposure, 1))
        beside = "" if found.control is None else f" ({share(found.control.exposure, 1)} with the control)"
        sentences.append(f"The share of the model's recommendations that lie in another camp {exposure}{beside}.")
    score = moved(before.polarization, after.polarization_on_original or 0.0)
    sentences.append(f"On the original graph, where only the embedding has changed, P {score}.")
    return " ".join([*sentences, f"Macro-F1 on the test pairs {moved(before.macro_f1, after.macro_f1)}."])


def _network(stages: dict[str, Stage], count: int) -> Section:
    rows = []
    for name, stage in stages.items():
        score = [*with_change(stage, stages["before"], "polarization"), number(stage.separation)]
        camps = [*with_change(stage, stages["before"], "camp_resistance"), index(stage.camp_index)]
        rows.append([name, "0" if name == "before" else f"{count:,}", *score, *camps])
    header = ["", "edges", "P", "change", "separation", "resistance", "change", "camp index"]
    text = "Separation describes a network and is no target: new edges can raise it while P falls."
    return Section("The network with its changes", text, Table(header, rows))


def _model(stages: dict[str, Stage]) -> Section:
    rows = []
    for name, stage in stages.items():
        found = ["-" if hits is None else f"{hits:,}" for hits in (stage.friends, stage.friends_across, stage.foes)]
        utility = map(number, (stage.accuracy, stage.macro_f1, stage.auc))
        rows.append([name, number(stage.polarization_on_original), share(stage.exposure, 1), *found, *utility])
    header = ["", "P on original", "exposure", "friends", "across", "foes", "accuracy", "Macro-F1", "AUC"]
    text = "Friends and foes are the test edges among ten recommendations for each node. Accuracy and Macro-F1 are "
    text += "over held-out positive edges, negative edges and non-edges. AUC is that of the sign."
    return Section("The model", text, Table(header, rows))


def of_evaluation(found: Evaluation, strategy: Strategy[Any]) -> Outline:
    stages = {"before": found.before, "after": found.after}
    if found.control is not None:
        stages[terms_of(strategy).control] = found.control

    finding = effect(strategy, found.added_edges, found.edges, found.before, found.after, found.control)
    if found.added_edges:
        caution = "This is one split and one seed, so try others before you trust a small difference."
        finding += [_on_the_model(found), f"Each row has an embedding trained from scratch. {caution}"]
    finding.append(on_measures(strategy, found.k))

    side_by_side = Section("The outcomes side by side", "", figure=partial(study_figures.stages, stages))
    sections = [_network(stages, found.added_edges), _model(stages), side_by_side]
    extent = scope("The training graph's largest component", found.nodes, found.edges)
    terms = ["P", "Separation", "Camp resistance", "Camp index", "Exposure"]
    return Outline("Evaluation", extent, finding, sections, terms)


_SETTING_COLUMNS = ["tau", "d_max", "gamma", "new edges", "P", "change", "Macro-F1", "change"]


def _setting_cells(setting: Setting) -> list[str]:
    return [
        *("-" if value is None else f"{value:g}" for value in (setting.tau, setting.d_max, setting.gamma)),
        f"{setting.added_edges:,.0f}",
        number(setting.polarization),
        "" if setting.tau is None else percent(setting.polarization_change),
        number(setting.macro_f1),
        "" if setting.tau is None else percent(setting.macro_f1_change),
    ]


def of_tuning(found: Tuning, top: int) -> Outline:
    baseline = found.baseline
    best = found.best
    encoder = f"--dim {baseline.dim} --layers {baseline.layers} --lr {baseline.lr:g}"
    rows = [["baseline", *_setting_cells(baseline)]]
    finding = [f"No setting lowers P within the allowed loss of Macro-F1. The best embedding has {encoder}."]
    if best is not None:
        rows.append(["best", *_setting_cells(best)])
        finding = [
            f"The best setting is {encoder} --tau {best.tau:g} --d-max {best.d_max} --gamma {best.gamma:g}. With it, "
            f"the polarization score P {moved(baseline.polarization, best.polarization)}, and Macro-F1 "
            f"{moved(baseline.macro_f1, best.macro_f1)}.",
            "It was chosen on these validation figures, and settings that add more edges tend to win. For test "
            "figures and a random control, run pyg-epm evaluate with it, and with any other flags that you gave here "
            "for the edges, the score or the embedding, such as --strategy.",
        ]

    ranked = sorted(found.settings, key=lambda setting: setting.polarization)[:top]
    text = "Each dot is one setting of the mitigation. Further down has a lower P; further right predicts better."
    table = Table(_SETTING_COLUMNS, list(map(_setting_cells, ranked)), ())
    lowest = Section("Settings with the lowest P", text, table, partial(study_figures.settings, found))
    sections = [Section("The best setting beside no new edges", "", Table(["", *_SETTING_COLUMNS], rows)), lowest]
    seeds = counted(len({trial.seed for trial in found.trials}), "seed")
    extent = f"{counted(len(found.trials), 'trial')}; means over {seeds}, on validation pairs."
    return Outline("Tuning", extent, finding, sections, ["P"])
