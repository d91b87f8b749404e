"""`local` and `hybrid` on a graph, and the guide that they give an exact method."""

import math
from collections.abc import Callable
from functools import partial

import numpy as np

from heuristics.graphs.descent import descend
from sts_models.graphs import starts
from sts_models.graphs.graph import graph_of_instance, has_choices, is_graph_like
from sts_models.graphs.groups import search_group
from sts_models.graphs.reductions.reducer import Reducer
from sts_models.graphs.roots import parts_of
from sts_models.graphs.search_settings import SearchSettings
from sts_models.graphs.trees import GraphDesign
from sts_models.problem.incumbent import Incumbent
from sts_models.problem.instance import Instance
from sts_models.support.arrays import Indices, Mask

# Up to this many hubs, the exactly priced moves on matrices choose better hubs for the targets.
# But they open one hub at a time, so they cannot lay a trench along a row of junctions.
_MOST_HUBS_FOR_MATRICES = 4000
# With more hubs than this, each round takes longer, so fewer fruitless rounds are allowed.
_MOST_HUBS_FOR_FULL_PATIENCE = 3000


def suits_graph_moves(instance: Instance) -> bool:
    """Whether `local` and `hybrid` are to use the moves on graphs, not those on matrices."""
    if not is_graph_like(instance):
        return False
    is_large = instance.num_hubs > _MOST_HUBS_FOR_MATRICES or not instance.fits_matrices
    return bool(is_large or instance.num_junctions or not has_choices(instance))


class Descents:
    """Local searches in one feasible group of hubs."""

    def __init__(self, incumbent: Incumbent, group: Indices) -> None:
        self._incumbent = incumbent
        whole = graph_of_instance(incumbent.instance, group)
        parts = parts_of(whole, incumbent.constant, lambda: math.inf, incumbent.clock, proves=False)
        graph, hubs, *_ = next(parts)
        self._group = group[hubs]
        # Without any reductions, the reducer only finds the terminals.
        self._reducer = Reducer(graph, incumbent.clock, reductions=())

    def from_hubs(self, is_open: Mask) -> None:
        """Descend from a tree of shortest paths that prefers these hubs of the instance."""
        is_open_in_graph = is_open[self._group][self._reducer.origin]
        self._descend(partial(starts.design_like, self._reducer.graph, is_open_in_graph))

    def from_anywhere(self, seed: int) -> None:
        """Descend from a random design."""
        self._descend(
            partial(starts.random_design, self._reducer.graph, np.random.default_rng(seed))
        )

    def _descend(self, start: Callable[[], GraphDesign]) -> None:
        clock = self._incumbent.clock
        began = clock.elapsed
        design = start()
        seconds = clock.elapsed - began  # a pass of the descent takes about as long
        is_offered = self._incumbent.design is None and clock.limit < math.inf
        if is_offered:
            self._offer(design)
        if clock.allows(seconds):
            self._offer(descend(self._reducer.graph, design, clock))
        elif not is_offered:
            self._offer(design)

    def _offer(self, design: GraphDesign) -> None:
        self._incumbent.offer(self._group[self._reducer.first_hubs(design)])


def combine_and_reduce(
    incumbent: Incumbent, group: Indices, seed: int, combined: int, fruitless_rounds: int
) -> None:
    """The rounds of `exact` on a graph, for as long as they help, without its branch and bound."""
    patience_share = min(1, _MOST_HUBS_FOR_FULL_PATIENCE / len(group))
    settings = SearchSettings(
        clock=incumbent.clock,
        unit=incumbent.instance.cost_unit,
        random=np.random.default_rng(seed),
        improve=descend,
        patience=max(1, math.ceil(fruitless_rounds * patience_share)),
        combined=combined,
    )
    search_group(incumbent, group, settings)
