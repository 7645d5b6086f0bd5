"""The largest component of a signed graph."""

from torch_geometric.data import Data
from torch_geometric.data.datapipes import functional_transform
from torch_geometric.transforms import BaseTransform

from pyg_epm.graph.attributes import Attributes, induced
from pyg_epm.graph.batches import each_graph
from pyg_epm.graph.intake import Listing, as_data


def _largest(data: Data) -> Data:
    graph = Listing.of(data).graph()
    if not graph.num_nodes:
        return data
    return induced(data, graph.largest_component(), Attributes(data, graph.num_nodes).checked())


@functional_transform("largest_signed_component")
class LargestSignedComponent(BaseTransform):
    """Keeps the largest component, connected by edges of either sign (functional name: ``largest_signed_component``).

    It is the component that :func:`polarization` measures. The nodes keep their order and are renumbered from 0. The
    edges keep their form, and every attribute of nodes or edges is cut to match. Each graph of a ``Batch`` is treated
    alone.

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> from torch_geometric.data import Data
        >>> edge_index = torch.tensor([[0, 2, 3], [1, 3, 4]])
        >>> data = Data(edge_index=edge_index, edge_weight=torch.tensor([1, 2, -3]), names=list("abcde"), num_nodes=5)
        >>> largest = epm.LargestSignedComponent()(data)
        >>> largest.names, largest.edge_weight
        (['c', 'd', 'e'], tensor([ 2, -3]))
    """

    def forward(self, data: Data) -> Data:
        return each_graph(as_data(data), _largest)
