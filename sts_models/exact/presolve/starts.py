"""First designs on a graph, by Takahashi and Matsuyama's shortest paths under various lengths."""

import numpy as np

from sts_models.arrays import Floats, Mask
from sts_models.exact.paths import graph_of, grown_tree
from sts_models.exact.presolve.ascent import Dual
from sts_models.exact.presolve.graph import HubGraph, entry_costs, is_goal, targets_of
from sts_models.exact.presolve.trees import Plan, plan_with

_REDUCED_COST_WEIGHT = 10  # against true costs: the design keeps to tight arcs if it can
_SHARE_INSIDE = 1e-3  # of its cost, for an arc between hubs that the design is to keep
_NOISE = 0.5  # lengths vary by up to this share


def any_root(graph: HubGraph, random: np.random.Generator | None = None) -> int:
    """A terminal, or else some target's cheapest hub. Without `random`, the first."""
    roots = np.flatnonzero(graph.is_terminal)
    if not len(roots):
        roots = graph.end[graph.start[graph.hubs : -1]]
    return int(roots[0] if random is None else random.choice(roots))


def plan_like(graph: HubGraph, is_open: Mask) -> Plan:
    """With as many of these hubs as are of use."""
    is_inside = np.append(is_open, np.ones(targets_of(graph), bool))[graph.at] & is_open[graph.end]
    roots = np.flatnonzero(graph.is_terminal if graph.is_terminal.any() else is_open & graph.serves)
    root = int(roots[0]) if len(roots) else any_root(graph)
    return _grown(graph, root, entry_costs(graph) * np.where(is_inside, _SHARE_INSIDE, 1))


def tight_plan(graph: HubGraph, dual: Dual) -> Plan:
    return _grown(graph, dual.root, entry_costs(graph) + _REDUCED_COST_WEIGHT * dual.left)


def random_plan(graph: HubGraph, random: np.random.Generator) -> Plan:
    noise = random.uniform(1 - _NOISE, 1 + _NOISE, graph.hubs)[graph.end]
    return _grown(graph, any_root(graph, random), entry_costs(graph) * noise)


def _grown(graph: HubGraph, root: int, lengths: Floats) -> Plan:
    """`lengths` stand in for the `entry_costs`."""
    forwards = graph_of(len(graph.start) - 1, graph.end, graph.at, lengths)
    return plan_with(graph, grown_tree(forwards, root, is_goal(graph))[0][: graph.hubs])
