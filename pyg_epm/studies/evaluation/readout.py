"""Signed link prediction from a fixed embedding: is a pair a positive edge, a negative edge or none?"""

import warnings

import numpy as np
from sklearn.dummy import DummyClassifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import f1_score, roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from threadpoolctl import threadpool_limits

from pyg_epm._checks import FloatArray, IntArray
from pyg_epm._compiled import slices
from pyg_epm.transforms.signed_link_split import LabelledPairs

LABELS = np.array([-1, 0, 1])
_MOST_FITTED = 20_000  # About a hundred pairs for each input at the default width.
_CHUNK = 16_384  # Pairs predicted at once, which bounds the memory.
_INVERSE_PENALTY = 0.01  # The inputs are many and strongly correlated.
_TOLERANCE = 1e-3  # Only the most likely class matters, and that settles long before the weights do.


def _pair_features(z: FloatArray, pairs: IntArray) -> FloatArray:
    """Describe each pair in a way that does not depend on its direction."""
    u, v = z[pairs]
    return np.concatenate([u + v, u * v, np.abs(u - v)], axis=1)


def probabilities(z: FloatArray, known: LabelledPairs, pairs: IntArray) -> FloatArray:
    """Fit a logistic regression on ``known``, which is shuffled, and return each pair's probability of each label."""
    z = StandardScaler().fit_transform(z)
    index = known.index[:, :_MOST_FITTED]
    label = known.label[:_MOST_FITTED]

    present, counts = np.unique(label, return_counts=True)
    # Halfway between unweighted, which suits accuracy, and balanced, which calls too many pairs negative.
    weights = dict(zip(present.tolist(), np.sqrt(counts.mean() / counts), strict=True))
    regression = LogisticRegression(C=_INVERSE_PENALTY, tol=_TOLERANCE, class_weight=weights)
    model = make_pipeline(StandardScaler(), regression if len(present) > 1 else DummyClassifier())

    result = np.zeros((pairs.shape[1], len(LABELS)))
    # Products this narrow gain nothing from threads, and with one the sums are the same everywhere.
    with threadpool_limits(1), warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        model.fit(_pair_features(z, index), label)
        for rows in slices(len(result), _CHUNK):
            result[rows, np.searchsorted(LABELS, present)] = model.predict_proba(_pair_features(z, pairs[:, rows]))
    return result


def cross_fitted(z: FloatArray, known: LabelledPairs) -> FloatArray:
    """Return :func:`probabilities` for ``known`` itself: for each half from a fit on the other."""
    first, second = map(LabelledPairs, np.array_split(known.index, 2, axis=1), np.array_split(known.label, 2))
    return np.concatenate([probabilities(z, second, first.index), probabilities(z, first, second.index)])


def utility(probability: FloatArray, label: IntArray) -> tuple[float, float, float | None]:
    """Return the accuracy and Macro-F1 of the most likely labels, and the AUC of the edges' signs if both occur."""
    predicted = LABELS[probability.argmax(axis=1)]
    edge = label != 0
    logs = np.log(np.maximum(probability[edge], np.finfo(float).tiny))
    auc = float(roc_auc_score(label[edge], logs[:, 2] - logs[:, 0])) if len(np.unique(label[edge])) == 2 else None
    return float(np.mean(predicted == label)), float(f1_score(label, predicted, average="macro")), auc
