"""Heuristics for the Steiner tree-star problem.

Each takes `(instance, seed, time_limit, parameters)` and returns a `sts_models.Result`.
"""

from heuristics.hybrid import HybridGuide, HybridParameters, hybrid_search
from heuristics.local import LocalParameters, local_search
from heuristics.scatter.search import (
    PairScatterParameters,
    ScatterParameters,
    pair_scatter_search,
    scatter_search,
)
from heuristics.tabu.parameters import TabuParameters
from heuristics.tabu.search import tabu_search

__all__ = [
    "HybridGuide",
    "HybridParameters",
    "LocalParameters",
    "PairScatterParameters",
    "ScatterParameters",
    "TabuParameters",
    "hybrid_search",
    "local_search",
    "pair_scatter_search",
    "scatter_search",
    "tabu_search",
]
