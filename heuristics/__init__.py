"""Heuristics for the Steiner tree-star problem, and `Moves` for writing your own.

Each takes `(instance, seed, time_limit, parameters)` and returns a `sts_models.Result`.
"""

from typing import TYPE_CHECKING

from sts_models.support.lazy import lazy_names

if TYPE_CHECKING:
    from heuristics.hybrid import HybridGuide as HybridGuide
    from heuristics.hybrid import HybridParameters as HybridParameters
    from heuristics.hybrid import hybrid_search as hybrid_search
    from heuristics.local import LocalParameters as LocalParameters
    from heuristics.local import local_search as local_search
    from heuristics.neighbourhood.public_moves import Moves as Moves
    from heuristics.scatter.search import PairScatterParameters as PairScatterParameters
    from heuristics.scatter.search import ScatterParameters as ScatterParameters
    from heuristics.scatter.search import pair_scatter_search as pair_scatter_search
    from heuristics.scatter.search import scatter_search as scatter_search
    from heuristics.tabu.parameters import TabuParameters as TabuParameters
    from heuristics.tabu.search import tabu_search as tabu_search

__all__, __getattr__, __dir__ = lazy_names(__name__)
