"""Local search on a graph."""

from heuristics.graphs.hub_moves import after_hub_moves
from heuristics.graphs.insertion import after_insertions
from heuristics.graphs.key_moves import after_key_moves
from heuristics.pool import is_cheaper
from sts_models.graphs.graph import HubGraph
from sts_models.graphs.starts import design_like
from sts_models.graphs.trees import GraphDesign, cheaper, design_with, without_losses
from sts_models.support.clock import Clock

# A pass tries no move of the design's root, so each pass takes the root this many needed hubs
# further on. It is a prime, so that the same root seldom comes again.
_ROOT_STRIDE_HUBS = 7919
# The descent ends after this many passes in a row without a gain. One is too few: a pass cannot
# close its root, and a move that gains nothing may pay in the next pass.
_FRUITLESS_PASSES = 2


def descend(graph: HubGraph, design: GraphDesign, clock: Clock) -> GraphDesign:
    """Make moves until none improves, or another pass would not end in time."""
    fruitless = 0
    for turn in clock.turns():
        is_open = after_key_moves(graph, design)
        new = design_with(graph, is_open, turn=(turn + 1) * _ROOT_STRIDE_HUBS)
        if not clock.expired:
            new = after_insertions(graph, new, clock)
        if graph.has_prizes and not graph.num_choices and not clock.expired:
            new = cheaper(new, design_like(graph, new.is_open))
        if graph.num_choices and not clock.expired:
            new = after_hub_moves(graph, new, clock)
            if graph.is_terminal.any():
                new = without_losses(graph, new)
        fruitless = 0 if is_cheaper(new.cost, design.cost) else fruitless + 1
        if new.cost <= design.cost:
            design = new
        if fruitless == _FRUITLESS_PASSES:
            break
    return design
