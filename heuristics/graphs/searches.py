"""`local` and `hybrid` on a graph, and the guide that they give an exact method."""

import math
from collections import Counter

import numpy as np

from heuristics.graphs.descent import descend
from sts_models.exact.presolve import starts
from sts_models.exact.presolve.graph import graph_of_instance, is_graph_like
from sts_models.exact.presolve.graph_search import Means, search_group
from sts_models.exact.presolve.reducer import Reducer
from sts_models.exact.presolve.trees import GraphDesign
from sts_models.incumbent import Incumbent
from sts_models.instance import Instance
from sts_models.support.arrays import Indices, Mask

# Up to here, the exactly priced moves on matrices choose the better hubs for targets. But they
# open one hub at a time, so they cannot lay a trench along a row of junctions.
_MOST_HUBS_FOR_MATRICES = 4000
_USUAL_HUBS = 3000  # above this, fewer fruitless rounds are allowed, as each takes longer


def suits_graph_moves(instance: Instance) -> bool:
    if not is_graph_like(instance):
        return False
    is_large = instance.num_hubs > _MOST_HUBS_FOR_MATRICES or not instance.fits_matrices
    return bool(is_large or instance.num_junctions or instance.access_links.per_row().max() == 1)


class Descents:
    """Local searches in one feasible group of hubs."""

    def __init__(self, incumbent: Incumbent, group: Indices) -> None:
        self._incumbent, self._group = incumbent, group
        graph = graph_of_instance(incumbent.instance, group)
        self._reducer = Reducer(
            graph, incumbent.clock, (), Counter()
        )  # it only finds the terminals

    def from_hubs(self, is_open: Mask) -> None:
        """From a tree of shortest paths that prefers these hubs of the instance."""
        graph = self._reducer.graph
        self._descend(starts.design_like(graph, is_open[self._group][self._reducer.origin]))

    def from_anywhere(self, seed: int) -> None:
        self._descend(starts.random_design(self._reducer.graph, np.random.default_rng(seed)))

    def _descend(self, design: GraphDesign) -> None:
        design = descend(self._reducer.graph, design, self._incumbent.clock)
        self._incumbent.offer(self._group[self._reducer.first_hubs(design)])


def combine_and_reduce(
    incumbent: Incumbent, group: Indices, seed: int, combined: int, fruitless_rounds: int
) -> None:
    """The rounds of `exact` on a graph, for as long as they help, without its branch and bound."""
    means = Means(
        clock=incumbent.clock,
        unit=incumbent.instance.cost_unit,
        random=np.random.default_rng(seed),
        improve=descend,
        patience=max(1, math.ceil(fruitless_rounds * min(1, _USUAL_HUBS / len(group)))),
        combined=combined,
    )
    search_group(incumbent, group, means)
