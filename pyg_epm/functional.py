"""The measures as functions of tensors and a graph. Inside ``torch.compile`` each is a graph break."""

from dataclasses import replace

import numpy as np
import torch
from torch import Tensor

from pyg_epm import _defaults
from pyg_epm._checks import check_bool, check_choice, check_int, generator
from pyg_epm.graph import device_of, named, node_names, signed_graph, single_graph
from pyg_epm.measure.inputs import GraphLike, Networks, one_network, opinions_on, pairs_in, result_like
from pyg_epm.measure.louvain import RUNS, count_communities, louvain
from pyg_epm.measure.resistance import edge_gains, hohmann, musco, pair_energies
from pyg_epm.measure.score import Explanation, Settings


@torch.compiler.disable
def polarization(
    z: Tensor | np.ndarray,
    data: GraphLike,
    neg_edge_index: Tensor | None = None,
    *,
    k: int | None = None,
    eta: float = _defaults.ETA,
    normalize: str = _defaults.NORMALIZE,
    components: str = _defaults.COMPONENTS,
    solver: str = _defaults.SOLVER,
    alpha: float = _defaults.ALPHA,
    weighted: bool = False,
    reduction: str = "mean",
) -> Tensor:
    r"""Return the score P of "Embedding-aware Polarization Management in Signed Networks" (Son, Han and Lee).

    .. math:: P^2 = E(\hat{Z}) + \alpha E(L^- \hat{Z}), \qquad E(X) = \frac{1}{k} \sum_{l=1}^{k} x_l^\top L^\dagger x_l

    The columns of Ẑ are the top k principal components of ``z``, normalized. L is the graph's Laplacian, and L⁻ the
    unweighted Laplacian of its negative edges. The result is a 0-dim tensor on ``z``'s device, within 1e-6 (relative)
    of the exact value and differentiable in ``z``. For a ``Batch`` it is the mean over the graphs. Each call sets the
    graph up anew; :class:`SignedPolarization` and :class:`PolarizationLoss` keep the set-up.

    Args:
        z: Node embeddings, ``[num_nodes, dim]``.
        data: The signed graph, or its ``pos_edge_index`` if ``neg_edge_index`` follows.
        neg_edge_index: The negative edges, as in ``SignedGCN.loss``.
        k: The number of axes; ``None`` estimates it as :func:`estimate_k` does.
        eta: What a negative edge conducts in L, in (0, 1].
        normalize: ``"rms"`` scales the entries of Ẑ to a root mean square of 1, ``"row"`` each row to length 1.
        components: ``"largest"`` measures the largest component, ``"all"`` every node.
        solver: ``"auto"``, ``"cg"``, ``"direct"`` or ``"amg"``.
        alpha: 0 gives the paper's score. Its authors' revised score has 0.05, with ``normalize="row"``.
        weighted: Whether an edge conducts its magnitude, times ``eta`` if it is negative.
        reduction: ``"mean"``, or ``"none"`` for ``[num_graphs]`` scores.

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> friends, enemies = torch.tensor([[0, 2], [1, 3]]), torch.tensor([[1], [2]])
        >>> epm.polarization(torch.tensor([[1.0], [1.0], [-1.0], [-1.0]]), friends, enemies, k=1)  # √42
        tensor(6.4807)
    """
    settings = Settings(k, eta, normalize, components, solver, alpha, weighted)
    check_choice("reduction", reduction, ("mean", "none"))
    scores = Networks().scores(settings, z, data, neg_edge_index)
    return result_like(scores.mean() if reduction == "mean" else scores, z)


@torch.compiler.disable
def explain(
    z: Tensor | np.ndarray,
    data: GraphLike,
    *,
    k: int | None = None,
    eta: float = _defaults.ETA,
    normalize: str = _defaults.NORMALIZE,
    components: str = _defaults.COMPONENTS,
    solver: str = _defaults.SOLVER,
    alpha: float = _defaults.ALPHA,
    weighted: bool = False,
) -> Explanation:
    r"""Return P with its shares by axis and by node, as an :class:`Explanation`. Node v's share of P² is

    .. math:: \frac{1}{k} \sum_{l=1}^{k} \hat{z}_{l,v} \, (L^\dagger \hat{z}_l)_v

    plus ``alpha`` times the same for L⁻Ẑ.

    Args:
        z: Node embeddings, ``[num_nodes, dim]``.
        data: One signed graph.
        k, eta, normalize, components, solver, alpha, weighted: As in :func:`polarization`.

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> friends, enemies = torch.tensor([[0, 2], [1, 3]]), torch.tensor([[1], [2]])
        >>> epm.explain(torch.tensor([[1.0], [1.0], [-1.0], [-1.0]]), (friends, enemies), k=1).per_node
        tensor([11., 10., 10., 11.])
    """
    settings = Settings(k, eta, normalize, components, solver, alpha, weighted)
    network, embedding = one_network("explain", z, data, settings)
    found = network.explain(embedding)
    found = replace(found, per_axis=result_like(found.per_axis, z), per_node=result_like(found.per_node, z))
    return found._for_user(node_names(data, len(embedding)), found.per_node.device)


@torch.compiler.disable
def edge_gain(
    z: Tensor | np.ndarray,
    data: GraphLike,
    pairs: Tensor | str,
    *,
    k: int | None = None,
    eta: float = _defaults.ETA,
    normalize: str = _defaults.NORMALIZE,
    components: str = _defaults.COMPONENTS,
    solver: str = _defaults.SOLVER,
    alpha: float = _defaults.ALPHA,
    weighted: bool = False,
) -> Tensor:
    r"""Return, for each pair, how far P falls if that one positive edge is added and ``z`` stays. P² falls by

    .. math:: \frac{1}{k} \frac{\lVert Y_u - Y_v \rVert^2}{1 / w + R(u, v)}, \qquad Y = L^\dagger \hat{Z}

    plus ``alpha`` times the same for L⁻Ẑ. The new edge's weight w is 1, or if ``weighted`` the median of the positive
    edges. The gain is 0 for a loop, for an existing edge of either sign, and for a pair that leaves the measured
    component. It is exact for up to 1,024 pairs, or for any number of pairs among up to 1,024 nodes. Beyond that it is
    an estimate with a relative standard error of at most about 4.4%.

    Args:
        z: Node embeddings, ``[num_nodes, dim]``.
        data: One signed graph.
        pairs: ``[2, count]``, or the name of such an attribute.
        k, eta, normalize, components, solver, alpha, weighted: As in :func:`polarization`.

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> friends, enemies = torch.tensor([[0, 2], [1, 3]]), torch.tensor([[1], [2]])
        >>> epm.edge_gain(torch.tensor([[1.0], [1.0], [-1.0], [-1.0]]), (friends, enemies), [[0], [3]], k=1)
        tensor([4.2969])
    """
    settings = Settings(k, eta, normalize, components, solver, alpha, weighted)
    network, embedding = one_network("edge_gain", z, data, settings)
    return result_like(edge_gains(network, embedding, pairs_in(data, pairs, network.num_nodes)), z)


@torch.compiler.disable
def signed_louvain(data: GraphLike, *, seed: int | None = _defaults.SEED, weighted: bool = False) -> Tensor:
    r"""Return a community label for each node, 0 for the largest community, by Louvain on signed modularity.

    .. math:: Q = \frac{m^+ Q^+ - m^- Q^-}{m^+ + m^-}

    Q⁺ and Q⁻ are the modularities of the positive and of the negative edges, and m⁺ and m⁻ their total weights.

    Args:
        data: One signed graph.
        seed: Sets the order of the nodes; ``None`` draws from torch's generator.
        weighted: Whether an edge counts by its magnitude.

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> friends, enemies = torch.tensor([[0, 2], [1, 3]]), torch.tensor([[1], [2]])
        >>> epm.signed_louvain((friends, enemies)).bincount()
        tensor([2, 2])
    """
    single_graph(data, "signed_louvain")
    (labels,) = louvain(signed_graph(data, weighted=check_bool("weighted", weighted)), [generator(seed)])
    ranks = np.argsort(np.argsort(-np.bincount(labels), kind="stable"))
    return torch.from_numpy(ranks[labels]).to(device_of(data))


@torch.compiler.disable
def estimate_k(
    data: GraphLike,
    *,
    runs: int = RUNS,
    min_size: int | None = None,
    seed: int | None = _defaults.SEED,
    weighted: bool = False,
) -> int:
    """Return the number of communities in the largest component, without the edges in ``gray_edge_index``.

    Args:
        data: One signed graph.
        runs: The result is the commonest count over this many runs of :func:`signed_louvain`, and at least 2.
        min_size: Smaller communities do not count. ``None`` is ``min(30, max(2, n // 20))``, and 500 from 50,000 nodes.
        seed: Sets the order of the nodes; ``None`` draws from torch's generator.
        weighted: Whether an edge counts by its magnitude.

    Example:
        >>> import pyg_epm as epm
        >>> epm.estimate_k(epm.polarized_graph(200, 3))
        3
    """
    single_graph(data, "estimate_k")
    runs = check_int("runs", runs, 1)
    min_size = None if min_size is None else check_int("min_size", min_size, 1)
    graph = signed_graph(data, weighted=check_bool("weighted", weighted)).original()
    return count_communities(graph.subgraph(graph.largest_component()), generator(seed), runs, min_size)


@torch.compiler.disable
def effective_resistance(
    data: GraphLike, pairs: Tensor | str, *, eta: float = _defaults.ETA, weighted: bool = False
) -> Tensor:
    r"""Return the effective resistance of each pair as float64, and ``inf`` across components.

    .. math:: R(u, v) = (e_u - e_v)^\top L^\dagger (e_u - e_v)

    Args:
        data: The graph. If it has no signs, its edges count as positive.
        pairs: ``[2, count]``, or the name of such an attribute.
        eta: What a negative edge conducts, in (0, 1]. A positive one conducts 1.
        weighted: Whether that is multiplied by the edge's magnitude.

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> friends, enemies = torch.tensor([[0, 2], [1, 3]]), torch.tensor([[1], [2]])
        >>> epm.effective_resistance((friends, enemies), torch.tensor([[0], [3]]))  # 1 + 1 / 0.1 + 1
        tensor([12.], dtype=torch.float64)
    """
    settings = Settings(eta=eta, weighted=weighted)
    graph = signed_graph(data, unsigned=True, weighted=settings.weighted)
    ends = pairs_in(data, pairs, graph.num_nodes)

    laplacian = settings.laplacian(graph)
    connected = laplacian.components[ends[0]] == laplacian.components[ends[1]]
    resistances = np.full(len(connected), np.inf)
    resistances[connected] = pair_energies(laplacian, ends[:, connected])
    return torch.from_numpy(resistances).to(device_of(data))


@torch.compiler.disable
def opinion_polarization(
    opinions: Tensor | np.ndarray | str, data: GraphLike, *, eta: float = _defaults.ETA, weighted: bool = False
) -> Tensor:
    r"""Return the measure of Hohmann et al. for the opinions o, over all nodes.

    .. math:: \sqrt{o^\top L^\dagger o}

    Args:
        opinions: ``[num_nodes]``, or the name of such an attribute. ``[num_nodes, options]`` gives the root mean square
            of the measure over the differences of all pairs of options.
        data: One graph. If it has no signs, its edges count as positive.
        eta: What a negative edge conducts, in (0, 1]. A positive one conducts 1.
        weighted: Whether that is multiplied by the edge's magnitude.

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> friends, enemies = torch.tensor([[0, 2], [1, 3]]), torch.tensor([[1], [2]])
        >>> epm.opinion_polarization(torch.tensor([1.0, 1.0, -1.0, -1.0]), (friends, enemies))
        tensor(6.4807)
    """
    settings = Settings(eta=eta, weighted=weighted)
    values = named(data, "opinions", opinions)
    columns, graph = opinions_on("opinion_polarization", values, data, settings)
    return result_like(hohmann(columns, graph, settings), values)


@torch.compiler.disable
def friedkin_johnsen_polarization(
    opinions: Tensor | np.ndarray | str, data: GraphLike, *, eta: float = _defaults.ETA, weighted: bool = False
) -> Tensor:
    r"""Return the measure of Musco et al., where s is the opinions less their mean.

    .. math:: \lVert (I + L)^{-1} s \rVert^2

    Args:
        opinions: ``[num_nodes]``, or the name of such an attribute.
        data: One graph. If it has no signs, its edges count as positive.
        eta: What a negative edge conducts, in (0, 1]. A positive one conducts 1.
        weighted: Whether that is multiplied by the edge's magnitude.

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> friends, enemies = torch.tensor([[0, 2], [1, 3]]), torch.tensor([[1], [2]])
        >>> epm.friedkin_johnsen_polarization(torch.tensor([1.0, 1.0, -1.0, -1.0]), (friends, enemies))
        tensor(3.3287)
    """
    settings = Settings(eta=eta, weighted=weighted)
    values = named(data, "opinions", opinions)
    columns, graph = opinions_on("friedkin_johnsen_polarization", values, data, settings)
    if columns.shape[1] != 1:
        raise ValueError(f"Expected `opinions` to have shape [num_nodes], but got {list(columns.shape)}")
    return result_like(musco(columns, graph, settings), values)


__all__ = sorted(name for name, value in vars().items() if getattr(value, "__module__", None) == __name__)
