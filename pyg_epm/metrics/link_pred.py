"""What lists of recommendations find among held-out signed edges, as a ``torchmetrics.Metric``."""

from typing import Any

import torch
from torch import Tensor
from torchmetrics import Metric
from torchmetrics.utilities import dim_zero_cat

from pyg_epm import _defaults
from pyg_epm._checks import check_int
from pyg_epm.camps.finding import warn_unless_split
from pyg_epm.ranking.recommendations import Hits, Recommendations, count_hits, read_held_out

_CAMP_KEYS = ("friends_across", "across_share", "natural_share", "exposure")


class SignedLinkPredMetrics(Metric):
    """Counts the friends and foes that recommendations find among held-out edges, and how many cross camps.

    :meth:`compute` gives a dict of 0-dim tensors, each for the first ``k`` of all lists since the last reset:

    - ``recall``, ``ndcg``: as PyG's ``LinkPredRecall`` and ``LinkPredNDCG``, on the positive edges alone.
    - ``friends``, ``foes``: how many recommendations are held-out positive edges, and negative ones.
    - ``coverage``: the share of all nodes that are recommended to anyone.

    With ``camps`` it also has these. A pair with an end in no camp counts in no share, and a share of nothing is NaN.

    - ``friends_across``, ``across_share``: how many of ``friends`` join two camps, and their share.
    - ``natural_share``: that share among all held-out positive edges of the same nodes.
    - ``exposure``: the share of the recommendations that join two camps.

    Args:
        k: How many of each list count. (default: ``10``)
        camps: The result of :func:`find_camps`, or groups as its ``labels``. A string names an attribute of
            ``held_out``. (default: ``None``)
        **kwargs: Options of ``torchmetrics.Metric``.

    Example:
        >>> import pyg_epm as epm
        >>> import torch
        >>> lists = epm.Recommendations([0], [[1, 2, 3]], [[0.9, 0.5, 0.1]])
        >>> held_out = torch.tensor([[0, 1, 1], [0, 2, -1], [0, 3, 1]])  # Source, target and sign.
        >>> metric = epm.SignedLinkPredMetrics(k=2, camps=[0, 0, 1, 1])
        >>> metric.update(lists, held_out)
        >>> [metric.compute()[key].item() for key in ("recall", "foes", "across_share", "natural_share")]
        [0.5, 1.0, 0.0, 0.5]
    """

    is_differentiable = False
    full_state_update = False

    sums: Tensor
    recommended: list[Tensor]
    num_nodes: Tensor

    def __init__(self, k: int = _defaults.TOP, camps: Any = None, **kwargs: Any) -> None:
        super().__init__(**kwargs)
        self.k = check_int("k", k, 1)
        self.camps = camps
        warn_unless_split(camps)
        self.add_state("sums", torch.zeros(len(Hits._fields), dtype=torch.float64), dist_reduce_fx="sum")
        self.add_state("recommended", [], dist_reduce_fx="cat")
        self.add_state("num_nodes", torch.tensor(0), dist_reduce_fx="max")

    @torch.compiler.disable
    def update(self, recommendations: Recommendations, held_out: Any) -> None:
        """Add lists. ``held_out`` is any graph, or a part from :class:`SignedLinkSplit`, whose labelled edges count."""
        graph, labels = read_held_out("held_out", held_out, self.camps, recommendations, self.k)
        index = recommendations.index[:, : self.k]
        first = Recommendations(recommendations.nodes, index, recommendations.score[:, : self.k])
        self.sums = self.sums + self.sums.new_tensor(count_hits(first, graph, labels))
        self.recommended.append(index[index >= 0].unique().to(self.device))
        self.num_nodes = self.num_nodes.clamp(min=graph.num_nodes)

    def compute(self) -> dict[str, Tensor]:
        """Return the figures by their names."""
        figures = Hits(*self.sums.tolist()).figures()
        recommended = len(dim_zero_cat(self.recommended).unique()) if self.num_nodes else 0
        figures["coverage"] = recommended / max(int(self.num_nodes), 1)
        keys = [key for key in figures if self.camps is not None or key not in _CAMP_KEYS]
        return {key: self.sums.new_tensor(figures[key]) for key in keys}

    def plot(self, val: Any = None, ax: Any = None) -> Any:
        """Plot one result of :meth:`compute` or several, as any metric of torchmetrics does."""
        return self._plot(val, ax)
