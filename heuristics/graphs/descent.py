"""Local search on a graph."""

from heuristics.graphs.hub_moves import after_hub_moves
from heuristics.graphs.key_moves import after_key_moves
from heuristics.pool import is_cheaper
from sts_models.clock import Clock
from sts_models.exact.presolve.graph import HubGraph, targets_of
from sts_models.exact.presolve.trees import Plan, plan_with

_ROOT_STRIDE = 7919  # a prime: each pass has another root, as a root's own moves are not tried


def descend(graph: HubGraph, plan: Plan, clock: Clock) -> Plan:
    """Make moves until none improves, or time is up."""
    # A pass cannot close its root, so it takes two to be sure that no hub should close.
    patience, fruitless, passes = 2 if targets_of(graph) else 1, 0, 0
    while fruitless < patience and not clock.expired:
        passes += 1
        new = plan_with(graph, after_key_moves(graph, plan), passes * _ROOT_STRIDE)
        if targets_of(graph):
            new = after_hub_moves(graph, new)
        if is_cheaper(new.cost, plan.cost):
            plan, fruitless = new, 0
        else:
            fruitless += 1
    return plan
