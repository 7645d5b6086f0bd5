"""The score P as a ``torchmetrics.Metric`` and as a loss."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import torch
from torch import Tensor
from torchmetrics import Metric

from pyg_epm import _defaults
from pyg_epm._checks import warn
from pyg_epm.measure.inputs import GraphLike, Networks, is_double, result_like
from pyg_epm.measure.score import Settings


def _setting(name: str) -> Any:
    """Return a property that reads one of the settings, and checks and applies a new value."""

    def read(module: _KeepsSetUp) -> object:
        return getattr(module._settings, name)

    def write(module: _KeepsSetUp, value: Any) -> None:
        settings = replace(module._settings, **{name: value})
        if settings != module._settings:
            module._use(settings)

    return property(read, write, doc=f"The argument ``{name}``. It can be set.")


class _KeepsSetUp:
    """What the metric and the loss share: settings as attributes, and the set-up of the latest graphs."""

    k = _setting("k")
    eta = _setting("eta")
    normalize = _setting("normalize")
    components = _setting("components")
    solver = _setting("solver")
    alpha = _setting("alpha")
    weighted = _setting("weighted")

    def _use(self, settings: Settings) -> None:
        self._settings = settings
        self._networks = Networks()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self._settings.arguments()})"


class PolarizationLoss(_KeepsSetUp, torch.nn.Module):
    r"""The score :func:`polarization` as a module with a gradient, cheap enough for every step.

    .. math:: P = \sqrt{\frac{1}{k} \sum_{l=1}^{k} \hat{z}_l^\top L^\dagger \hat{z}_l}

    ``loss(z, data)`` returns P, and for a ``Batch`` the mean over its graphs. The estimate of k and the solver's set-up
    are kept for the latest graphs, which are recognised by their content. The backward pass solves nothing, and there
    is no second derivative. Each argument is also an attribute that can be set.

    A penalty on P can cost a model much of its accuracy, even at a small weight. Choose the weight on held-out edges.

    Args:
        k: The number of axes; ``None`` estimates it for each graph, as :func:`estimate_k` does.
        eta: What a negative edge conducts in L, in (0, 1].
        normalize: ``"rms"`` scales the entries of Ẑ to a root mean square of 1, ``"row"`` each row to length 1.
        components: ``"largest"`` measures the largest component, ``"all"`` every node.
        solver: ``"auto"``, ``"cg"``, ``"direct"`` or ``"amg"``.
        alpha: The weight of the negative edges' term in the revised score; see :func:`polarization`.
        weighted: Whether an edge conducts its magnitude, and not 1.

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> friends, enemies = torch.tensor([[0, 2], [1, 3]]), torch.tensor([[1], [2]])
        >>> z = torch.tensor([[1.0], [1.0], [-1.0], [-1.0]], requires_grad=True)
        >>> epm.PolarizationLoss(k=1)(z, (friends, enemies)).backward()
        >>> z.grad.flatten()
        tensor([ 0.0772, -0.0772,  0.0772, -0.0772])
    """

    def __init__(
        self,
        k: int | None = None,
        eta: float = _defaults.ETA,
        *,
        normalize: str = _defaults.NORMALIZE,
        components: str = _defaults.COMPONENTS,
        solver: str = _defaults.SOLVER,
        alpha: float = _defaults.ALPHA,
        weighted: bool = False,
    ) -> None:
        super().__init__()
        self._use(Settings(k, eta, normalize, components, solver, alpha, weighted))

    @torch.compiler.disable
    def forward(self, z: Tensor, data: GraphLike, neg_edge_index: Tensor | None = None) -> Tensor:
        """Return P of ``z`` on ``data``, or on ``pos_edge_index`` and ``neg_edge_index``."""
        return result_like(self._networks.scores(self._settings, z, data, neg_edge_index).mean(), z)


def _mean(total: Tensor, graphs: Tensor | int, is_double: bool) -> Tensor:
    mean = total / graphs
    return mean if is_double else mean.float()


def _as_bytes(settings: Settings, device: torch.device) -> Tensor:
    return torch.tensor(list(repr(settings).encode()), device=device)


@dataclass(frozen=True)
class _Measured:
    """One call's sum of P over its graphs."""

    total: Tensor
    graphs: int
    is_double: bool


class _MeanUnderSettings(_KeepsSetUp, Metric):
    """A running mean that belongs to one choice of settings.

    All that rests on torchmetrics' internals is here. It has no public way to do any of these things:

    - A ``MetricCollection`` updates only one of several metrics whose states are equal after the first batch. Scores
      under different settings can be equal by chance, so the settings are a state too, as bytes. They are the first,
      which is the only one that torchmetrics 1.6 compares.
    - A state follows its model to another dtype, and a sum in bfloat16 soon stops growing. ``_apply`` prevents that.
    - A stored state is put in place before torch's hooks see it, so ``_load_from_state_dict`` checks it.
    - ``forward`` copies, resets and merges the state, which is a tenth of a call on a graph of 4,000 nodes.
      ``_forward_measured`` spares that, and leaves the result where Lightning looks for it.
    """

    settings: Tensor
    total: Tensor
    graphs: Tensor
    doubles: Tensor  # Updates with a float64 embedding.
    _forward_cache: Any

    def __init__(self, settings: Settings, **kwargs: Any) -> None:
        with torch.device("cpu"):  # Not torch's default: the state follows the model, or else the embeddings.
            super().__init__(**kwargs)
            super()._use(settings)
            self.add_state("settings", _as_bytes(settings, torch.device("cpu")), dist_reduce_fx="max")
            self.add_state("total", torch.tensor(0.0, dtype=torch.float64), dist_reduce_fx="sum")
            self.add_state("graphs", torch.tensor(0), dist_reduce_fx="sum")
            self.add_state("doubles", torch.tensor(0), dist_reduce_fx="sum")

    def _use(self, settings: Settings) -> None:
        if self.graphs:
            warn(
                "The metric's running mean starts anew, as scores under different settings do not compare. "
                "Call reset() before changing a setting."
            )
        super()._use(settings)
        self.add_state("settings", _as_bytes(settings, self.total.device), "max", "settings" in self.state_dict())
        self.reset()

    def _forward_measured(self, measured: _Measured) -> Tensor:
        """Update with a finished measurement, so that refused input never reaches the state. Return its mean."""
        if self.dist_sync_on_step or self._is_synced:
            return super().forward(measured, None)
        self.update(measured, None)
        self._forward_cache = _mean(measured.total.to(self.device), measured.graphs, measured.is_double)
        return self._forward_cache

    def _mismatch(self, stored: Tensor) -> str | None:
        """Describe the difference, if a state's settings are not this metric's."""
        found = bytes(stored.long().tolist()).decode(errors="replace")
        if found == repr(self._settings):
            return None
        return f"Expected a state measured with {self._settings!r}, but got one with {found}"

    def merge_state(self, incoming_state: dict[str, Any] | Metric) -> None:
        """Add the scores of another metric with the same settings."""
        state: dict[str, Any] = incoming_state.metric_state if isinstance(incoming_state, Metric) else incoming_state
        if "settings" in state and (mismatch := self._mismatch(state["settings"])):
            raise ValueError(mismatch)
        super().merge_state(incoming_state)

    def _load_from_state_dict(self, state_dict: dict[str, Any], prefix: str, *args: Any, **kwargs: Any) -> None:
        stored = state_dict.pop(f"{prefix}settings", None)
        if stored is not None and state_dict.get(f"{prefix}graphs") and (mismatch := self._mismatch(stored)):
            raise ValueError(f"{mismatch}; give the metric those settings before loading it")
        self._computed = None
        super()._load_from_state_dict(state_dict, prefix, *args, **kwargs)

    def _apply(self, fn: Callable[[Tensor], Tensor], exclude_state: Sequence[str] = "") -> torch.nn.Module:
        return super()._apply(lambda state: state.to(fn(state).device), exclude_state)


class SignedPolarization(_MeanUnderSettings):
    r"""The score :func:`polarization` as a metric, cheap enough for every epoch.

    .. math:: P = \sqrt{\frac{1}{k} \sum_{l=1}^{k} \hat{z}_l^\top L^\dagger \hat{z}_l}

    ``metric(z, data)`` returns this call's score and ``compute()`` the mean over all graphs seen, each graph of a
    ``Batch`` counting once. The estimate of k and the solver's set-up are kept for the latest graphs, which are
    recognised by their content. The result carries no gradient; :class:`PolarizationLoss` has one.

    Each setting is also an attribute. Setting one, as in ``metric.eta = 0.5``, starts the running mean anew.

    Args:
        k: The number of axes; ``None`` estimates it for each graph, as :func:`estimate_k` does.
        eta: What a negative edge conducts in L, in (0, 1].
        normalize: ``"rms"`` scales the entries of Ẑ to a root mean square of 1, ``"row"`` each row to length 1.
        components: ``"largest"`` measures the largest component, ``"all"`` every node.
        solver: ``"auto"``, ``"cg"``, ``"direct"`` or ``"amg"``.
        alpha: The weight of the negative edges' term in the revised score; see :func:`polarization`.
        weighted: Whether an edge conducts its magnitude, and not 1.
        **kwargs: Further arguments of ``torchmetrics.Metric``.

    Example:
        >>> import torch
        >>> import pyg_epm as epm
        >>> friends, enemies = torch.tensor([[0, 2], [1, 3]]), torch.tensor([[1], [2]])
        >>> metric = epm.SignedPolarization(k=1)
        >>> metric(torch.tensor([[1.0], [1.0], [-1.0], [-1.0]]), friends, enemies)
        tensor(6.4807)
    """

    is_differentiable = False
    higher_is_better = False
    full_state_update = False
    plot_lower_bound = 0.0

    def __init__(
        self,
        k: int | None = None,
        eta: float = _defaults.ETA,
        *,
        normalize: str = _defaults.NORMALIZE,
        components: str = _defaults.COMPONENTS,
        solver: str = _defaults.SOLVER,
        alpha: float = _defaults.ALPHA,
        weighted: bool = False,
        **kwargs: Any,
    ) -> None:
        super().__init__(Settings(k, eta, normalize, components, solver, alpha, weighted), **kwargs)

    @torch.compiler.disable
    def update(self, z: Tensor | np.ndarray, data: GraphLike, neg_edge_index: Tensor | None = None) -> None:
        """Measure ``z`` on ``data``, or on ``pos_edge_index`` and ``neg_edge_index``."""
        measured = z if isinstance(z, _Measured) else self._measure(z, data, neg_edge_index)
        self.total = self.total + measured.total.to(self.total.device)
        self.graphs = self.graphs + measured.graphs
        self.doubles = self.doubles + measured.is_double

    @torch.compiler.disable
    def forward(self, z: Tensor | np.ndarray, data: GraphLike, neg_edge_index: Tensor | None = None) -> Tensor:
        """Update, and return this call's score."""
        score = self._forward_measured(self._measure(z, data, neg_edge_index))
        return score.to(z.device) if isinstance(z, Tensor) else score

    def _measure(self, z: object, data: object, neg_edge_index: object) -> _Measured:
        embedding, batch = self._networks.prepare(self._settings, z, data, neg_edge_index)
        if self.total.is_cpu and not embedding.is_cpu:
            self.to(embedding.device)
        return _Measured(batch.scores(embedding).sum(), batch.num_graphs, is_double(z))

    @torch.compiler.disable
    def compute(self) -> Tensor:
        """Return the mean score of the graphs seen since the last reset."""
        if mismatch := self._mismatch(self.settings):
            raise ValueError(
                f"{mismatch}. To change a setting inside a MetricCollection, build that with compute_groups=False"
            )
        return _mean(self.total, self.graphs, bool(self.doubles))

    def plot(self, val: Tensor | Sequence[Tensor] | None = None, ax: Any = None) -> tuple[Any, Any]:
        """Draw one score or a list of them, by default ``compute()``. Return matplotlib's figure and axes."""
        return self._plot(val, ax)
