"""The results of the studies as JSON and as tables, also those that the releases stored."""

import json
import pickle
from pathlib import Path

import pytest

CASES = Path(__file__).parents[1] / "cases"


def stored(release):
    return pickle.loads((CASES / f"release-{release}" / "results.pickle").read_bytes())


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
def test_a_stored_plan_evaluation_and_tuning_have_a_row_for_each_part(release):
    found = stored(release)
    plan, evaluation, tuning = found["plan"], found["evaluation"], found["tuning"]
    assert plan.to_frame().source.tolist() == list(map(str, plan.edge_index[0].tolist()))
    assert evaluation.to_frame().set_index("stage").macro_f1["after"] == evaluation.after.macro_f1
    assert tuning.to_frame().polarization.tolist() == [trial.polarization for trial in tuning.trials]
    for result in (plan, plan.pairs[0], evaluation, evaluation.before, tuning, tuning.baseline, tuning.trials[0]):
        assert json.loads(json.dumps(result.to_dict(), allow_nan=False)) == result.to_dict()
        assert len(result.to_frame().columns) > 1


def test_a_stored_analysis_has_a_row_for_each_node_and_its_null_one_for_each_copy():
    analysis = stored("0.2.0")["analysis"]
    frame = analysis.to_frame()
    assert frame.node.tolist() == analysis.names
    assert frame.camp.tolist() == analysis.camps.labels.tolist()
    assert frame.share.sum() == pytest.approx(1)
    assert set(frame.community.dropna()) <= set("ABCD")
    assert analysis.null.to_frame().separation.tolist() == analysis.null.separation.values
    assert analysis.null.separation.to_frame().value.tolist() == analysis.null.to_dict()["separation"]["values"]
