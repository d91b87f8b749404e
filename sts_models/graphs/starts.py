"""First designs on a graph, by Takahashi and Matsuyama's shortest paths under various lengths."""

import numpy as np

from sts_models.graphs.dual_ascent import Dual
from sts_models.graphs.graph import (
    HubGraph,
    backwards,
    entry_costs,
    forwards,
    is_goal,
    is_mostly_choice,
    may_be_leaf,
)
from sts_models.graphs.paths import grown_tree, shortest_paths
from sts_models.graphs.trees import GraphDesign, design_with
from sts_models.support.arrays import Floats, Mask

# In a design that follows dual values, reduced costs weigh this many times as much as true costs.
# So it keeps to arcs of reduced cost 0 where it can.
REDUCED_COST_WEIGHT = 10
# An arc between vertices that a design is to keep is only this share of its cost long.
_PREFERRED_LENGTH_SHARE = 1e-3
# For a random design, each length is raised or lowered by up to this share.
_NOISE_SHARE = 0.5


def design_like(graph: HubGraph, is_open: Mask) -> GraphDesign:
    """A design that keeps to these hubs where it can, and opens others where it must."""
    is_kept_vertex = np.append(is_open, np.ones(graph.num_targets, bool))
    is_preferred = is_kept_vertex[graph.at] & is_open[graph.end]
    lengths = entry_costs(graph) * np.where(is_preferred, _PREFERRED_LENGTH_SHARE, 1)
    may_be_root = graph.is_terminal if graph.is_terminal.any() else is_open & graph.serves
    root = int(may_be_root.argmax()) if may_be_root.any() else _root(graph, lengths, 0)
    return _grown(graph, root, lengths)


def tight_design(graph: HubGraph, dual: Dual) -> GraphDesign:
    """A design that prefers the arcs with low reduced costs."""
    return _grown(graph, dual.root, entry_costs(graph) + REDUCED_COST_WEIGHT * dual.reduced_cost)


def random_design(graph: HubGraph, random: np.random.Generator) -> GraphDesign:
    """A design from a random root, under lengths with random noise."""
    noise = random.uniform(1 - _NOISE_SHARE, 1 + _NOISE_SHARE, graph.num_hubs)
    lengths = entry_costs(graph) * noise[graph.end]
    turn = int(random.integers(2**31))
    return _grown(graph, _root(graph, lengths, turn), lengths)


def _root(graph: HubGraph, lengths: Floats, turn: int) -> int:
    """A hub to grow a design from. `turn` chooses a terminal, or a target if there is no terminal.

    For a target, the root is the hub by which it is best joined to the nearest other target.
    """
    terminals = np.flatnonzero(graph.is_terminal)
    if len(terminals):
        return int(terminals[turn % len(terminals)])
    target = graph.num_hubs + turn % graph.num_targets
    arcs = np.arange(graph.start[target], graph.start[target + 1])
    hubs = graph.end[arcs]
    costs = graph.cost[arcs] + graph.hub_cost[hubs]
    other_targets = np.delete(
        np.arange(graph.num_hubs, graph.num_vertices), target - graph.num_hubs
    )
    if len(other_targets):
        costs += shortest_paths(backwards(graph, lengths), other_targets, np.inf).distance[hubs]
    return int(hubs[costs.argmin()])


def _without_fallbacks(graph: HubGraph, lengths: Floats) -> Floats:
    """Under these lengths no target takes a last link to a terminal, which may be its penalty.

    So a tree goes out to all, also to those that pay only together, and is cut back afterwards. It
    does not go to a prize that cannot be a leaf.
    """
    first = graph.start[graph.num_hubs : -1]
    last = graph.start[graph.num_hubs + 1 :] - 1
    lengths = lengths.copy()
    lengths[last[(last > first) & graph.is_terminal[graph.end[last]]]] = np.inf
    lengths[first[graph.is_prize & ~may_be_leaf(graph)[graph.end[first]]]] = np.inf
    return lengths


def _grown(graph: HubGraph, root: int, lengths: Floats) -> GraphDesign:
    """The design with the hubs of a tree that is grown under these lengths of the arcs."""
    if graph.has_prizes or (is_mostly_choice(graph) and graph.is_terminal.any()):
        lengths = _without_fallbacks(graph, lengths)
    is_in_tree, _ = grown_tree(forwards(graph, lengths), root, is_goal(graph))
    return design_with(graph, is_in_tree[: graph.num_hubs])
