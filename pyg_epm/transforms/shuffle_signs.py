"""A copy of a network without camps, to compare it with."""

from torch_geometric.data import Data
from torch_geometric.data.datapipes import functional_transform
from torch_geometric.transforms import BaseTransform

from pyg_epm._checks import check_bool, check_int, generator
from pyg_epm.camps.shuffling import shuffled_signs
from pyg_epm.graph.append import with_signs
from pyg_epm.graph.batches import each_graph
from pyg_epm.graph.intake import Listing


@functional_transform("shuffle_signs")
class ShuffleSigns(BaseTransform):
    """Deals the signs anew among the same edges (functional name: ``shuffle_signs``).

    As many edges are negative as before, and both directions of an edge get one sign. The edges keep their form,
    magnitudes and other attributes. Each graph of a ``Batch`` is treated alone.

    Args:
        keep_degrees: Whether each node keeps its number of negative edges, in expectation. That removes camps and
            leaves reputation, where a plain shuffle removes both. (default: ``False``)
        seed: The seed; ``None`` draws one from torch's generator at each call. (default: ``None``)

    Example:
        >>> import pyg_epm as epm
        >>> data = epm.polarized_graph(300, mixing=0.5)
        >>> shuffled = epm.ShuffleSigns(seed=0)(data)
        >>> shuffled.neg_edge_index.shape == data.neg_edge_index.shape
        True
        >>> epm.find_camps(data).verdict, epm.find_camps(shuffled).verdict
        ('camps', 'none')
    """

    def __init__(self, keep_degrees: bool = False, *, seed: int | None = None) -> None:
        self.keep_degrees = check_bool("keep_degrees", keep_degrees)
        self.seed = None if seed is None else check_int("seed", seed)

    def _shuffle(self, data: Data) -> Data:
        graph = Listing.of(data).graph()
        return with_signs(data, graph, shuffled_signs(graph, generator(self.seed), self.keep_degrees))

    def forward(self, data: Data) -> Data:
        return each_graph(data, self._shuffle)

    def __repr__(self) -> str:
        return f"{type(self).__name__}(keep_degrees={self.keep_degrees}, seed={self.seed})"
