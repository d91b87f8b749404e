"""First designs on a graph, by Takahashi and Matsuyama's shortest paths under various lengths."""

import numpy as np

from sts_models.exact.paths import Graph, graph_of, grown_tree, shortest_paths
from sts_models.exact.presolve.ascent import Dual
from sts_models.exact.presolve.graph import HubGraph, entry_costs, is_goal
from sts_models.exact.presolve.trees import GraphDesign, design_with
from sts_models.support.arrays import Floats, Mask

_REDUCED_COST_WEIGHT = 10  # against true costs: the design keeps to tight arcs if it can
_SHARE_INSIDE = 1e-3  # of its cost, for an arc between hubs that the design is to keep
_NOISE = 0.5  # lengths vary by up to this share


def _root(graph: HubGraph, lengths: Floats, turn: int) -> int:
    """A terminal; or else the hub from which some target is best joined to the nearest other."""
    if len(terminals := np.flatnonzero(graph.is_terminal)):
        return int(terminals[turn % len(terminals)])
    target = graph.num_hubs + turn % graph.num_targets
    arcs = np.arange(graph.start[target], graph.start[target + 1])
    costs = graph.cost[arcs] + graph.hub_cost[graph.end[arcs]]
    others = np.setdiff1d(np.arange(graph.num_hubs, graph.num_vertices), [target])
    if len(others):
        backwards = Graph(graph.start, graph.end, lengths)
        costs += shortest_paths(backwards, others, np.inf).distance[graph.end[arcs]]
    return int(graph.end[arcs[costs.argmin()]])


def design_like(graph: HubGraph, is_open: Mask) -> GraphDesign:
    """With as many of these hubs as are of use."""
    is_inside = np.append(is_open, np.ones(graph.num_targets, bool))[graph.at] & is_open[graph.end]
    lengths = entry_costs(graph) * np.where(is_inside, _SHARE_INSIDE, 1)
    roots = np.flatnonzero(graph.is_terminal if graph.is_terminal.any() else is_open & graph.serves)
    return _grown(graph, int(roots[0]) if len(roots) else _root(graph, lengths, 0), lengths)


def tight_design(graph: HubGraph, dual: Dual) -> GraphDesign:
    return _grown(graph, dual.root, entry_costs(graph) + _REDUCED_COST_WEIGHT * dual.reduced_cost)


def random_design(graph: HubGraph, random: np.random.Generator) -> GraphDesign:
    noise = random.uniform(1 - _NOISE, 1 + _NOISE, graph.num_hubs)[graph.end]
    lengths = entry_costs(graph) * noise
    return _grown(graph, _root(graph, lengths, int(random.integers(2**31))), lengths)


def _grown(graph: HubGraph, root: int, lengths: Floats) -> GraphDesign:
    """`lengths` stand in for the `entry_costs`."""
    forwards = graph_of(graph.num_vertices, graph.end, graph.at, lengths)
    return design_with(graph, grown_tree(forwards, root, is_goal(graph))[0][: graph.num_hubs])
