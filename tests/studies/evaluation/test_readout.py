import numpy as np
import pytest

from pyg_epm.studies.evaluation.readout import cross_fitted, probabilities, utility
from pyg_epm.transforms.signed_link_split import LabelledPairs


def test_the_scores_match_a_count_by_hand():
    label = np.array([1, 1, 1, -1, 0, 0])
    tenths = np.array([[1, 1, 8], [2, 7, 1], [6, 1, 3], [5, 1, 4], [1, 8, 1], [1, 8, 1]])
    assert utility(tenths / 10, label) == pytest.approx((4 / 6, (2 / 3 + 4 / 5 + 1 / 2) / 3, 1 / 3))


def test_with_one_sign_there_is_no_auc():
    assert utility(np.eye(3)[[2, 1]], np.array([1, 0]))[2] is None


def test_a_pairs_direction_makes_no_difference():
    rng = np.random.default_rng(0)
    z, known = rng.random((50, 4)), LabelledPairs(rng.integers(50, size=(2, 90)), rng.integers(-1, 2, 90))
    np.testing.assert_array_equal(probabilities(z, known, known.index), probabilities(z, known, known.index[::-1]))


def test_cross_fitting_cannot_learn_random_labels_by_heart():
    rng = np.random.default_rng(0)
    z, known = rng.random((400, 200)), LabelledPairs(np.arange(400).reshape(2, -1), rng.integers(-1, 2, 200))
    assert utility(probabilities(z, known, known.index), known.label)[0] > 0.9
    assert utility(cross_fitted(z, known), known.label)[0] < 0.45
