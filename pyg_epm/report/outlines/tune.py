"""The outline of `tune`: the best setting, and the others beside it."""

from functools import partial

from pyg_epm.io.errors import counted
from pyg_epm.report.outline import Outline, Section, Table
from pyg_epm.report.plots import study_figures
from pyg_epm.report.wording import moved, number, percent
from pyg_epm.studies.evaluation.tuning import Setting, Tuning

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
