"""The paper's protocol: train, measure, mitigate, retrain, measure again."""

import warnings

from torch import Tensor
from torch_geometric.data import Data
from torch_geometric.nn import MessagePassing, SignedGCN

from pyg_epm import _defaults
from pyg_epm.graph.intake import as_data
from pyg_epm.models.features import Features
from pyg_epm.models.training import Training
from pyg_epm.studies.evaluation.augments import Augment, prepare_augment, strategy_of
from pyg_epm.studies.evaluation.experiment import Experiment
from pyg_epm.studies.evaluation.results import Evaluation
from pyg_epm.studies.user_code import Model
from pyg_epm.transforms.gray_zone_augment import GrayZoneAugment


def evaluate(
    data: Data | tuple[Tensor, Tensor],
    augment: Augment | None = None,
    *,
    k: int | None = None,
    eta: float = _defaults.ETA,
    control: bool = True,
    by_time: bool = False,
    dim: int = _defaults.DIM,
    layers: int = _defaults.LAYERS,
    lr: float = _defaults.LR,
    epochs: int = _defaults.EPOCHS,
    patience: int | None = _defaults.PATIENCE,
    features: Features = _defaults.FEATURES,
    seed: int | None = _defaults.SEED,
    model: Model | None = None,
    gray_labels: bool = False,
) -> Evaluation:
    r"""Measure what a change to the graph does to a model: to its polarization, recommendations and predictions.

    The edges are split 70/15/15 and the training graph's largest component is kept. A model is trained on it,
    ``augment`` changes it, and the model is trained again from scratch. ``k``, the camps and the held-out pairs stay
    fixed. The camps are those of ``augment`` if it has any, and else are found on the training graph.

    Args:
        data: The signed graph.
        augment: A :class:`GrayZoneAugment`, :class:`BridgeCamps` or :class:`ReconcileEdges`. Its settings of the score,
            such as ``weighted``, apply to the stages too. Its embedding is replaced by the one trained here.
            (default: ``GrayZoneAugment()``)
        k: The number of axes. (default: the augment's, or else estimated on the training graph)
        eta: The weight of a negative edge, given here or on the augment. (default: ``0.1``)
        control: Also retrain with as many random changes: random pairs, friends of friends or negative edges,
            whichever ``augment`` chooses among. (default: ``True``)
        by_time: Split by time, not at random. (default: ``False``)
        dim: As in :func:`embed`.
        layers: As in :func:`embed`.
        lr: As in :func:`embed`.
        epochs: As in :func:`embed`.
        patience: As in :func:`embed`, with the validation edges deciding when to stop.
        features: As in :func:`embed`.
        seed: The seed of the split, the model and the control, and of an augment that has none. (default: ``0``)
        model: Your own function in place of the built-in SGCN. It trains on a ``Data`` from scratch, and returns a
            ``[num_nodes, dim]`` embedding. That ``Data`` has the nodes and node attributes of ``data``, and only the
            training edges. (default: ``None``)
        gray_labels: Train the built-in SGCN on new edges as labels too, as most training loops do. Otherwise they
            only carry messages. (default: ``False``)

    Example:
        >>> import pyg_epm as epm
        >>> result = epm.evaluate(epm.polarized_graph(200), epm.BridgeCamps(10), dim=8, epochs=5)
        >>> result.added_edges, result.after.camp_resistance < result.control.camp_resistance
        (10, True)
    """
    data = as_data(data)
    training = Training(dim, layers, lr, epochs, patience, gray_labels)
    if model is not None:
        _check_model(model, training, features)
    augment, settings = prepare_augment(GrayZoneAugment() if augment is None else augment, data, k, eta)

    experiment = Experiment.of(
        data,
        settings=settings,
        by_time=by_time,
        seed=seed,
        features=features,
        training=training,
        model=model,
        camps=getattr(augment, "camps", None),
    )
    before = experiment.judge_with_camps(experiment.z, experiment.graph)

    z, graph = experiment.retrain(experiment.bind(augment)(experiment.data))
    after = experiment.judge_with_camps(z, graph)
    count = experiment.count_changes(graph)

    at_random = (
        experiment.judge_with_camps(*experiment.retrain(experiment.control(augment, count))) if control else None
    )
    return Evaluation(
        nodes=experiment.graph.num_nodes,
        edges=experiment.graph.num_edges,
        k=experiment.k,
        added_edges=count,
        before=before,
        after=after,
        control=at_random,
        strategy=strategy_of(augment),
    )


def _check_model(model: object, training: Training, features: Features) -> None:
    if not callable(model):
        raise TypeError(
            f"Expected `model` to be a function from a Data to an embedding, or None, but got {type(model).__name__}"
        )
    if isinstance(model, MessagePassing | SignedGCN):
        raise TypeError(
            f"Expected `model` to be a function that trains on a Data and returns its embedding, but got a "
            f"{type(model).__name__}; build and train it inside such a function"
        )
    unused = [name for name, default in vars(Training()).items() if getattr(training, name) != default]
    if not isinstance(features, str) or features != _defaults.FEATURES:
        unused.append("features")
    if unused:
        names = ", ".join(f"`{name}`" for name in unused)
        warnings.warn(f"With `model`, the built-in SGCN is not trained, so these have no effect: {names}", stacklevel=3)
