"""The public ``analyze``: all that ``pyg-epm measure`` finds, as one object that shows its report."""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Batch, Data

from pyg_epm import _defaults
from pyg_epm._checks import as_array, check_bool, check_int
from pyg_epm._results import Result, plain
from pyg_epm.camps.finding import Camps
from pyg_epm.graph.intake import as_data, device_of, node_ranges
from pyg_epm.graph.labels import as_grouping
from pyg_epm.measure.score import Explanation, Settings
from pyg_epm.models.encoder import Features, features_of
from pyg_epm.models.training import Training
from pyg_epm.report import page, records
from pyg_epm.report.outline import as_text
from pyg_epm.report.outlines.measure import of_survey
from pyg_epm.studies.network.subject import Encoder, Subject, study_seed
from pyg_epm.studies.network.survey import Null, Shuffling, Survey, Votes, survey
from pyg_epm.transforms.to_agreement_graph import ToAgreementGraph


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    """The result of :func:`analyze`. It prints as ``pyg-epm measure`` does, and shows its report in a notebook.

    Attributes:
        camps: The camps, as from :func:`find_camps`.
        groups: The same measures for the given ``communities``, or ``None``.
        polarization: The score P of the embedding.
        separation: P over what the degrees alone would give.
        k: The k of the score.
        explanation: Each axis's and each node's share of P².
        communities: The given groups, or else k-means clusters of the embedding; -1 is none.
        names: The nodes' names, in the order of all that has an entry for each node.
        null: Where the network stands among its shuffled copies, or ``None``.
    """

    camps: Camps
    groups: Camps | None
    polarization: float
    separation: float
    k: int
    explanation: Explanation
    communities: Tensor
    names: list[str]
    null: Null | None
    _survey: Survey = field(kw_only=True)
    _top: int = field(kw_only=True)

    def to_dict(self) -> dict[str, Any]:
        """Return the fields that ``pyg-epm measure --json`` prints."""
        return plain(records.of_survey(self._survey, self._top))

    def _table(self) -> dict[str, Any]:
        shares = self.explanation.per_node / (self.polarization**2 or 1.0)
        names = self._survey.measurement.names
        communities = [names.group(label) if label >= 0 else None for label in self.communities.tolist()]
        return self.camps._table() | {"node": self.names, "community": communities, "share": shares}

    def to_html(self, title: str = "") -> str:
        """Return the report as a page that loads nothing, with ``title`` as the network's name."""
        return page.as_html(of_survey(self._survey, self._top), title)

    def __repr__(self) -> str:
        return as_text(of_survey(self._survey, self._top))

    def _repr_html_(self) -> str | None:
        try:
            return page.as_html(of_survey(self._survey, self._top), whole_page=False)
        except ImportError:  # Without the extra, a notebook shows the text.
            return None


def _analysis(found: Survey, top: int, device: torch.device) -> Analysis:
    measurement = found.measurement
    explanation = measurement.explanation
    names = measurement.names.nodes
    return Analysis(
        camps=found.camps._for_user(names, device),
        groups=None if found.groups is None else found.groups._for_user(names, device),
        polarization=explanation.score,
        separation=explanation.separation,
        k=explanation.k,
        explanation=explanation._for_user(names, "cpu"),
        communities=torch.from_numpy(measurement.labels).to(device),
        names=list(map(measurement.names.plain, range(measurement.graph.num_nodes))),
        null=found.null,
        _survey=found,
        _top=top,
    )


def _rows(name: str, value: Any, nodes: slice, num_nodes: int) -> Any:
    """Return the part of an argument that belongs to one graph of a batch."""
    if value is None or isinstance(value, str):
        return value
    values = as_array(name, value)
    if len(values) != num_nodes:
        raise ValueError(f"Expected `{name}` to have one row for each of {num_nodes} nodes, but got {len(values)} rows")
    return values[nodes]


def analyze(
    data: Data,
    z: Tensor | np.ndarray | str | None = None,
    *,
    null: int = _defaults.NULL_COPIES,
    keep_degrees: bool = False,
    num_camps: int | None = None,
    communities: Any = None,
    agreement: bool | ToAgreementGraph = False,
    k: int | None = None,
    eta: float = _defaults.ETA,
    alpha: float = _defaults.ALPHA,
    normalize: str = _defaults.NORMALIZE,
    components: str = _defaults.COMPONENTS,
    solver: str = _defaults.SOLVER,
    weighted: bool = False,
    dim: int = _defaults.DIM,
    layers: int = _defaults.LAYERS,
    lr: float = _defaults.LR,
    epochs: int = _defaults.EPOCHS,
    patience: int | None = _defaults.PATIENCE,
    features: Features = _defaults.FEATURES,
    top: int = _defaults.TOP,
    seed: int | None = _defaults.SEED,
    n_jobs: int | None = None,
    scheduler: str | None = None,
) -> Analysis | list[Analysis]:
    r"""Say whether a network is split into camps, who is in which, and how polarized its embedding is.

    If :math:`c` of the :math:`N` shuffled copies reach the network's value of a measure, its p-value is
    :math:`(c + 1) / (N + 1)`. So it takes 19 copies to reach 0.05.

    Args:
        data: The signed graph. Its ``names``, if it has them, stand for the nodes in the report.
        z: An embedding, or an attribute's name. ``None`` trains :func:`embed`.
        null: The number of shuffled copies to compare with. Each gets an embedding of its own, so with ``z`` only
            the camp index is compared.
        keep_degrees: Shuffle so that each node keeps about its number of negative edges, as in :class:`ShuffleSigns`.
        num_camps: As in :func:`find_camps`.
        communities: Your own groups, such as parties, to score beside the camps: as :func:`find_camps` takes
            ``labels``.
        agreement: ``True`` takes ``data`` for votes and analyses the network of the voters, and a
            :class:`ToAgreementGraph` does so with its settings. The copies then shuffle the votes, and what has an
            entry for each node has one for each voter.
        k, eta, alpha, normalize, components, solver, weighted: As in :func:`polarization`.
        dim, layers, lr, epochs, patience, features: As in :func:`embed`.
        top: The length of each ranking in the report.
        seed: The seed of the camps, the embedding and the copies; ``None`` draws one from torch's generator.
        n_jobs, scheduler: Where the copies are measured, as in :func:`tune`.

    Returns:
        An :class:`Analysis`, or for a ``Batch`` a list with one for each graph.

    Example:
        >>> import pyg_epm as epm
        >>> found = epm.analyze(epm.polarized_graph(200, 2), epochs=5)
        >>> found.camps.verdict, len(found.camps.sizes)
        ('camps', 2)
        >>> found.polarization > 0
        True
    """
    settings = Settings(k, eta, normalize, components, solver, alpha, weighted)
    encoder = Encoder(Training(dim, layers, lr, epochs, patience), seed=study_seed(seed))
    shuffling = Shuffling(null, keep_degrees, n_jobs, scheduler)
    top = check_int("top", top)
    transform = agreement if isinstance(agreement, ToAgreementGraph) else None
    if transform is None and check_bool("agreement", agreement):
        transform = ToAgreementGraph()

    source = as_data(data)
    network = source if transform is None else transform(source)
    labels, group_names = (None, None) if communities is None else as_grouping(network, "communities", communities)

    def analyze_one(original: Data, graph: Data, embedding: Any, given: Any, inputs: Any) -> Analysis:
        if embedding is None:
            inputs = features_of(graph, inputs)[1]
        subject = Subject.of(graph, settings, replace(encoder, features=inputs), embedding, given, groups=group_names)
        votes = None if transform is None else Votes(original, transform)
        return _analysis(survey(subject, shuffling, num_camps, votes), top, device_of(graph))

    if not isinstance(source, Batch):
        return analyze_one(source, network, z, labels, features)

    per_node = {"z": z, "communities": labels, "features": features}
    ranges = node_ranges(network, network.num_nodes)
    results = []
    for original, graph, nodes in zip(source.to_data_list(), network.to_data_list(), ranges, strict=True):
        parts = [_rows(name, value, nodes, network.num_nodes) for name, value in per_node.items()]
        results.append(analyze_one(original, graph, *parts))
    return results
