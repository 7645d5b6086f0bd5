"""Generated users, whose ties follow their opinions and whose opinions follow their ties."""

import numpy as np
import torch
from torch import Tensor
from torch_geometric.data import Data

from pyg_epm._checks import as_array, check_float
from pyg_epm.graph.intake import Listing


class OpinionUsers:
    r"""Users for :func:`simulate` who befriend those who think alike, and come to think like their friends.

    Two users whose opinions are :math:`d` apart have the nearness :math:`c = e^{-d / (t \sigma)}`, where :math:`t` is
    ``tolerance`` and :math:`\sigma` the standard deviation of the first opinions, so any scale will do. When they
    meet, they become friends with the chance ``acceptance`` · c, and foes with the chance ``hostility`` · (1 - c)².
    After each round all opinions move at once:

    .. math:: x_u \leftarrow s\, x_u^0 + (1 - s) \Big(x_u + \frac{\mu}{\deg u} \sum_{v \sim u} w_{uv} (x_v - x_u)\Big)

    Here :math:`s` is ``stubbornness``, :math:`\mu` is ``influence``, and :math:`w` is 1 for a friend and minus
    ``repulsion`` for a foe. Each rule comes from the model that its argument names. No default is fitted to people:
    vary them before you trust a result.

    Args:
        opinions: A number for each node.
        tolerance: The distance, in standard deviations, at which nearness has fallen to 1/e. It is a soft form of the
            confidence bound of Deffuant et al. (2000). They need half the range of uniform opinions for a consensus,
            which is 1.7 standard deviations. (default: ``1.7``)
        acceptance: The chance that two users of one opinion become friends: the homophily of the same model, where
            it is 1. At the default a round of ten recommendations adds a few friends. (default: ``0.3``)
        hostility: The chance that two users who are very far apart become foes, after the rejection in Jager and
            Amblard (2005). The default leaves foes the minority that they are in real networks. (default: ``0.1``)
        influence: How far a user moves toward the mean of their friends: Deffuant's μ, at which two friends meet
            half way. (default: ``0.5``)
        repulsion: How hard a foe pushes, where a friend pulls with 1, after the antagonistic ties of Altafini (2013).
            Opinions stay bounded on any graph while (1 - s)(1 + 2 μ ``repulsion``) < 1. (default: ``0.2``)
        stubbornness: The weight of a user's first opinion, as in Friedkin and Johnsen (1990). At 0, a connected
            network of friends ends with one opinion. (default: ``0.2``)

    Attributes:
        opinions: The present opinions. :func:`simulate` works on copies, and leaves these as they are.

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> users = epm.OpinionUsers([-1.0, 1.0])
        >>> friends, foes = torch.tensor([[0], [1]]), torch.empty(2, 0, dtype=torch.long)
        >>> users.update((friends, foes))
        >>> users.opinions.float()
        tensor([-0.2000,  0.2000])
    """

    def __init__(
        self,
        opinions: Tensor | np.ndarray | list[float],
        *,
        tolerance: float = 1.7,
        acceptance: float = 0.3,
        hostility: float = 0.1,
        influence: float = 0.5,
        repulsion: float = 0.2,
        stubbornness: float = 0.2,
    ) -> None:
        values = as_array("opinions", opinions).astype(np.float64)
        if values.shape[1:] not in ((), (1,)) or not values.ndim or not values.size:
            raise ValueError(f"Expected `opinions` to have a number for each node, but got shape {list(values.shape)}")
        if not np.isfinite(values).all():
            raise ValueError("Expected `opinions` to be finite, but got NaN or infinity")
        self.first_opinions = torch.from_numpy(values.ravel())
        self.opinions = self.first_opinions.clone()
        self.tolerance = check_float("tolerance", tolerance, ends="(]")
        self.acceptance = check_float("acceptance", acceptance, 0, 1)
        self.hostility = check_float("hostility", hostility, 0, 1)
        self.influence = check_float("influence", influence, 0, 1)
        self.repulsion = check_float("repulsion", repulsion)
        self.stubbornness = check_float("stubbornness", stubbornness, 0, 1)

    def respond(self, pairs: Tensor, data: Data) -> Tensor:
        """Return 1 for each column of ``pairs`` that become friends, -1 for foes, and 0 for neither."""
        reach = self.tolerance * (float(self.first_opinions.std(correction=0)) or 1.0)
        nearness = torch.exp(-(self.opinions[pairs[0]] - self.opinions[pairs[1]]).abs() / reach)
        draws = torch.rand_like(nearness)
        friends = draws < self.acceptance * nearness
        foes = 1 - draws < self.hostility * (1 - nearness) ** 2  # The two chances sum to at most 1.
        return friends.long() - foes.long()

    def update(self, data: Data | tuple[Tensor, Tensor]) -> None:
        """Move each opinion one step, on the graph ``data``."""
        graph = Listing.of(data, len(self.opinions), name="opinions").graph()
        ties = graph.adjacency(-self.repulsion)
        before = self.opinions.numpy()
        pull = (ties @ before - ties.sum(axis=1) * before) / np.maximum(graph.degrees(), 1)
        moved = torch.from_numpy(before + self.influence * pull)
        self.opinions = self.stubbornness * self.first_opinions + (1 - self.stubbornness) * moved
