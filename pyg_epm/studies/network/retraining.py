"""What the studies that train an embedding share: the SGCN's settings, and the source of their random controls."""

from dataclasses import dataclass, field

import numpy as np

from pyg_epm import _defaults
from pyg_epm._checks import FloatArray, check_int, generator
from pyg_epm.graph import SignedGraph
from pyg_epm.models import embed_graph
from pyg_epm.models.training import Training

_CONTROL_STREAM = 1  # The controls share no draws with the training or the plan, which take the seed as it is.


@dataclass(frozen=True)
class Encoder:
    """The settings of the built-in SGCN, and the seed of a study."""

    training: Training = field(default_factory=Training)
    features: str | FloatArray = _defaults.FEATURES
    seed: int = _defaults.SEED

    def __post_init__(self) -> None:
        check_int("seed", self.seed)

    def embed(self, graph: SignedGraph) -> FloatArray:
        return embed_graph(graph, self.training, self.features, seed=self.seed).numpy()


def study_seed(seed: int | None) -> int:
    """Return ``seed``, or for None one from torch's generator."""
    return int(generator(None).integers(2**31)) if seed is None else check_int("seed", seed)


def control_generator(seed: int) -> np.random.Generator:
    """Return the generator from which a study draws its controls."""
    return np.random.default_rng([seed, _CONTROL_STREAM])
