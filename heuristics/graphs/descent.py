"""Local search on a graph."""

from heuristics.graphs.hub_moves import after_hub_moves
from heuristics.graphs.insertion import after_insertions
from heuristics.graphs.key_moves import after_key_moves
from heuristics.pool import is_cheaper
from sts_models.exact.presolve.graph import HubGraph
from sts_models.exact.presolve.trees import GraphDesign, design_with
from sts_models.support.clock import Clock

_ROOT_STRIDE = 7919  # a prime: each pass has another root, as a root's own moves are not tried
# A pass cannot close its root, and a tie pays only in the next one, so it takes two to be sure.
_FRUITLESS_PASSES = 2


def descend(graph: HubGraph, design: GraphDesign, clock: Clock) -> GraphDesign:
    """Make moves until none improves, or time is up."""
    fruitless = passes = 0
    while fruitless < _FRUITLESS_PASSES and not clock.expired:
        passes += 1
        new = design_with(graph, after_key_moves(graph, design), passes * _ROOT_STRIDE)
        new = after_insertions(graph, new)
        if graph.num_targets:
            new = after_hub_moves(graph, new)
        fruitless = 0 if is_cheaper(new.cost, design.cost) else fruitless + 1
        if new.cost <= design.cost:
            design = new
    return design
