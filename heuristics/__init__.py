"""Heuristics for the Steiner tree-star problem, and `Moves` for writing your own.

Each takes `(instance, seed, time_limit, parameters)` and returns a `sts_models.Result`.
"""

from typing import TYPE_CHECKING

from sts_models.support.lazy import lazy_names

if TYPE_CHECKING:
    from heuristics.hybrid import HybridGuide, HybridParameters, hybrid_search
    from heuristics.local import LocalParameters, local_search
    from heuristics.neighbourhood.public import Moves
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
    "Moves",
    "PairScatterParameters",
    "ScatterParameters",
    "TabuParameters",
    "hybrid_search",
    "local_search",
    "pair_scatter_search",
    "scatter_search",
    "tabu_search",
]
__getattr__, __dir__ = lazy_names(
    __name__,
    {
        ".hybrid": "HybridGuide HybridParameters hybrid_search",
        ".local": "LocalParameters local_search",
        ".neighbourhood.public": "Moves",
        ".scatter.search": "PairScatterParameters ScatterParameters "
        "pair_scatter_search scatter_search",
        ".tabu.parameters": "TabuParameters",
        ".tabu.search": "tabu_search",
    },
)
