"""The defaults that several calls or the command line share. It imports no library, so ``--help`` stays instant."""

from typing import Final

SEED: Final = 0

# The score.
ETA: Final = 0.1
ALPHA: Final = 0.0
NORMALIZE: Final = "rms"
NORMALIZATIONS: Final = ("rms", "row")
COMPONENTS: Final = "largest"
COMPONENT_CHOICES: Final = ("largest", "all")
SOLVER: Final = "auto"
SOLVERS: Final = ("auto", "cg", "direct", "amg")

# The built-in SGCN.
DIM: Final = 64
LAYERS: Final = 2
LR: Final = 0.01
EPOCHS: Final = 400
PATIENCE: Final = 10
FEATURES: Final = "spectral"
FEATURE_CHOICES: Final = ("spectral", "random")

# Mitigation.
TAU: Final = 0.6
D_MAX: Final = 2
GAMMA: Final = 1.0
STRATEGY: Final = "random"
STRATEGIES: Final = ("random", "guided")
PAIR_SCORE: Final = "subgraph"
PAIR_SCORES: Final = ("subgraph", "whole")
BUDGET_RATIO: Final = 0.02
MAX_PER_NODE: Final = 3

# From votes to a network.
MIN_MINORITY: Final = 0.1
MIN_SHARED: Final = 10

# The paper's grid.
DIM_GRID: Final = (32, 64, 128)
LAYERS_GRID: Final = (2, 3, 4)
LR_GRID: Final = (0.05, 0.01, 0.005, 0.001, 0.0005)
TAU_GRID: Final = (0.5, 0.6, 0.7, 0.8, 0.9)
D_MAX_GRID: Final = (2, 3)
GAMMA_GRID: Final = (1.0, 1.5, 2.0)
NUM_SEEDS: Final = 5
MAX_F1_LOSS: Final = 0.02

# Recommending.
ACROSS: Final = "match"
MAX_COST: Final = 0.05
ROUNDS: Final = 10

# Studies and reports.
STUDY_SEEDS: Final = 3
SNAPSHOTS: Final = 10
NULL_COPIES: Final = 0
TOP: Final = 10
